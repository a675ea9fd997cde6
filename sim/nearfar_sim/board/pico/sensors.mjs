// Plays a tape into a chip, on the chip's own time since its reset. A tape is { wire, rateHz, data }.

import { Chip } from './chip.mjs';

const SENSOR_UART = 1;

/** `tape()` gives the tape in force, or nothing. */
export function connectSensors(chip, tape) {
  const { mcu, clock } = chip;
  const sample = (wire, channel) => {
    const now = tape();
    if (now?.wire !== wire) return 0;
    const frame = Math.floor((clock.nanos * now.rateHz) / 1e9) % now.data.length;
    return now.data[frame][channel] ?? 0;
  };

  const convert = mcu.adc.onADCRead;
  mcu.adc.onADCRead = (channel) => {
    mcu.adc.channelValues[channel] = 2048 + sample('adc', channel);
    convert(channel);
  };

  // rp2040js would run a PIO program on the computer's time. Its output is supplied instead.
  for (const pio of mcu.pio) {
    const frames = clock.createAlarm(() => {
      const machine = pio.machines.find(({ enabled }) => enabled);
      if (!machine) return;
      if (machine.rxFIFO.itemCount <= 2) {
        for (const slot of [sample('i2s', 0), 0]) machine.rxFIFO.push((slot << 16) >>> 0);
        machine.updateDMARx();
      }
      frames.schedule(Chip.frameNs(machine));
    });
    pio.run = () => frames.schedule(0);
  }

  // A serial tape has a row for each tick of its rate, which holds the bytes that come in it.
  let tick = 0;
  const bytes = clock.createAlarm(() => {
    const now = tape(), uart = mcu.uart[SENSOR_UART];
    if (now?.wire !== 'uart') return;
    if (uart.enabled) for (const byte of now.data[tick % now.data.length]) uart.feedByte(byte);
    tick++;
    bytes.schedule(1e9 / now.rateHz);
  });
  bytes.schedule(0);
}

export const sentToSensor = (chip) => chip.mcu.uart[SENSOR_UART].sent;
