// The figures of whatever is selected; with nothing selected, the site's.

import { byId, element, onPick, patch, setText } from "./map/dom.js";
import { sentence } from "./api.js";
import { app, changed, draft, edit, onChange, select } from "./app.js";
import { KINDS, millimetres, pointsOf } from "./draft.js";
import { button, choiceField, numberField, textField, tickField } from "./fields.js";
import { sensorChoices, sensorValues } from "./sensors.js";
import { reveal } from "./stage.js";
import { useTool } from "./tools.js";

const MOST_LISTED = 100;
const POSITIVE = { right: [(value) => value > 0, "a number above 0"] };
const MEANINGS = {
  zones: "Gives an event when a target enters or leaves.",
  lines: "Gives an event when a target crosses.",
  paths: "Draw paths only where targets keep to them.",
  walls: "Targets pass it only at a door.",
  doors: "A way through a wall, or into the site.",
  area: "Where targets can be.",
};
const LINKS = [
  ["usb", "USB cable"],
  ["wifi", "Wi-Fi"],
  ["uart", "UART"],
];

/** The `get` and `set` of a key. Undo replaces every object, so `holder` finds it anew each time. */
const bound = (holder, key) => [() => holder()[key], (value) => (holder()[key] = value)];

function nodeFields(item) {
  const equip = (node, sensor) => {
    Object.assign(node, { sensor, ...sensorValues(sensor) });
    byId("next-sensor").value = sensor;
  };
  const { sensor } = item();
  const forAll = () =>
    edit(({ nodes }) => {
      const { range, fov } = item();
      for (const node of nodes) Object.assign(node, { sensor, range, fov });
    });
  const differs = () =>
    draft.site.nodes.some((node) => ["sensor", "range", "fov"].some((k) => node[k] !== item()[k]));
  const copy = button("link.wide", "Give every node this sensor, range and beam", forAll);
  return [
    choiceField(
      "Sensor",
      sensorChoices(sensor),
      () => item().sensor,
      (name) => equip(item(), name),
    ),
    ...placeFields(() => item().at),
    numberField(
      "Facing",
      () => item().facing,
      (deg) => (item().facing = millimetres(((deg % 360) + 360) % 360)),
      { unit: "°" },
    ),
    numberField("Beam width", ...bound(item, "fov"), {
      unit: "°",
      right: [(deg) => deg > 0 && deg <= 360, "over 0 and up to 360"],
    }),
    numberField("Range", ...bound(item, "range"), { empty: "no limit", ...POSITIVE }),
    numberField("Near radius", ...bound(item, "near"), { empty: "none", ...POSITIVE }),
    Object.assign(copy, { refresh: () => (copy.hidden = !differs()) }),
  ];
}

const placeFields = (point) => [
  numberField("x, east", ...bound(point, 0)),
  numberField("y, north", ...bound(point, 1)),
];

function shapeFields(kind, item) {
  const setting = (key) => bound(() => item().settings, key);
  const events = () => [
    numberField("Confidence", ...setting("confidence"), {
      unit: "",
      right: [(share) => share > 0.5 && share < 1, "a chance over 0.5 and under 1"],
    }),
    numberField("Hold", ...setting("hold_s"), { unit: "s", right: [(s) => s >= 0, "0 or more"] }),
  ];
  const width = () => numberField("Width", ...setting("width"), POSITIVE);
  const reverse = (text) => button("button", text, () => edit(() => item().points.reverse()));
  const own = {
    zones: events,
    lines: () => [...events(), reverse("Swap L and R")],
    paths: () => [width(), reverse("Turn it round")],
    walls: () => [tickField("Sensors cannot see through it", ...setting("hides"))],
    doors: () => [...placeFields(() => item().points[0]), width()],
  }[kind]();
  return kind === "doors" ? own : [...own, ...pointRows(kind, item)];
}

function pointRows(kind, item) {
  const { points } = item();
  const rows = points.slice(0, MOST_LISTED).map((_, index) => {
    const fields = ["x", "y"].map((axis, at) =>
      numberField(`Point ${index + 1}, ${axis}`, ...bound(() => item().points[index], at), {
        isBare: true,
      }),
    );
    const drop = () => (edit(() => item().points.splice(index, 1)), select(app.selected));
    const remove = button("icon", "×", drop, `Remove point ${index + 1}`);
    remove.disabled = points.length <= KINDS[kind].fewest;
    const row = element("div.point.wide", element("span.quiet", `${index + 1}`), ...fields, remove);
    row.addEventListener("focusin", () => changed({ corner: index }));
    return Object.assign(row, { refresh: () => fields.forEach((field) => field.refresh()) });
  });
  const more = points.length > MOST_LISTED ? `: the first ${MOST_LISTED} of ${points.length}` : "";
  return [element("h3.wide", `Points, x and y${more}`), ...rows];
}

