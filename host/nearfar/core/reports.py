"""What nodes say: raw readings, the bits made from them, and one epoch of bits."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Literal, Self, get_args

import numpy as np
from numpy.typing import ArrayLike

from nearfar.core.arrays import Codes, Floats, Indices
from nearfar.core.errors import InputError
from nearfar_node.signs import CLOSER, FARTHER, NOTHING, STEADY

__all__ = [
    "CLOSER",
    "FARTHER",
    "NEAR_UNKNOWN",
    "NOTHING",
    "NO_DATA",
    "STEADY",
    "Bits",
    "Epoch",
    "ReadingKind",
    "Readings",
    "rows_by_series",
]

NO_DATA = 3  # no frame came; only in an epoch or a matrix, never in a report
NEAR_UNKNOWN = -1

ReadingKind = Literal["range", "rssi", "level", "radial_speed"]


class _Reports(ABC):
    """Rows sorted by time. `node` indexes a `Nodes`.

    Where the rows say which target they are of, `tag` indexes the names in `tags`.
    """

    time_s: Floats
    node: Indices
    tag: Indices
    tags: tuple[str, ...]

    def _sort(
        self, place: str, tags: Sequence[str], time_s: ArrayLike, *others: ArrayLike
    ) -> list[np.ndarray]:
        """Take times, nodes and tags. Gives the further columns, checked and in the same order."""
        times = np.asarray(time_s, dtype=np.float64)
        try:
            columns = [times, *(np.broadcast_to(column, times.shape) for column in others)]
        except ValueError:
            raise InputError(place, "the arrays differ in length", "Give one value each") from None
        finite = (c.dtype.kind in "biuf" and np.isfinite(c).all() for c in columns)
        if times.ndim != 1 or not all(finite):
            fix = "Leave out what is missing"
            raise InputError(place, "not all are rows of finite numbers", fix)
        if (columns[1] < 0).any():
            raise InputError(place, "a node index is negative", "Count the nodes from 0")
        if ((columns[2] < 0) | (columns[2] >= max(len(tags), 1))).any():
            raise InputError(place, "a tag is not among `tags`", "Count the tags from 0")
        in_order = (times[1:] >= times[:-1]).all()
        order = slice(None) if in_order else np.argsort(times, kind="stable")
        self.time_s = times[order].copy()
        self.node = columns[1][order].astype(np.intp)
        self.tags = tuple(tags)
        self.tag = columns[2][order].astype(np.intp) if tags else np.zeros(len(times), np.intp)
        return [column[order] for column in columns[3:]]

    def __len__(self) -> int:
        return len(self.time_s)

    @abstractmethod
    def select(self, keep: np.ndarray) -> Self: ...

    def by_tag(self) -> Iterator[tuple[str, Self]]:
        """Each tag's name and its own rows. With no tags, all rows, under an empty name."""
        if not self.tags:
            yield "", self
        for number, name in enumerate(self.tags):
            own = self.select(self.tag == number)
            own.tag[:], own.tags = 0, ()
            yield name, own


