"""Frames on a byte stream: COBS between zero bytes, so a reader finds its place again."""

from nearfar_node.native import native

TYPE_CHECKING = False
if TYPE_CHECKING:
    from nearfar_node.native import Buffer, Bytes

MAX_PACKET_BYTES = 64


def wrap(frame: bytes) -> bytes:
    """The bytes to write. The leading zero ends any boot text or cut frame before them."""
    if len(frame) >= MAX_PACKET_BYTES:
        raise ValueError("frame too long")
    packet = bytearray(len(frame) + 3)
    stuff(frame, len(frame), packet)
    return bytes(packet)


@native
def stuff(frame: "Bytes", count: int, packet: "Buffer") -> None:
    """As `wrap`, into the first `count` + 3 bytes of a `packet` that starts with a zero."""
    run_start = 1
    for index in range(count):
        if frame[index]:
            packet[index + 2] = frame[index]
        else:
            packet[run_start] = index + 2 - run_start
            run_start = index + 2
    packet[run_start] = count + 2 - run_start
    packet[count + 2] = 0


def _unstuff(packet: bytes) -> "bytes | None":
    runs = []
    at = 0
    while at < len(packet):
        end = at + packet[at]
        if end > len(packet):
            return None
        runs.append(packet[at + 1 : end])
        at = end
    return b"\0".join(runs)


class Deframer:
    """Bytes in, candidate frames out. Holds at most `MAX_PACKET_BYTES` between calls."""

    def __init__(self) -> None:
        self.discarded = 0  # stretches between zeros that were too long or not COBS
        self._pending = b""
        self._overflowed = False

    def feed(self, data: bytes) -> "list[bytes]":
        frames = []
        packets = (self._pending + data).split(b"\0")
        self._pending = packets.pop()
        for packet in packets:
            if self._overflowed or len(packet) > MAX_PACKET_BYTES:
                self._overflowed = False
                self.discarded += 1
            elif packet:
                frame = _unstuff(packet)
                if frame is None:
                    self.discarded += 1
                else:
                    frames.append(frame)
        if len(self._pending) > MAX_PACKET_BYTES:
            self._pending = b""
            self._overflowed = True
        return frames
