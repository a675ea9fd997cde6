"""Finding a UART radar's frames in a stream of bytes.

The last 64 bytes are kept, and each byte that could end a frame prompts a look back. There is no
state to lose, so the first whole frame after any noise or cut is found.
"""

from nearfar_node.detectors import Detector
from nearfar_node.ticks import ticks_diff

TYPE_CHECKING = False
if TYPE_CHECKING:
    from nearfar_node.detectors import Settings

HISTORY_BYTES = 64
_SILENCE_MS = 1000  # ten frames


class FrameScanner(Detector):
    """A detector of frames that end in `last_byte`, sent at `baud`."""

    set_up = b""  # for the module, at the start

    def __init__(self, settings: "Settings", baud: int, last_byte: int) -> None:
        super().__init__(settings)
        self.baud = baud
        self._last_byte = last_byte
        self._history = bytearray(HISTORY_BYTES)
        self._end = 0
        self._unused = 0  # bytes since the last frame
        self._frame_ms = -1

    def add(self, now_ms: int, data: "bytes | bytearray", count: int) -> None:
        """Take the first `count` bytes of `data`."""
        for index in range(count):
            byte = data[index]
            self._history[self._end] = byte
            self._end = (self._end + 1) % HISTORY_BYTES
            self._unused += 1
            length = self._take_frame(now_ms) if byte == self._last_byte else 0
            if length:
                # Listening starts in the middle of a frame, and that part of one is no fault.
                if self._unused > (length if self._frame_ms >= 0 else 2 * length - 1):
                    self.errors += 1
                self._unused = 0
                self._frame_ms = now_ms
            elif self._unused == 2 * HISTORY_BYTES:
                self.errors += 1
                self._unused = HISTORY_BYTES

    def _take_frame(self, now_ms: int) -> int:
        """Use the frame that has just ended, and give its length; 0 if there is none."""
        raise NotImplementedError

    def _byte(self, back: int) -> int:
        """The byte `back` from the end: 1 is the newest."""
        return self._history[self._end - back]

    def _word(self, back: int) -> int:
        return self._byte(back) | self._byte(back - 1) << 8

    def _holds(self, back: int, expected: bytes) -> bool:
        """Whether `expected` begins `back` from the end, in bytes that no frame has used."""
        index = 0
        while index < len(expected) and self._byte(back - index) == expected[index]:
            index += 1
        return index == len(expected) and back <= self._unused

    def _silent(self, now_ms: int) -> bool:
        if self._frame_ms >= 0 and abs(ticks_diff(now_ms, self._frame_ms)) > _SILENCE_MS:
            self._frame_ms = -1
        return self._frame_ms < 0
