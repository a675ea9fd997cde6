// Where targets went, on the site as the live map draws it.

import { Camera } from "./camera.js";
import { drawAxes, drawGround, drawZoneNames, drawZones } from "./draw-ground.js";
import { drawPlan, drawPlanNames } from "./draw-plan.js";
import { colour } from "./palette.js";
import { circle, fill } from "./symbols.js";

const FRAMED_FROM = 0.02; // of the hottest cell: a stray track must not shrink the site to a speck

export function paintHeat(canvas, { cell_m, cells }, { live: { site }, picture }) {
  const { clientWidth: width, clientHeight: height } = canvas;
  Object.assign(canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  const most = cells.reduce((so, cell) => Math.max(so, cell[2]), 0);
  const area = cells
    .filter((cell) => cell[2] >= FRAMED_FROM * most)
    .reduce(
      ([west, south, east, north], [x, y]) => [
        Math.min(west, x),
        Math.min(south, y),
        Math.max(east, x + cell_m),
        Math.max(north, y + cell_m),
      ],
      site.view,
    );
  const camera = Object.assign(new Camera(), { width, height, area });
  camera.fit();
  drawGround(pen, camera, site, picture);
  drawPlan(pen, camera, site);
  pen.fillStyle = colour("closer");
  for (const [x, y, seconds] of cells) {
    const [left, top] = [Math.round(camera.x(x)), Math.round(camera.y(y + cell_m))];
    const [right, bottom] = [Math.round(camera.x(x + cell_m)), Math.round(camera.y(y))];
    pen.globalAlpha = Math.sqrt(seconds / most);
    pen.fillRect(left, top, right - left, bottom - top);
  }
  drawZones(pen, camera, site, {});
  site.nodes.x.forEach((x, node) => {
    circle(pen, camera.x(x), camera.y(site.nodes.y[node]), 3);
    fill(pen, colour("text"));
  });
  drawPlanNames(pen, camera, site);
  drawZoneNames(pen, camera, site, {});
  drawAxes(pen, camera);
}