/** A picture keeps its shape when one side is typed. */
function boxFields(box, keepsShape) {
  const side = (axis) => millimetres(box()[axis + 2] - box()[axis]);
  const place = (axis, start, length) => {
    [box()[axis], box()[axis + 2]] = [start, millimetres(start + length)];
  };
  const resize = (axis, length) => {
    if (keepsShape) place(1 - axis, box()[1 - axis], (side(1 - axis) * length) / side(axis));
    place(axis, box()[axis], length);
  };
  return [
    ...["West edge", "South edge"].map((title, axis) =>
      numberField(
        title,
        () => box()[axis],
        (start) => place(axis, start, side(axis)),
      ),
    ),
    ...["Width", "Height"].map((title, axis) =>
      numberField(
        title,
        () => side(axis),
        (length) => resize(axis, length),
        POSITIVE,
      ),
    ),
  ];
}

function siteFields() {
  const key = (name) => bound(() => draft.site, name);
  const wifi = () => [
    textField("Wi-Fi network", ...key("wifi"), { empty: "its name", isName: false }),
    textField("This computer's address on it", ...key("host"), { empty: "like 192.168.1.20" }),
  ];
  return [
    textField("Name", ...key("name")),
    numberField("Typical speed", ...key("speed"), { unit: "m/s", empty: "learned", ...POSITIVE }),
    numberField("Most targets at once", ...key("targets"), {
      unit: "",
      right: [(count) => Number.isInteger(count) && count > 0, "a whole number from 1 up"],
    }),
    choiceField("Boards reach this computer by", LINKS, ...key("link")),
    ...(draft.site.link === "wifi" ? wifi() : []),
  ];
}

export function removeSelected() {
  const { selected } = app;
  edit((site) => (typeof selected === "string" ? (site[selected] = null) : draft.remove(selected)));
  byId("map").focus({ preventScroll: true });
}

export const focusName = () => byId("inspector").querySelector("input")?.focus();

function build() {
  const { selected } = app;
  const { kind } = draft.find(selected) ?? {};
  const item = () => draft.find(selected).item;
  const fields = kind
    ? [
        textField("Name", ...bound(item, "name")),
        ...(kind === "nodes" ? nodeFields(item) : shapeFields(kind, item)),
      ]
    : selected === "area"
      ? boxFields(() => draft.site.area)
      : selected === "picture"
        ? [
            ...boxFields(() => draft.site.picture.bounds, true),
            button("button.wide", "Set the scale from two points", () => useTool("scale")),
          ]
        : siteFields();
  const heading = element(
    "div.heading",
    selected !== null && button("link", "‹ Site", () => (select(null), byId("map").focus())),
    element("h2", KINDS[kind]?.one ?? selected ?? "site"),
    selected !== null && button("link.danger", "Delete", removeSelected),
  );
  const fault = Object.assign(element("p.fault"), { role: "status" });
  const meaning = element("p.meaning", MEANINGS[kind ?? selected]);
  byId("inspector").replaceChildren(heading, meaning, fault, element("div.fields", ...fields));
  return () => {
    const cause = app.faults.get(selected);
    setText(fault, cause ? sentence(cause) : "");
    for (const field of fields) field.refresh?.();
  };
}

/** Everything on the site, as buttons: the way to it by keyboard. */
function listContents() {
  const chip = (id, text, index) => {
    const made = element(`button.chip.${app.faults.has(id) ? "bad" : ""}`, text);
    Object.assign(made, { ariaPressed: id === app.selected }).dataset.item = index;
    return made;
  };
  const group = (title, chips) => chips.length && element("div", element("h3", title), ...chips);
  const groups = Object.entries(KINDS).map(([kind, { many }]) => {
    const items = draft.site[kind];
    const chips = items.slice(0, MOST_LISTED).map(({ id, name }) => chip(id, name, id));
    return group(`${many} · ${items.length}`, chips);
  });
  const ground = [
    draft.site.picture && chip("picture", "Picture", -1),
    draft.site.area && chip("area", "Area", -2),
  ];
  patch(byId("contents"), [...groups, group("Ground", ground.filter(Boolean))].filter(Boolean));
}

export function startInspector() {
  let [builtFor, refresh] = [null, null];
  onChange(() => {
    if (!draft.isOpen) return;
    const { item } = draft.find(app.selected) ?? {};
    const shape = JSON.stringify([
      app.selected,
      item?.points?.length,
      item?.sensor,
      draft.site.link,
    ]);
    if (shape !== builtFor) {
      const focused = byId("inspector").querySelector("select:focus")?.ariaLabel;
      [builtFor, refresh] = [shape, build()];
      if (focused) byId("inspector").querySelector(`select[aria-label="${focused}"]`)?.focus();
    }
    refresh();
    listContents();
  });
  onPick(byId("contents"), "item", (number) => {
    const id = { "-1": "picture", "-2": "area" }[number] ?? number;
    useTool("select");
    select(id);
    if (draft.find(id)) reveal(pointsOf(draft.find(id).item)[0]);
  });
}
