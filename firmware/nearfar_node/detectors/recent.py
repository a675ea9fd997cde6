"""The last few values of a measurement, and whether their mean is clearly not zero."""

from array import array

from nearfar_node.native import native, quick
from nearfar_node.signs import CLOSER, FARTHER, STEADY
from nearfar_node.ticks import TICKS_MASK

TYPE_CHECKING = False
if TYPE_CHECKING:
    from nearfar_node.native import Words

_LOW_BITS = 12  # squares are summed in two parts, as the whole could pass 31 bits


class Recent:
    """Up to `capacity` timed rows of `columns` 16-bit integers. The first column has the sign."""

    def __init__(self, window_ms: int, capacity: int, columns: int = 1) -> None:
        self.count = 0
        self.means = array("i", [0] * columns)
        self.age_ms = 0
        self._window_ms = window_ms
        self._capacity = capacity
        self._times_ms = array("i", [0] * capacity)
        self._rows = array("i", [0] * (capacity * columns))
        self._row = array("i", [0] * columns)
        self._sums = array("i", [0] * 4)
        self._next = 0
        self._held = 0

    def clear(self) -> None:
        self._held = 0

    def add(self, time_ms: int, value: int) -> None:
        self._row[0] = value
        self.add_row(time_ms, self._row)

    def add_row(self, time_ms: int, row: "array[int]") -> None:
        self._times_ms[self._next] = time_ms
        _put(row, len(self.means), self._rows, self._next)
        self._next = (self._next + 1) % self._capacity
        self._held = min(self._held + 1, self._capacity)

    @quick
    def look(self, now_ms: int) -> int:
        """Set `count`, `means` and their mean `age_ms` for the window ending now; give `count`."""
        sums, means, capacity, end = self._sums, self.means, self._capacity, self._next
        count = _count(self._times_ms, capacity, end, self._held, now_ms, self._window_ms, sums)
        _average(self._rows, len(means), capacity, end, count, means, sums)
        self._held = self.count = count  # dropped for good, or they would return as ticks wrap
        self.age_ms = sums[0]
        return count

    @quick
    def sign(self, least: int, threshold_tenths: int = 0) -> int:
        """After `look`: the sign of a mean past both `least` and that many standard errors."""
        _, total, high, low = self._sums
        count = self.count
        if abs(total) <= least * count:
            return STEADY
        # Student's t of the mean, squared: (n - 1) * sum^2 / (n * sum of squares - sum^2).
        limit = threshold_tenths * threshold_tenths
        squares = (high << _LOW_BITS) + low
        if (100 * (count - 1) + limit) * total * total < limit * count * squares:
            return STEADY
        return CLOSER if total > 0 else FARTHER


@native
def _put(row: "Words", columns: int, rows: "Words", place: int) -> None:
    for column in range(columns):
        rows[place * columns + column] = row[column]


@native
def _count(
    times_ms: "Words", capacity: int, end: int, held: int, now_ms: int, span_ms: int, sums: "Words"
) -> int:
    """How many rows before `end` are within `span_ms` of now. `sums[0]` gets their mean age."""
    count = ages_ms = 0
    while count < held:
        end = (end if end else capacity) - 1
        age_ms = (now_ms - times_ms[end]) & TICKS_MASK
        if age_ms > TICKS_MASK - span_ms:
            age_ms = age_ms - TICKS_MASK - 1
        if age_ms > span_ms:
            break
        count += 1
        ages_ms += age_ms
    sums[0] = ages_ms // count if ages_ms > 0 else 0
    return count


@native
def _average(
    rows: "Words", columns: int, capacity: int, end: int, count: int, means: "Words", sums: "Words"
) -> None:
    """Of `count` rows before `end`. `sums[1:]` get the first column's sum, and its squares'."""
    for column in range(columns):
        place = end
        total = high = low = 0
        for _ in range(count):
            place = (place if place else capacity) - 1
            value = rows[place * columns + column]
            total += value
            if column == 0:
                high += value * value >> _LOW_BITS
                low += value * value & (1 << _LOW_BITS) - 1
        means[column] = total // count if count else 0
        if column == 0:
            sums[1] = total
            sums[2] = high
            sums[3] = low
