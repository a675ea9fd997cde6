// What the daemon has learned of the site: fetched only while it is shown, and drawn on the map.

import { getJson } from "./api.js";
import { percent, rough } from "./format.js";
import { colour, theme } from "./palette.js";

const FRESH_MS = 6000;
const [BLIND, THIN] = [0.5, 1.5]; // nodes that sense a place: below these, none does, or only one
const below = (value, edge) => Math.min(1, Math.max(0, 0.5 + 2.5 * (edge - value))); // softly

// For each kind of raster: its colour, and how much of that a value gets.
const INKS = {
  coverage: ["covered", (chance) => 0.4 * chance],
  blind: ["bad", (nodes) => 0.12 * below(nodes, THIN) + 0.3 * below(nodes, BLIND)],
  entrances: ["door", (share) => 0.85 * share],
};

/** One answer of the daemon's, for as long as the same is wanted. */
class Fetched {
  value = null;

  want(path, site, changed) {
    const isOther = path !== this.path || site !== this.site;
    if (isOther) Object.assign(this, { path, site, value: null });
    if (!path || (!isOther && performance.now() < this.staleMs)) return;
    this.staleMs = performance.now() + FRESH_MS;
    getJson(path).then((value) => {
      if (!value || path !== this.path || site !== this.site) return;
      this.value = value;
      changed();
    });
  }
}

export class LearnedView {
  whole = new Fetched();
  node = new Fetched();

  constructor(changed) {
    this.changed = changed;
  }

  /** The selected node's figures, remarks and coverage, once they have come. */
  get selected() {
    return this.node.value;
  }

  draw(pen, camera, { live: { site }, selected, status }, layers) {
    const learns = Boolean(status?.learning);
    const name = learns ? site.nodes.name[selected] : undefined;
    const own = name !== undefined && `learned/coverage?node=${encodeURIComponent(name)}`;
    this.node.want(own, site, this.changed);
    this.whole.want(learns && (layers.blind || layers.entrances) && "learned", site, this.changed);
    if (layers.blind) drawRaster(pen, camera, this.whole.value?.sensed_by, "blind");
    if (layers.entrances) drawRaster(pen, camera, this.whole.value?.entrances, "entrances");
    drawRaster(pen, camera, this.selected?.coverage, "coverage");
  }
}

function drawRaster(pen, camera, raster, kind) {
  if (!raster) return;
  if (raster.theme !== theme())
    Object.assign(raster, { theme: theme(), image: inked(raster, kind) });
  const [west, south, east, north] = raster.area;
  const [left, top] = [camera.x(west), camera.y(north)];
  pen.drawImage(raster.image, left, top, camera.x(east) - left, camera.y(south) - top);
}

/** A pixel for each cell. Rows come from the south, and pixels from the top. */
function inked({ rows }, kind) {
  const [name, strength] = INKS[kind];
  const image = document.createElement("canvas");
  Object.assign(image, { width: rows[0].length, height: rows.length });
  const pen = image.getContext("2d");
  pen.fillStyle = colour(name);
  pen.fillRect(0, 0, image.width, image.height);
  const pixels = pen.getImageData(0, 0, image.width, image.height);
  [...rows]
    .reverse()
    .flat()
    .forEach((value, cell) => (pixels.data[4 * cell + 3] = 255 * strength(value)));
  pen.putImageData(pixels, 0, 0);
  return image;
}

/** Rows for a node's card. */
export function learnedFacts(node) {
  if (!node) return [];
  const beam = `${Math.round(node.fov_deg)}° wide, facing ${Math.round(node.facing_deg) % 360}°`;
  return [
    ["Learned", percent(node.progress)],
    ["Reach", node.reach_m === null ? "no limit seen" : `${rough(node.reach_m)} m`],
    ["Beam", node.fov_deg < 300 ? beam : "all round"],
  ];
}
