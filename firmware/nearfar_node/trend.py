"""The trend detector: levels, signal strengths or ranges in, one sign out.

Samples fall into a ring of time bins, at any rate and spacing. A decision fits a line through
the bins' means and gives the sign of its slope, or STEADY if the slope is within its noise.
A lone bin that stands apart from the others and far off their line is left out of it.
All arithmetic is on integers, so every interpreter gives the same bits.
"""

from array import array

from nearfar_node.native import native, quick
from nearfar_node.signs import CLOSER, FARTHER, NOTHING, STEADY
from nearfar_node.ticks import ticks_add, ticks_diff

TYPE_CHECKING = False
if TYPE_CHECKING:
    from nearfar_node.native import Words

MAX_VALUE = 1 << 21  # 2 km in millimetres
MAX_WINDOW_MS = 60_000
_BINS = 24
_MAX_PER_BIN = 255  # keeps a bin's sum a small int
_BEYOND = 0x4000000  # any bin's mean, in sixteenths
_SPAN = 0x1000  # times and means are scaled to less, which keeps their sums of products small ints
_WILD_SQUARED = 64  # eight standard errors off the line
# The figures of a fitted line: sums of products about the means, how many bits the values lost
# for those, the values' own sum, and the points' mean age.
_TT = 0
_TV = 1
_VV = 2
_SHIFT = 3
_SUM = 4
_AGE_MS = 5


class TrendDetector:
    """Sign of the trend of integer samples over the last `window_ms`.

    `rising_is_closer` is true for levels and false for ranges. A window whose mean is on the far
    side of `floor` gives NOTHING, and one on the close side of `near` sets the near flag.
    A sign needs a slope of `threshold_tenths` / 10 standard errors.
    """

    def __init__(
        self,
        window_ms: int,
        rising_is_closer: bool = True,
        floor: "int | None" = None,
        near: "int | None" = None,
        threshold_tenths: int = 20,
    ) -> None:
        if not _BINS <= window_ms <= MAX_WINDOW_MS:
            raise ValueError("window_ms must be %d to %d" % (_BINS, MAX_WINDOW_MS))
        self.floor = floor
        self.near = near
        self._direction = 1 if rising_is_closer else -1
        self._threshold = threshold_tenths * threshold_tenths
        self._bin_ms = window_ms // _BINS
        self._counts = array("i", [0] * _BINS)
        self._values = array("i", [0] * _BINS)
        self._offsets_ms = array("i", [0] * _BINS)
        self._points = array("i", [0] * (2 * _BINS))
        self._line = array("i", [0] * 6)
        self._newest = 0
        self._newest_start_ms = -1

    def clear(self) -> None:
        """Forget the window, as after a jump that is no trend."""
        for index in range(_BINS):
            self._counts[index] = 0

    @quick
    def add(self, now_ms: int, value: int) -> None:
        """Take one sample, in time order. Allocates nothing."""
        offset_ms = self._advance(now_ms)
        index = self._newest
        if self._counts[index] == 0:
            self._values[index] = 0
            self._offsets_ms[index] = 0
        if self._counts[index] < _MAX_PER_BIN:
            self._counts[index] += 1
            if not -MAX_VALUE <= value <= MAX_VALUE:
                value = MAX_VALUE if value > 0 else -MAX_VALUE
            self._values[index] += value
            self._offsets_ms[index] += offset_ms

    @quick
    def decide(self, now_ms: int) -> "tuple[int, bool, int]":
        """(sign, near, age_ms), where `age_ms` before now is the moment described."""
        elapsed_ms = self._advance(now_ms)
        count = _average_bins(
            self._counts,
            self._values,
            self._offsets_ms,
            self._points,
            self._newest,
            self._bin_ms,
            elapsed_ms,
        )
        if count == 0:
            return NOTHING, False, self._bin_ms * _BINS // 2
        line = self._line
        lone = _fit(self._points, count, line)
        age_ms = line[_AGE_MS]
        if lone and self._leave_out_last(count):
            return self._judge(count - 1, 2, age_ms)  # chosen for their fit, they must be clearer
        return self._judge(count, 1, age_ms)

    def _leave_out_last(self, count: int) -> bool:
        """Fit the line to the other points, if the last is far off it."""
        rest = array("i", self._line)
        _fit(self._points, count - 1, rest)
        # The squared misses with it and without it, over a common denominator.
        with_it = _unexplained(self._line) * rest[_TT]
        without = _unexplained(rest) * self._line[_TT]
        if (with_it - without) * (count - 3) <= _WILD_SQUARED * without:
            return False
        self._line = rest
        return True

    @quick
    def _judge(self, count: int, caution: int, age_ms: int) -> "tuple[int, bool, int]":
        line, direction = self._line, self._direction
        if self.floor is not None and direction * (line[_SUM] - 16 * count * self.floor) < 0:
            return NOTHING, False, age_ms
        near = self.near is not None and direction * (line[_SUM] - 16 * count * self.near) >= 0
        # Student's t of the slope, squared: (n - 2) * tv^2 / (tt * vv - tv^2).
        limit, tv = caution * self._threshold, line[_TV]
        if count < 3 or (100 * (count - 2) + limit) * tv * tv <= limit * line[_TT] * line[_VV]:
            return STEADY, near, age_ms
        return (CLOSER if direction * tv > 0 else FARTHER), near, age_ms

    def _advance(self, now_ms: int) -> int:
        """Turn the ring so that the newest bin holds `now_ms`; give the time into that bin."""
        elapsed_ms = ticks_diff(now_ms, self._newest_start_ms)
        if self._newest_start_ms < 0 or abs(elapsed_ms) >= self._bin_ms * _BINS:
            self.clear()
            self._newest_start_ms = now_ms
            return 0
        while elapsed_ms >= self._bin_ms:
            self._newest = (self._newest + 1) % _BINS
            self._counts[self._newest] = 0
            self._newest_start_ms = ticks_add(self._newest_start_ms, self._bin_ms)
            elapsed_ms -= self._bin_ms
        return elapsed_ms


