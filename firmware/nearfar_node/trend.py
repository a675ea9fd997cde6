"""The trend detector: levels, signal strengths or ranges in, one sign out.

Samples fall into a ring of time bins, at any rate and spacing. A decision fits a line through
the bins' means and gives the sign of its slope, or STEADY if the slope is within its noise.
A lone bin that stands apart from the others and far off their line is left out of it.
All arithmetic is on integers, so every interpreter gives the same bits.
"""

from array import array

from nearfar_node.signs import CLOSER, FARTHER, NOTHING, STEADY
from nearfar_node.ticks import ticks_add, ticks_diff

MAX_VALUE = 1 << 21  # 2 km in millimetres
MAX_WINDOW_MS = 60_000
_BINS = 24
_MAX_PER_BIN = 255  # keeps a bin's sum a small int
_BEYOND = 1 << 26  # any bin's mean, in sixteenths
_WILD_SQUARED = 64  # eight standard errors off the line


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
        self._threshold_tenths = threshold_tenths
        self._bin_ms = window_ms // _BINS
        self._counts = array("i", [0] * _BINS)
        self._values = array("i", [0] * _BINS)
        self._offsets_ms = array("i", [0] * _BINS)
        self._newest = 0
        self._newest_start_ms = -1

    def clear(self) -> None:
        """Forget the window, as after a jump that is no trend."""
        for index in range(_BINS):
            self._counts[index] = 0

    def add(self, now_ms: int, value: int) -> None:
        """Take one sample, in time order. Allocates nothing."""
        offset_ms = self._advance(now_ms)
        index = self._newest
        if self._counts[index] == 0:
            self._values[index] = 0
            self._offsets_ms[index] = 0
        if self._counts[index] < _MAX_PER_BIN:
            self._counts[index] += 1
            self._values[index] += max(-MAX_VALUE, min(MAX_VALUE, value))
            self._offsets_ms[index] += offset_ms

    def decide(self, now_ms: int) -> "tuple[int, bool, int]":
        """(sign, near, age_ms), where `age_ms` before now is the moment described."""
        elapsed_ms = self._advance(now_ms)
        counts, values, offsets_ms = self._counts, self._values, self._offsets_ms
        direction, bin_ms, newest = self._direction, self._bin_ms, self._newest
        count = sum_t = sum_v = sum_tt = sum_tv = sum_vv = top_ms = bottom_ms = 0
        top = next_top = -_BEYOND
        bottom = next_bottom = _BEYOND
        sixteenths, start_ms = direction * 16, bin_ms - elapsed_ms
        for index in range(newest, newest - _BINS, -1):  # below 0, it goes on from the end
            start_ms -= bin_ms
            samples = counts[index]
            if samples:
                time_ms = offsets_ms[index] // samples + start_ms
                value = sixteenths * values[index] // samples
                count += 1
                sum_t += time_ms
                sum_v += value
                sum_tt += time_ms * time_ms
                sum_tv += time_ms * value
                sum_vv += value * value
                if value > next_top:
                    next_top = value
                    if value > top:
                        next_top, top, top_ms = top, value, time_ms
                if value < next_bottom:
                    next_bottom = value
                    if value < bottom:
                        next_bottom, bottom, bottom_ms = bottom, value, time_ms
        if count == 0:
            return NOTHING, False, bin_ms * _BINS // 2
        age_ms = max(0, -sum_t // count)
        slope, explained, unexplained, spread_t = _fit(count, sum_t, sum_v, sum_tt, sum_tv, sum_vv)
        if top - next_top > next_bottom - bottom:
            value, time_ms, apart, others = top, top_ms, top - next_top, next_top - bottom
        else:
            value, time_ms, apart, others = (
                bottom,
                bottom_ms,
                next_bottom - bottom,
                top - next_bottom,
            )
        # The cheap test first: the fewer the bins, the farther apart one stands by chance.
        if count > 4 and apart * min(count, 16) > others * 8:
            rest = _fit(
                count - 1,
                sum_t - time_ms,
                sum_v - value,
                sum_tt - time_ms * time_ms,
                sum_tv - time_ms * value,
                sum_vv - value * value,
            )
            # The squared misses with it and without it, over a common denominator.
            with_it = unexplained * rest[3] * (count - 1)
            without = rest[2] * spread_t * count
            if (with_it - without) * (count - 3) > _WILD_SQUARED * without:
                slope, explained, unexplained, _ = rest
                unexplained *= 2  # having been chosen for their fit, the rest must be clearer
                count -= 1
                sum_v -= value
        scale = sixteenths * count
        if self.floor is not None and sum_v < self.floor * scale:
            return NOTHING, False, age_ms
        near = self.near is not None and sum_v >= self.near * scale
        # Student's t of the slope, squared: (n - 2) * explained / unexplained.
        if count < 3 or 100 * (count - 2) * explained <= self._threshold_tenths**2 * unexplained:
            return STEADY, near, age_ms
        return (CLOSER if slope > 0 else FARTHER), near, age_ms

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


def _fit(
    count: int, sum_t: int, sum_v: int, sum_tt: int, sum_tv: int, sum_vv: int
) -> "tuple[int, int, int, int]":
    """A line's slope, the variance that it explains and leaves, and that of the times; unscaled."""
    spread_t = count * sum_tt - sum_t * sum_t
    slope = count * sum_tv - sum_t * sum_v
    explained = slope * slope
    return slope, explained, spread_t * (count * sum_vv - sum_v * sum_v) - explained, spread_t
