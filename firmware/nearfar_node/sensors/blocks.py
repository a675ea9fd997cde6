"""A ring of sample blocks between an interrupt, which fills them, and the loop, which reads them.

Each side moves its own count alone, so neither needs a lock. A callback must hold no branch and no
loop: MicroPython raises a pending Ctrl-C at the next jump, and one raised in a callback is lost.
"""

from array import array

from nearfar_node.detectors import BLOCK_MS
from nearfar_node.sensors import Sensor
from nearfar_node.ticks import ticks_add, ticks_diff

TYPE_CHECKING = False
if TYPE_CHECKING:
    from nearfar_node.detectors import BlockDetector, Decision

SLOTS = 8  # the loop may be away for 140 ms
WRAP_BLOCKS = SLOTS << 16  # counts of blocks start again here
_SILENCE_MS = 500


class BlockSensor(Sensor):
    """A driver's `poll` tells `_take_blocks` how many blocks it has filled."""

    def __init__(self, detector: "BlockDetector", slots: int = SLOTS) -> None:
        super().__init__(detector)
        self._sampled = detector
        self._block = array("h", bytearray(2 * detector.block_size))
        self._slot_count = slots
        self._taken = 0
        self._live_ms = -1  # when a block last showed a signal

    def _take_blocks(self, filled: int) -> None:
        waiting = (filled - self._taken) % WRAP_BLOCKS
        if waiting >= self._slot_count:  # the oldest have been written over
            self.overruns += 1
            waiting = 1
        if waiting:
            self._take_block(filled, waiting - 1)
        if waiting > 1:  # no more than two, which keeps a poll short; a backlog still clears
            self._take_block(filled, waiting - 2)

    def _take_block(self, filled: int, newer: int) -> None:
        self._taken = (filled - newer) % WRAP_BLOCKS
        end_ms = self._unpack(newer)
        if end_ms >= 0:
            self._sampled.add(ticks_add(end_ms, -BLOCK_MS // 2), self._block)
            if self._sampled.swing:
                self._live_ms = end_ms

    def _unpack(self, newer: int) -> int:
        """Fill `_block` with the one before `_taken`, which has `newer` after it.

        Gives the time of its end, or -1 to drop it.
        """
        raise NotImplementedError

    def decide(self, now_ms: int) -> "Decision | None":
        # A live input always has some noise. One stuck at a value is unplugged or shorted.
        if self._live_ms < 0 or abs(ticks_diff(now_ms, self._live_ms)) > _SILENCE_MS:
            self._live_ms = -1
            return None
        return self._sampled.decide(now_ms)
