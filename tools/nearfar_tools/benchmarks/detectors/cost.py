"""What a sampled front end costs under MicroPython: its interrupt, its driver and its detector.

The interpreter here is the unix port, on bytecode. The same run times a yardstick, two converter
reads and a cross product, which takes 26 us on an RP2040 that never waits for its flash; the
figures scaled by it are rough ones for a board with no machine code. See also `on_pico`.
"""

import itertools
import json
import subprocess
import tempfile
from pathlib import Path

import numpy as np

import nearfar_node
from nearfar_node.sensors import make_detector
from nearfar_sim.board.interpreter import find_micropython
from nearfar_sim.signals import Conditions, View, raw_signal, straight

_YARDSTICK_ON_RP2040_US = 26
_BLOCKS = 100
_ON_MICROPYTHON = """
import json, sys, time
from array import array

kind, words = sys.argv[1], array("H", open(sys.argv[2], "rb").read())
interrupt = filling = None

class Peripheral:
    PERIODIC = RX = MONO = 0
    def __init__(self, *arguments, **options):
        self.read_u16 = iter(words).__next__
    def init(self, callback, **options):
        self.irq(callback)
    def irq(self, callback):
        global interrupt
        interrupt = callback
    def readinto(self, buffer):
        global filling
        filling = buffer

class machine:
    ADC = I2S = Pin = Timer = Peripheral

sys.modules["machine"] = machine
from nearfar_node.sensors import make_detector, make_sensor

class Clock:
    now_ms = 0
    def ticks_ms(self):
        return self.now_ms

def yardstick():
    read = Peripheral().read_u16
    last_i = last_q = area = 0
    start_us = time.ticks_us()
    for _ in range(2000):
        i = (read() >> 4) - 2048
        q = (read() >> 4) - 2048
        area += last_i * q - last_q * i
        last_i = i
        last_q = q
    return time.ticks_diff(time.ticks_us(), start_us) / 2000

def run(blocks):
    clock, detector = Clock(), make_detector({"kind": kind})
    sensor = make_sensor({"kind": kind}, clock)
    size, samples = detector.block_size, array("h", bytes(words))
    blocks_us = []
    for block in range(blocks):
        if filling:
            for index in range(len(filling)):
                filling[index] = samples[block * size + index * size // len(filling)]
        clock.now_ms += 20
        start_us = time.ticks_us()
        for _ in range(1 if filling else size // detector.channels):
            interrupt(None)
        sensor.poll(clock.now_ms)
        blocks_us.append(time.ticks_diff(time.ticks_us(), start_us))
    start_us = time.ticks_us()
    sensor.decide(clock.now_ms)
    decide_us = time.ticks_diff(time.ticks_us(), start_us)
    return sorted(blocks_us[blocks // 2 :])[blocks // 4], decide_us, yardstick()

print(json.dumps([min(times) for times in zip(*[run(int(sys.argv[3])) for _ in range(9)])]))
"""


def cost(kind: str) -> dict[str, float]:
    """While a target is in view. Each time is the best of nine runs."""
    detector = make_detector({"kind": kind})
    view = View(straight((0, 4), (0, -1.4)))
    signal = raw_signal({"kind": kind}, view, Conditions(at_m=4))
    samples = np.concatenate([block for _, block in itertools.islice(signal, _BLOCKS)])
    words = (samples.astype(np.int32) + 2048) << 4 if detector.bits == 12 else samples
    with tempfile.TemporaryDirectory() as folder:
        tape = Path(folder) / "samples"
        tape.write_bytes(words.astype("<u2").tobytes())
        printed = subprocess.run(
            [find_micropython(), "-c", _ON_MICROPYTHON, kind, str(tape), str(_BLOCKS)],
            env={"MICROPYPATH": str(Path(nearfar_node.__file__).parents[1])},
            capture_output=True,
            check=True,
            timeout=120,
        )
    block_us, decide_us, yardstick_us = json.loads(printed.stdout)
    sample_us = block_us * detector.channels / detector.block_size
    on_rp2040 = _YARDSTICK_ON_RP2040_US / yardstick_us
    return {
        "rate_hz": detector.rate_hz,
        "sample_us": sample_us,
        "sample_yardsticks": sample_us / yardstick_us,
        "rp2040_load": sample_us * on_rp2040 * detector.rate_hz / 1e6,
        "rp2040_decide_ms": decide_us * on_rp2040 / 1000,
    }
