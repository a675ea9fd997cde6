"""Signs as plain text, for nodes that do not run the firmware: `NODE,SIGN` lines."""

from nearfar.core.reports import NOTHING
from nearfar.files import parse_sign

MAX_LINE_BYTES = 256


class LineSplitter:
    """Bytes in, lines out, in bounded memory. An overlong line comes out as one empty line."""

    def __init__(self) -> None:
        self._pending = b""

    def feed(self, data: bytes) -> list[bytes]:
        *lines, rest = (self._pending + data).replace(b"\r", b"\n").split(b"\n")
        self._pending = rest[: MAX_LINE_BYTES + 1]
        return [line if len(line) <= MAX_LINE_BYTES else b"" for line in lines if line]


def read_sign(payload: bytes) -> int | None:
    """The sign that `payload` spells, or None."""
    if not 0 < len(payload) <= MAX_LINE_BYTES or payload.isspace():
        return None
    if payload.strip() == b"NA":  # the direction that ESPHome's LD2450 gives with no target
        return NOTHING
    try:
        return parse_sign(payload.decode())
    except ValueError:
        return None


def read_line(line: bytes) -> tuple[str, int] | None:
    """The node's name and its sign, or None if the line is something else, such as boot text."""
    written_name, _, written_sign = line.rpartition(b",")
    name, sign = written_name.decode(errors="replace").strip(), read_sign(written_sign)
    return (name, sign) if name and name.isprintable() and sign is not None else None
