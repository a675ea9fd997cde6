// A Pico whose USB port is a socket on loopback: node board.mjs UF2 ROM.
// It prints the socket's port. Then each line of JSON on standard input, { order, ...}, is answered
// by a line with the board's state. It ends when standard input does.

import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { createServer } from 'node:net';
import { createInterface } from 'node:readline';
import { Chip, flashWith } from './chip.mjs';
import { connectSensors, sentToSensor } from './sensors.mjs';

const SLICE_NS = 1e6;
const MAX_LAG_MS = 3000; // of the time that a busy spell loses, this much is made up afterwards

console.warn = () => {}; // rp2040js tells of each register that it lacks, such as the second core's

const [uf2Path, romPath] = process.argv.slice(2);
const rp2040js = createRequire(uf2Path)('rp2040js');
const rom = readFileSync(romPath);

let chip, host, tape, typed, dueMs;
let unread = false, heldPackets = [];

function reset(cause, flash = chip.flash) {
  host?.destroy(); // a board drops off the bus
  host = null;
  typed = [];
  heldPackets = [];
  dueMs = performance.now();
  chip = new Chip(rp2040js, rom, flash, cause);
  connectSensors(chip, () => tape);
  chip.usb.onSerialData = (data) => host?.write(Buffer.from(data));
  const controller = chip.mcu.usbCtrl, take = controller.indicateBufferReady.bind(controller);
  controller.indicateBufferReady = (endpoint, out) => {
    if (unread && !out && endpoint === chip.usb.inEndpoint) heldPackets.push(() => take(endpoint, out));
    else take(endpoint, out);
  };
}

function turn() {
  while (typed.length && chip.usb.initialized && !chip.usb.txFIFO.full)
    chip.usb.sendSerialByte(typed.shift());
  const startNs = chip.clock.nanos;
  chip.run(SLICE_NS);
  dueMs = Math.max(dueMs + (chip.clock.nanos - startNs) / 1e6, performance.now() - MAX_LAG_MS);
  if (chip.resetCause) reset(chip.resetCause);
  const aheadMs = dueMs - performance.now();
  if (aheadMs > 4) setTimeout(turn, aheadMs);
  else setImmediate(turn);
}

const orders = {
  look() {},
  power: () => reset(0),
  play: (given) => (tape = given.tape),
  unread(given) {
    unread = given.unread;
    for (const take of heldPackets.splice(0)) take();
  },
};

reset(0, flashWith(readFileSync(uf2Path)));
const server = createServer({ noDelay: true }, (socket) => {
  host?.destroy();
  host = socket;
  socket.on('data', (data) => data.forEach((byte) => typed.push(byte)));
  socket.on('error', () => {});
  socket.on('close', () => host === socket && (host = null));
});
server.listen(0, '127.0.0.1', async () => {
  console.log(server.address().port);
  turn();
  for await (const line of createInterface(process.stdin)) {
    const given = JSON.parse(line);
    orders[given.order](given);
    const sent = Buffer.from(sentToSensor(chip)).toString('hex');
    console.log(JSON.stringify([chip.clock.nanos / 1e9, chip.asleepNs / 1e9, sent]));
  }
  process.exit();
});
