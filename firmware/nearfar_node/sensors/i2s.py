"""An I2S microphone such as the INMP441, read without blocking.

Its 32-bit words are past the small ints. Asked for 16 bits, both ports still clock 32 a slot, as
the microphone needs, and hand over the upper half of each word.
"""

from array import array

from machine import I2S, Pin

from nearfar_node.native import native
from nearfar_node.sensors.blocks import SLOTS, WRAP_BLOCKS, BlockSensor
from nearfar_node.sensors.pins import RP2, chip, pin_numbers
from nearfar_node.ticks import TICKS_MASK, ticks_diff

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from nearfar_node.detectors import BlockDetector, Settings
    from nearfar_node.native import Samples
    from nearfar_node.protocols import Clock

_MIN_RATE_HZ = 7800  # the microphone sleeps on a slower clock
_WAKE_FRAMES = 2**18 // 64  # its output is unusable for 2^18 clocks
_STALL_MS = 250
# The ports keep 8 bytes a sample. The ESP32 cuts its buffer, which is outside the heap, into pieces
# of 2048 bytes, of which one is being written and one read: only the rest outlasts a pause.
_RP2_BUFFER_BYTES = 4096
_ESP32_BUFFER_BYTES = 8192


class I2sSensor(BlockSensor):
    def __init__(self, detector: "BlockDetector", settings: "Settings", clock: "Clock") -> None:
        super().__init__(detector)
        self._step = step = 1 if detector.rate_hz >= _MIN_RATE_HZ else 2
        sck, ws, sd = pin_numbers(settings, "sck_pin", "ws_pin", "sd_pin")
        if chip() == RP2 and ws != sck + 1:
            raise ValueError("on a Pico ws_pin must be sck_pin + 1, which is %d" % (sck + 1))
        self._clock = clock
        zeros = bytearray(2 * step * detector.block_size)
        self._slots = [array("h", zeros) for _ in range(SLOTS)]
        self._ends_ms = array("i", [0] * SLOTS)
        self._count = 0  # of blocks filled
        self._waking_blocks = _WAKE_FRAMES // (step * detector.block_size) + 1
        self._i2s = I2S(
            settings["i2s"],
            sck=Pin(sck),
            ws=Pin(ws),
            sd=Pin(sd),
            mode=I2S.RX,
            bits=16,
            format=I2S.MONO,
            rate=step * detector.rate_hz,
            ibuf=_RP2_BUFFER_BYTES if chip() == RP2 else _ESP32_BUFFER_BYTES,
        )
        self._i2s.irq(self._filled)
        self._read: Any = self._i2s.readinto
        self._read_next()

    def _read_next(self) -> None:
        self._asked_ms = self._clock.ticks_ms()
        self._read(self._slots[self._count % SLOTS])

    def _filled(self, _i2s: object) -> None:
        self._ends_ms[self._count % SLOTS] = self._clock.ticks_ms() & TICKS_MASK
        self._count = (self._count + 1) % WRAP_BLOCKS
        self._read_next()

    def poll(self, now_ms: int) -> None:
        if self._count != self._taken:
            self._take_blocks(self._count)
        # Each read is started by the callback of the last, which a full queue may have dropped.
        elif ticks_diff(now_ms, self._asked_ms) > _STALL_MS:
            self.overruns += 1
            self._read_next()

    def _unpack(self, newer: int) -> int:
        if self._waking_blocks:
            self._waking_blocks -= 1
            return -1
        slot = (self._taken - 1) % SLOTS
        _thin(self._slots[slot], self._step, self._block, len(self._block))
        return self._ends_ms[slot]

    def close(self) -> None:
        self._read = len  # a callback may still be queued, and must start no read
        self._i2s.deinit()


@native
def _thin(words: "Samples", step: int, block: "Samples", count: int) -> None:
    for index in range(count):
        block[index] = words[index * step]