class Bits(_Reports):
    """Reports, one an element, sorted by time.

    `node` indexes a `Nodes`. `sign` is CLOSER, FARTHER, STEADY or NOTHING. `near` is 1, 0 or
    NEAR_UNKNOWN. `window_s` is the length of the trend window behind a report (0: not known).
    `tag` indexes `tags`, where reports say which target they are of.
    """

    def __init__(
        self,
        time_s: ArrayLike,
        node: ArrayLike,
        sign: ArrayLike,
        near: ArrayLike = NEAR_UNKNOWN,
        window_s: ArrayLike = 0.0,
        *,
        tag: ArrayLike = 0,
        tags: Sequence[str] = (),
    ) -> None:
        signs, flags, windows_s = self._sort("bits", tags, time_s, node, tag, sign, near, window_s)
        if not np.isin(signs, (CLOSER, FARTHER, STEADY, NOTHING), kind="sort").all():
            raise InputError("bits", "a sign is not known", "Use 1, -1, 0 or nearfar.NOTHING")
        if not np.isin(flags, (0, 1, NEAR_UNKNOWN), kind="sort").all():
            raise InputError("bits", "a near flag is not known", "Use 1, 0, or -1 for no flag")
        if (windows_s < 0).any():
            raise InputError("bits", "a window is negative", "Give seconds, or 0 if not known")
        self.sign: Codes = signs.astype(np.int8)
        self.near: Codes = flags.astype(np.int8)
        self.window_s: Floats = windows_s.astype(np.float64)

    def select(self, keep: np.ndarray) -> "Bits":
        """The reports picked by a mask or by indices."""
        time_s, node, sign = self.time_s[keep], self.node[keep], self.sign[keep]
        near, window_s = self.near[keep], self.window_s[keep]
        return Bits(time_s, node, sign, near, window_s, tag=self.tag[keep], tags=self.tags)

    def inverted(self) -> "Bits":
        """With closer and farther swapped."""
        sign = np.where(self.sign == NOTHING, self.sign, -self.sign)
        return Bits(
            self.time_s, self.node, sign, self.near, self.window_s, tag=self.tag, tags=self.tags
        )

    @classmethod
    def from_matrix(
        cls, time_s: ArrayLike, sign: ArrayLike, near: ArrayLike = NEAR_UNKNOWN
    ) -> "Bits":
        """From `sign` (T, N) at `time_s` (T,). Cells that hold NO_DATA are left out."""
        signs = np.asarray(sign)
        epoch, node = np.nonzero(signs != NO_DATA)
        flags = np.broadcast_to(near, signs.shape)
        return cls(np.asarray(time_s)[epoch], node, signs[epoch, node], flags[epoch, node])


class Readings(_Reports):
    """Raw measurements, one an element, sorted by time. `node` and `tag` are as in `Bits`.

    By `kind`, `value` is in metres, dBm, dB or m/s (positive = farther).
    """

    def __init__(
        self,
        time_s: ArrayLike,
        node: ArrayLike,
        value: ArrayLike,
        kind: ReadingKind,
        *,
        tag: ArrayLike = 0,
        tags: Sequence[str] = (),
    ) -> None:
        if kind not in get_args(ReadingKind):
            fix = f"Use one of {', '.join(get_args(ReadingKind))}"
            raise InputError("readings", f"the kind {kind!r} is not known", fix)
        [values] = self._sort("readings", tags, time_s, node, tag, value)
        self.value: Floats = values.astype(np.float64)
        self.kind = kind

    def select(self, keep: np.ndarray) -> "Readings":
        """The readings picked by a mask or by indices."""
        time_s, node, value = self.time_s[keep], self.node[keep], self.value[keep]
        return Readings(time_s, node, value, self.kind, tag=self.tag[keep], tags=self.tags)


def rows_by_series(node: np.ndarray, tag: np.ndarray | None) -> list[Indices]:
    """The rows of each pair of node and tag, in the order that they stand."""
    key = node.astype(np.int32)
    if tag is not None:
        key += tag * (int(node.max(initial=0)) + 1)
    order = np.argsort(key, kind="stable")
    return [rows for rows in np.split(order, np.cumsum(np.bincount(key))) if len(rows)]


_SIGN_BYTES = np.arange(FARTHER, NO_DATA + 1, dtype=np.int8).tobytes()


class Epoch:
    """What each of N nodes said about one moment. A silent node's `sign` is NO_DATA.

    `near` and `window_s` are as in `Bits`, but one window stands for all.
    """

    __slots__ = ("near", "sign", "time_s", "window_s")

    def __init__(
        self, time_s: float, sign: ArrayLike, near: ArrayLike = NEAR_UNKNOWN, window_s: float = 0.0
    ) -> None:
        signs = np.asarray(sign)
        if signs.dtype == np.int8:  # as each live epoch's are; this is ten times as fast
            unknown = bool(signs.tobytes().translate(None, _SIGN_BYTES))
        else:
            unknown = signs.size > 0 and not FARTHER <= signs.min() <= signs.max() <= NO_DATA
        if unknown:
            raise InputError("epoch", "a sign is not known", "Use 1, -1, 0, NOTHING or NO_DATA")
        if not 0 <= window_s < math.inf:
            raise InputError("epoch", f"window_s is {window_s}", "Give seconds, or 0 if not known")
        self.time_s = float(time_s)
        self.sign: Codes = np.ascontiguousarray(signs, dtype=np.int8)
        self.near: Codes = np.empty(signs.shape, dtype=np.int8)
        self.near[...] = near
        self.window_s = float(window_s)
