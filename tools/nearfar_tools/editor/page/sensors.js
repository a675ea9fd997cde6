// The kinds of sensor, as an owner knows them.

import { app } from "./app.js";

const PARTS = {
  "radar-iq": "Doppler radar, I and Q",
  radar: "Doppler radar, one channel",
  mic: "analogue microphone",
  "mic-i2s": "I2S microphone",
  tone: "microphone, for a beeper",
  ld2450: "indoor radar",
  ld2410: "presence radar",
  ld2415h: "traffic radar",
  ble: "Bluetooth, for a tag",
};

/** [value, text] of each. "Not chosen" is offered only to a node that has none. */
export function sensorChoices(current) {
  const names = new Set([...(current === null ? [""] : []), ...Object.keys(app.facts.sensors)]);
  if (current) names.add(current);
  const text = (name) => (Object.hasOwn(PARTS, name) ? `${name}: ${PARTS[name]}` : name);
  return [...names].map((name) => [name, text(name) || "Sensor not chosen"]);
}

/** The range and beam that a sensor usually has. */
export const sensorValues = (name) => ({ range: null, fov: 360, ...app.facts.sensors[name] });
