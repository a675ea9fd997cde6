"""What an owner would judge tracks by. A tentative row is no claim, and counts nowhere."""

import math
from dataclasses import dataclass

import numpy as np

from nearfar.core.arrays import Floats
from nearfar.core.tracks import Tracks, Truth
from nearfar.offline.scoring import in_ellipse

_SAME_TIME_S = 1e-3


@dataclass(frozen=True)
class Measures:
    """The first three are over the rows while a visitor is there. NaN: nothing to measure."""

    rmse_m: float
    in_ellipse: float
    stated_m: float  # the root of the mean of var_x + var_y, which should be near `rmse_m`
    false_time: float  # the share of the empty time that has a row
    ids_a_visit: float  # over the visits that have any
    time_tracked: float  # the share of the visitors' time that has a row

    def __str__(self) -> str:
        return (
            f"{self.rmse_m:.2f} m (stated {self.stated_m:.2f}), {self.in_ellipse:.0%} in the "
            f"ellipse, {self.false_time:.1%} of empty time, {self.ids_a_visit:.2f} ids a visit, "
            f"{self.time_tracked:.0%} tracked"
        )


def measure(tracks: Tracks, truth: Truth, time_s: Floats, epoch_s: float | None = None) -> Measures:
    """Judge `tracks` of one visitor at a time, over the span of `time_s`: the reports' times.

    Each track of `truth` is a visit, from its first row to its last. Rows outside the span are
    left out, so `time_s[time_s < 600]` gives the first ten minutes. A moment has a row if one is
    within half of `epoch_s`, which is by default the tracks' usual step.
    """
    moments_s = np.unique(time_s)
    claims = tracks.state != "tentative"
    claims &= (tracks.time_s >= moments_s[0]) & (tracks.time_s <= moments_s[-1])
    row_s = tracks.time_s[claims]
    if epoch_s is None:
        steps_s = np.diff(np.unique(tracks.time_s))
        epoch_s = float(np.median(steps_s)) if len(steps_s) else 0.0
    half_s = epoch_s / 2 + _SAME_TIME_S
    has_row = np.searchsorted(row_s, moments_s - half_s) < np.searchsorted(
        row_s, moments_s + half_s
    )

    occupied = np.zeros(len(moments_s), dtype=bool)
    real = np.full((len(row_s), 2), np.nan)
    ids = []
    for visit in np.unique(truth.track):
        visit_s, xy = truth.time_s[truth.track == visit], truth.xy[truth.track == visit]
        span_s = [visit_s[0] - _SAME_TIME_S, visit_s[-1] + _SAME_TIME_S]
        occupied[slice(*np.searchsorted(moments_s, span_s))] = True
        rows = slice(*np.searchsorted(row_s, span_s))
        real[rows] = np.column_stack([np.interp(row_s[rows], visit_s, axis) for axis in xy.T])
        ids.append(len(np.unique(tracks.track[claims][rows])))
    there = np.isfinite(real[:, 0])
    offset, covariance = (tracks.xy[claims] - real)[there], tracks.covariance[claims][there]
    return Measures(
        rmse_m=math.sqrt(_mean((offset**2).sum(axis=1))),
        in_ellipse=_mean(in_ellipse(offset, covariance)),
        stated_m=math.sqrt(_mean(np.trace(covariance, axis1=1, axis2=2))),
        false_time=_mean(has_row[~occupied]),
        ids_a_visit=_mean(np.array([count for count in ids if count])),
        time_tracked=_mean(has_row[occupied]),
    )


def _mean(values: np.ndarray) -> float:
    return float(values.mean()) if len(values) else math.nan
