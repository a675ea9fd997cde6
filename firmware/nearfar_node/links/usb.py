"""Frames and messages on the console: the USB port that the board is flashed through.

When a host holds the port open and does not read it, a write stalls for up to 500 ms. The rp2
tells only whether there is any room. But its buffer holds 256 bytes and empties by 64 or to the
end, so while every write has 32 bytes, any room is room for a whole one. The ESP32 always claims
to have room, so there a slow write is followed by a rest.
"""

import select
import sys

from nearfar_node.frame import SIGNED_BYTES
from nearfar_node.framing import stuff, wrap
from nearfar_node.links.backoff import Backoff
from nearfar_node.messages import PREFIX
from nearfar_node.ticks import ticks_diff

TYPE_CHECKING = False
if TYPE_CHECKING:
    from nearfar_node.protocols import Clock

_STALL_MS = 150  # a console at 115200 baud takes the longest message in far less
_PIECE_BYTES = 32


class UsbLink:
    def __init__(self, clock: "Clock") -> None:
        self._clock = clock
        self._stream = sys.stdout.buffer  # sys.stdout itself would turn LF into CR LF
        self._poller = select.poll()
        self._poller.register(self._stream, select.POLLOUT)
        self._tells_room = sys.platform != "esp32"
        self._piece = bytearray(_PIECE_BYTES)
        self._rest = Backoff(2000, 60_000)

    def send(self, frame: bytes) -> bool:
        if self._tells_room and len(frame) == SIGNED_BYTES:  # the usual case, with no allocation
            stuff(frame, SIGNED_BYTES, self._piece)
            return self._write_piece(self._piece)
        return self._write(wrap(frame))

    def say(self, text: str) -> None:
        """A line for a person, between the frames."""
        self._write((PREFIX + text + "\r\n").encode())

    def poll(self, now_ms: int) -> None:
        pass

    def _write(self, data: bytes) -> bool:
        if not self._tells_room:
            return self._write_timed(data)
        data = bytes(-len(data) % _PIECE_BYTES) + data  # readers skip zeros between frames
        starts = range(0, len(data), _PIECE_BYTES)
        return all(self._write_piece(data[at : at + _PIECE_BYTES]) for at in starts)

    def _write_piece(self, piece: "bytes | bytearray") -> bool:
        try:
            return bool(self._poller.poll(0) and self._stream.write(piece))
        except OSError:
            return False

    def _write_timed(self, data: bytes) -> bool:
        start_ms = self._clock.ticks_ms()
        if self._rest.waiting(start_ms):
            return False
        try:
            self._stream.write(data)
        except OSError:
            return False
        end_ms = self._clock.ticks_ms()
        if ticks_diff(end_ms, start_ms) >= _STALL_MS:
            self._rest.failed(end_ms)
            return False
        self._rest.succeeded()
        return True