def _unexplained(line: "Words") -> int:
    """The sum of squared misses, times `line[_TT]`."""
    return max(0, line[_TT] * line[_VV] - line[_TV] * line[_TV]) << 2 * line[_SHIFT]


@native
def _average_bins(
    counts: "Words",
    values: "Words",
    offsets_ms: "Words",
    points: "Words",
    newest: int,
    bin_ms: int,
    elapsed_ms: int,
) -> int:
    """Fill `points` with each used bin's time before now and its mean, in sixteenths."""
    count = 0
    for back in range(_BINS):
        index = newest - back if back <= newest else newest - back + _BINS
        samples = counts[index]
        if samples:
            total = values[index]
            whole = total // samples
            points[2 * count] = offsets_ms[index] // samples - back * bin_ms - elapsed_ms
            points[2 * count + 1] = (whole << 4) + (total - whole * samples << 4) // samples
            count += 1
    return count


@native
def _fit(points: "Words", count: int, line: "Words") -> int:
    """Fill `line`. Gives 1 if one point stands apart from the others, and makes that the last."""
    sum_t = sum_v = top_at = bottom_at = 0
    first_t = last_t = points[0]
    top = next_top = 0 - _BEYOND
    bottom = next_bottom = _BEYOND
    for at in range(0, 2 * count, 2):
        t = points[at]
        v = points[at + 1]
        sum_t += t
        sum_v += v
        first_t = t if t < first_t else first_t
        last_t = t if t > last_t else last_t
        if v > next_top:
            next_top = v
            if v > top:
                next_top = top
                top = v
                top_at = at
        if v < next_bottom:
            next_bottom = v
            if v < bottom:
                next_bottom = bottom
                bottom = v
                bottom_at = at
    shift_t = shift_v = 0
    while last_t - first_t >> shift_t >= _SPAN:
        shift_t += 1
    while top - bottom >> shift_v >= _SPAN:
        shift_v += 1
    mean_t = sum_t // count
    mean_v = sum_v // count
    left_t = left_v = tt = tv = vv = 0
    for at in range(0, 2 * count, 2):
        t = points[at] - mean_t >> shift_t
        v = points[at + 1] - mean_v >> shift_v
        left_t += t
        left_v += v
        tt += t * t
        tv += t * v
        vv += v * v
    line[_TT] = tt - left_t * left_t // count
    line[_TV] = tv - left_t * left_v // count
    line[_VV] = vv - left_v * left_v // count
    line[_SHIFT] = shift_v
    line[_SUM] = sum_v
    line[_AGE_MS] = (0 - sum_t) // count if sum_t < 0 else 0

    high = top - next_top > next_bottom - bottom
    apart = top - next_top if high else next_bottom - bottom
    # The fewer the bins, the farther apart one stands by chance.
    if count <= 4 or apart <= (top - bottom - apart) * 8 // (count if count < 16 else 16):
        return 0
    lone_at = top_at if high else bottom_at
    for part in range(2):
        kept = points[lone_at + part]
        points[lone_at + part] = points[2 * count - 2 + part]
        points[2 * count - 2 + part] = kept
    return 1
