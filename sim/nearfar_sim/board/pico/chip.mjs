// One life of an RP2040 on rp2040js, from a reset to the next, with what that package leaves out:
// a flash chip that takes time, the cache in front of it, and mends to three peripherals.

const CYCLE_NS = 8; // 125 MHz
const FLASH_BASE = 0x10000000;
const MISS_CYCLES = 56; // a line of 8 bytes over quad SPI at half the clock
const SECTOR_BYTES = 4096, SECTOR_ERASE_NS = 45e6; // typical of the Pico's W25Q16
const PAGE_BYTES = 256, PAGE_PROGRAM_NS = 0.4e6;
const TIMER = 0x40054, WATCHDOG = 0x40058;
const TX_INTERRUPT = 1 << 5;

/** A blank 2 MB flash chip with a UF2 file written to it. */
export function flashWith(uf2) {
  const flash = Buffer.alloc(2 << 20, 0xff);
  for (let block = uf2; block.length; block = block.subarray(512))
    block.copy(flash, block.readUInt32LE(12) - FLASH_BASE, 32, 32 + block.readUInt32LE(16));
  return flash;
}

/** 16 KB in two ways, of which the one used least recently is replaced. */
class FlashCache {
  lines = [new Int32Array(1024), new Int32Array(1024)];
  victims = new Uint8Array(1024);
  owedCycles = 0;

  read(address) {
    const line = address >>> 3, set = line & 1023;
    let way = this.lines[0][set] === line ? 0 : this.lines[1][set] === line ? 1 : -1;
    if (way < 0) {
      way = this.victims[set];
      this.lines[way][set] = line;
      this.owedCycles += MISS_CYCLES;
    }
    this.victims[set] = 1 - way;
  }

  flush() {
    for (const way of this.lines) way.fill(0);
  }
}

export class Chip {
  asleepNs = 0;
  resetCause = 0; // the watchdog's REASON register, once it has fired
  cache = new FlashCache();

  constructor(rp2040js, rom, flash, resetCause) {
    const mcu = (this.mcu = new rp2040js.RP2040());
    mcu.logger = { debug() {}, warn() {}, error() {}, info: (_, text) => this.#unimplemented(text) };
    mcu.loadBootrom(Uint32Array.from({ length: rom.length / 4 }, (_, n) => rom.readUInt32LE(4 * n)));
    mcu.flash.set(flash);
    this.flash = mcu.flash.subarray(0, flash.length);
    this.clock = mcu.clock;
    this.usb = new rp2040js.USBCDC(mcu.usbCtrl);
    mcu.core.PC = FLASH_BASE;

    const watchdog = mcu.peripherals[WATCHDOG];
    watchdog.reason = resetCause;
    watchdog.onWatchdogTrigger = () => {
      this.resetCause = watchdog.reason;
      watchdog.alarm.enable = false;
    };
    for (const name of ['readUint8', 'readUint16', 'readUint32']) {
      const read = mcu[name].bind(mcu);
      mcu.core[name] = (address) => {
        if (address >>> 24 === FLASH_BASE >>> 24) this.cache.read(address);
        return read(address);
      };
    }
    this.romCalls = this.#flashRoutines(rom);
    this.#mendAlarms();
    mcu.uart.forEach((uart) => this.#mendUart(uart));
  }

  /** Run for this much of the chip's own time, or until it resets. */
  run(durationNs) {
    const { clock, cache } = this, { core } = this.mcu, endNs = clock.nanos + durationNs;
    while (clock.nanos < endNs && !this.resetCause) {
      if (core.waiting) {
        const napNs = Math.min(endNs, clock.nextAlarm?.nanos ?? endNs) - clock.nanos;
        this.asleepNs += napNs;
        clock.tick(napNs);
      } else if (core.PC < FLASH_BASE && this.romCalls.has(core.PC)) {
        this.romCalls.get(core.PC)(...core.registers);
        core.PC = core.LR & ~1;
      } else {
        const cycles = core.executeInstruction() + cache.owedCycles;
        cache.owedCycles = 0;
        clock.tick(cycles * CYCLE_NS);
      }
    }
  }

  /** rp2040js has no flash chip behind its SPI, so the ROM's routines for it are done here. */
  #flashRoutines(rom) {
    const { flash, clock, mcu } = this, nothing = () => {};
    const byCode = {
      RE: (start, count) => {
        flash.fill(0xff, start, start + count);
        clock.tick((count / SECTOR_BYTES) * SECTOR_ERASE_NS);
      },
      RP: (start, source, count) => {
        for (let n = 0; n < count; n++) flash[start + n] &= mcu.readUint8(source + n);
        clock.tick((count / PAGE_BYTES) * PAGE_PROGRAM_NS);
      },
      FC: () => this.cache.flush(),
      IF: nothing, EX: nothing, CX: nothing,
    };
    const routines = new Map();
    for (let entry = rom.subarray(rom.readUInt16LE(0x14)); entry[0]; entry = entry.subarray(4)) {
      const routine = byCode[String.fromCharCode(entry[0], entry[1])];
      if (routine) routines.set(entry.readUInt16LE(2) & ~1, routine);
    }
    return routines;
  }

  #unimplemented(instruction) {
    if (instruction === 'SEV') this.mcu.core.eventRegistered = true;
  }

  /** An alarm's delay is cut to whole microseconds, so it would fire before the timer matches. */
  #mendAlarms() {
    for (const alarm of this.mcu.peripherals[TIMER].alarms) {
      const schedule = alarm.clockAlarm.schedule.bind(alarm.clockAlarm);
      alarm.clockAlarm.schedule = () => {
        const nowUs = Math.floor(this.clock.micros);
        const dueUs = nowUs + ((alarm.targetMicros - nowUs) >>> 0);
        schedule(Math.max(0, 1000 * dueUs - this.clock.nanos));
      };
    }
  }

  /** The transmit interrupt could never be cleared. It rises when a byte has left. */
  #mendUart(uart) {
    uart.sent = [];
    uart.checkInterrupts = () =>
      this.mcu.setInterrupt(uart.irq, (uart.interruptStatus & uart.interruptMask) !== 0);
    uart.onByte = (byte) => {
      uart.sent.push(byte);
      uart.interruptStatus |= TX_INTERRUPT;
      uart.checkInterrupts();
    };
  }

  /** From the PIO program that receives I2S, which takes two cycles for each of a frame's 64 bits. */
  static frameNs(machine) {
    return 128 * CYCLE_NS * (machine.clockDivInt + machine.clockDivFrac / 256);
  }
}
