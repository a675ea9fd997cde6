// What the editor's parts share. After changing any of it, call `changed`.

import { Camera } from "./map/camera.js";
import { byId, setText } from "./map/dom.js";
import { Draft } from "./draft.js";

export const draft = new Draft();
export const camera = new Camera();
export const app = {
  // The rest of /api/site.
  facts: { sensors: {}, defaults: {}, mapped: { paths: [], walls: [], doors: [] } },
  tool: "select",
  selected: null, // an item's id, "area" or "picture"
  corner: null, // which of its points
  hovered: null,
  sketch: [], // the points of what is being drawn
  measured: null, // the two points whose distance is being asked for
  cursor: null, // where the next one would go: { at, guides }
  faults: new Map(), // by id; null is the site's
  ground: null, // walls and doors as the daemon sees them: { key, walls, doors }
  forecast: null,
  images: new Map(), // by file name
};

const listeners = [];
let isQueued = false;

export const onChange = (listener) => listeners.push(listener);

export function changed(values = {}) {
  Object.assign(app, values);
  if (isQueued) return;
  isQueued = true;
  requestAnimationFrame(() => {
    isQueued = false;
    const isThere = { area: draft.site.area, picture: draft.site.picture }[app.selected];
    if (!isThere && !draft.find(app.selected)) app.selected = null;
    for (const listener of listeners) listener();
  });
}

/** One step that can be undone. */
export function edit(change, run) {
  change(draft.site);
  draft.commit(run);
  changed();
}

export const select = (id, corner = null) => changed({ selected: id, corner });

/** A message over the map, with one button. Null takes it away. */
export function alertUser(message, action = "Dismiss", act = () => {}) {
  const box = byId("alert");
  const [text, button] = box.children;
  box.hidden = !message;
  setText(text, message ?? "");
  setText(button, action);
  button.onclick = () => (alertUser(null), act());
}
