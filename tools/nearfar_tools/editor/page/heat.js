// The error map. Its colours go by the size of the site, so a better layout looks better.

import { theme } from "./map/palette.js";
import { camera } from "./app.js";

// From light to dark as well as from green to red, for eyes that tell those apart poorly.
const STOPS = [
  [94, 222, 190],
  [196, 226, 110],
  [247, 184, 64],
  [226, 88, 62],
  [140, 30, 100],
];
const BLIND = [105, 113, 126];
const BEST_SHARE = 1 / 36; // of the area's diagonal
const SPAN = 8;

/** The error at `share` of the way along the colours. */
export const errorAt = ([west, south, east, north], share) =>
  Math.hypot(east - west, north - south) * BEST_SHARE * SPAN ** share;

export function tint(share) {
  const at = Math.min(Math.max(share, 0), 0.9999) * (STOPS.length - 1);
  const [low, high] = STOPS.slice(Math.floor(at));
  return low.map((value, channel) => value + (high[channel] - value) * (at % 1));
}

/** A canvas with a pixel for each of the colours `rows`, the first of which is the top one. */
export function paintCells(canvas, rows) {
  [canvas.width, canvas.height] = [rows[0].length, rows.length];
  const bytes = new Uint8ClampedArray(
    rows.flat().flatMap((rgb) => (rgb ? [...rgb, 255] : [0, 0, 0, 0])),
  );
  canvas.getContext("2d").putImageData(new ImageData(bytes, canvas.width), 0, 0);
  return canvas;
}

function cells({ area, map_m, sensed }) {
  const share = (metres) => Math.log(metres / errorAt(area, 0)) / Math.log(SPAN);
  const colourOf = (metres, isSensed) => (isSensed ? metres && tint(share(metres)) : BLIND);
  const rows = map_m.map((row, y) => row.map((metres, x) => colourOf(metres, sensed[y][x])));
  return paintCells(document.createElement("canvas"), rows.reverse());
}

export function drawErrorMap(pen, forecast) {
  const [west, south, east, north] = forecast.area;
  const size = [(east - west) * camera.scale, (north - south) * camera.scale];
  pen.globalAlpha = theme() === "dark" ? 0.3 : 0.38;
  pen.drawImage((forecast.cells ??= cells(forecast)), camera.x(west), camera.y(north), ...size);
  pen.globalAlpha = 1;
}
