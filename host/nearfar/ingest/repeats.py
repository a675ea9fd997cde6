"""Refusing a frame the second time: a sliding window over (boot, sequence), as in IPsec.

Boot numbers only grow, so (boot, sequence) orders everything that a node ever sends. The highest
pair of each key is its mark, and marks outlive the daemon.
"""

import struct

# Emulated nodes set this bit of their boot number. They get a window of their own, or they would
# leave a mark above that of every board flashed before them.
EMULATED_BOOT = 1 << 31
WINDOW_FRAMES = 1024

_ALL_SEEN = (1 << WINDOW_FRAMES) - 1
_DUPLICATE_WITHIN_FRAMES = 64  # a link repeats a frame at once; anything older was played back
_SLOT = struct.Struct(">8sII")
_PAIR = struct.Struct(">II")


class ReplayWindow:
    """Which frames of one sender have been seen. Nothing at or below `mark` is taken."""

    __slots__ = ("_first", "_seen", "boot", "lost", "top")

    def __init__(self, mark: tuple[int, int] | None = None) -> None:
        self.boot, self.top = mark or (-1, 0)
        self.lost = 0
        self._seen = _ALL_SEEN  # bit k stands for sequence number top - k
        self._first: int | None = None  # loss counts from here

    def admit(self, boot: int, sequence: int) -> str | None:
        """Note the frame as seen; or give the reason to refuse it."""
        if boot != self.boot:
            if boot < self.boot:
                return "old_boot"
            self.boot, self.top, self._first, self._seen = boot, sequence, sequence, 1
            return None
        ahead = sequence - self.top
        if ahead > 0:
            self.top = sequence
            self._seen = (self._seen << ahead | 1) & _ALL_SEEN if ahead < WINDOW_FRAMES else 1
            if self._first is None:
                self._first = sequence
            else:
                self.lost += ahead - 1
            return None
        counted = self._first is not None and sequence >= self._first
        if -ahead >= WINDOW_FRAMES or self._seen >> -ahead & 1:
            return "duplicate" if counted and -ahead < _DUPLICATE_WITHIN_FRAMES else "replayed"
        self._seen |= 1 << -ahead
        self.lost -= counted
        return None

    def recent_loss(self) -> float | None:
        """The share of the window's frames that never came."""
        if self._first is None:
            return None
        span = min(self.top - self._first + 1, WINDOW_FRAMES)
        return 1 - (self._seen & (1 << span) - 1).bit_count() / span


class Marks:
    """The mark of each key, by an 8-byte label, in a flat `table` that is cheap to save whole."""

    def __init__(self, table: bytes = b"") -> None:
        self.table = bytearray(table[: len(table) - len(table) % _SLOT.size])
        self.changed = False
        self._places = {
            label: slot * _SLOT.size + 8
            for slot, (label, _, _) in enumerate(_SLOT.iter_unpack(self.table))
        }

    def get(self, label: bytes) -> tuple[int, int] | None:
        place = self._places.get(label)
        return None if place is None else _PAIR.unpack_from(self.table, place)

    def set(self, label: bytes, boot: int, sequence: int) -> None:
        place = self._places.get(label)
        if place is None:
            self._places[label] = len(self.table) + 8
            self.table += _SLOT.pack(label, boot, sequence)
        else:
            _PAIR.pack_into(self.table, place, boot, sequence)
        self.changed = True
