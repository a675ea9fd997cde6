"""The daemon's time: the wall clock where that is possible without ever going back.

It is a steady clock plus an offset. When the wall clock jumps ahead, as on a Raspberry Pi that has
just found a time server, the offset jumps too. When it falls behind, the offset is eased after it.
"""

import sys
import time
from collections.abc import Callable
from functools import partial

STEP_S = 2.0
SLEW = 0.005  # so speeds are right to 0.5 % meanwhile, and a minute is made up in 3.3 hours

_UNSTORED_S = 1.0  # what a killed daemon may have published beyond its store


def _steady_clock() -> Callable[[], float]:
    """One that counts through a suspend. On Windows, `monotonic` may tick only every 16 ms."""
    if sys.platform != "win32" and hasattr(time, "clock_gettime"):
        return partial(time.clock_gettime, getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC))
    return time.perf_counter


steady_s = _steady_clock()


class Timeline:
    """Starts after `last_s`, the latest time of an earlier daemon, whatever the wall clock says."""

    def __init__(
        self,
        last_s: float = 0.0,
        steady: Callable[[], float] = steady_s,
        wall: Callable[[], float] = time.time,
    ) -> None:
        self._steady, self._wall = steady, wall
        wall_s, self._followed_s = wall(), steady()
        start_s = wall_s if wall_s > last_s else last_s + _UNSTORED_S
        self.offset_s = start_s - self._followed_s
        self.ahead_s = start_s - wall_s  # of the wall clock

    def now_s(self) -> float:
        return self._steady() + self.offset_s

    def follow(self) -> float:
        """Move towards the wall clock. Gives the size of the jump, if there was one, or 0."""
        # In this order a pause between the two looks like a step back, which does no harm.
        wall_s, now_s = self._wall(), self._steady()
        behind_s = wall_s - (now_s + self.offset_s)
        most_s = SLEW * (now_s - self._followed_s)
        jumped = behind_s > STEP_S
        change_s = behind_s if jumped else max(-most_s, min(most_s, behind_s))
        self.offset_s += change_s
        self.ahead_s, self._followed_s = change_s - behind_s, now_s
        return change_s if jumped else 0.0
