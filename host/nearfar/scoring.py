"""How far tracks are from the truth, and how honest their ellipses are.

The truth is interpolated to each epoch. Within an epoch, rows and targets are paired as GOSPA
pairs them (Rahmathullah, García-Fernández and Svensson, 2017; order 2, alpha 2). Identity switches
are those of CLEAR MOT (Bernardin and Stiefelhagen, 2008).
"""

import math
from dataclasses import dataclass

import numpy as np

from nearfar.arrays import Flags, Floats, Indices
from nearfar.errors import InputError
from nearfar.tracks import ELLIPSE_95, Tracks, Truth

DEFAULT_CUTOFF_M = 20.0
MAX_EPOCHS = 10_000_000
_SAME_TIME_S = 1e-3  # files round their times
_GAP_STEPS = 10  # with several targets, a longer hole in one's truth means that it was away
_Pairs = tuple[Indices, Indices]


@dataclass(frozen=True)
class Score:
    """docs/scoring.md defines each figure. One that the input cannot give is NaN."""

    position_rmse_m: float
    position_mean_m: float
    position_median_m: float
    position_p95_m: float
    position_max_m: float
    velocity_rmse_mps: float
    ellipse_coverage: float
    time_covered: float
    rows: int
    targets: int
    tracks: int
    gospa_m: float
    matched_rmse_m: float
    missed_per_epoch: float
    false_per_epoch: float
    right_count: float
    id_switches: int


@dataclass(frozen=True)
class _Present:
    """A row for each epoch and target that is there in it, in order of epoch."""

    epoch: Indices
    target: Indices
    xy: Floats
    velocity: Floats


def score(
    tracks: Tracks, truth: Truth, skip_s: float = 0.0, *, cutoff_m: float = DEFAULT_CUTOFF_M
) -> Score:
    """Score `tracks` over the time that `truth` spans, less its first `skip_s` seconds.

    With one target, every row counts toward the errors, however far off. With several, the rows
    that count are those paired with a target, at any distance. `cutoff_m` is GOSPA's cut-off.
    """
    if not (0 <= skip_s < math.inf and 0 < cutoff_m < math.inf):
        raise InputError("score", "skip_s or cutoff_m is out of range", "Give finite sizes")
    if not len(truth.time_s):
        raise InputError("truth", "it is empty", "Give the real positions")
    start_s, end_s = truth.time_s.min() + skip_s, truth.time_s.max()
    if start_s > end_s:
        cause = f"it lasts {end_s - start_s + skip_s:g} s, and {skip_s:g} s are skipped"
        raise InputError("truth", cause, "Skip less")
    rows = np.flatnonzero(
        (tracks.time_s >= start_s - _SAME_TIME_S) & (tracks.time_s <= end_s + _SAME_TIME_S)
    )
    epochs_s = _epochs(tracks.time_s, truth.time_s, start_s, end_s)
    row_epoch = np.searchsorted(epochs_s, tracks.time_s[rows])
    present = _interpolate(truth, epochs_s)
    target_count = len(np.unique(truth.track))
    if target_count == 1:
        scored, real = rows, row_epoch
    else:
        paired, real = _pair(tracks.xy[rows], row_epoch, present, math.inf)
        scored = rows[paired]
    offset = tracks.xy[scored] - present.xy[real]
    error_m = np.hypot(*offset.T) if len(scored) else np.full(1, np.nan)
    velocity_error = ((tracks.velocity[scored] - present.velocity[real]) ** 2).sum(axis=1)

    # A tentative track is no claim that a target is there.
    claims = tracks.state[rows] != "tentative"
    claimed, claim_epoch = rows[claims], row_epoch[claims]
    paired, found = _pair(tracks.xy[claimed], claim_epoch, present, cutoff_m)
    claim_counts, real_counts, pair_counts = (
        np.bincount(epoch, minlength=len(epochs_s))
        for epoch in (claim_epoch, present.epoch, present.epoch[found])
    )
    missed, false = real_counts - pair_counts, claim_counts - pair_counts
    squares = ((tracks.xy[claimed[paired]] - present.xy[found]) ** 2).sum(axis=1)
    located = np.bincount(present.epoch[found], squares, len(epochs_s))
    return Score(
        position_rmse_m=math.sqrt(_mean(error_m**2)),
        position_mean_m=_mean(error_m),
        position_median_m=float(np.median(error_m)),
        position_p95_m=float(np.quantile(error_m, 0.95)),
        position_max_m=float(error_m.max()),
        velocity_rmse_mps=math.sqrt(_mean(velocity_error)),
        ellipse_coverage=_coverage(offset, tracks.covariance[scored]),
        time_covered=_mean(np.isin(np.unique(present.epoch), row_epoch)),
        rows=len(scored),
        targets=target_count,
        tracks=len(np.unique(tracks.track[rows])),
        gospa_m=_mean(np.sqrt(located + cutoff_m**2 / 2 * (missed + false))),
        matched_rmse_m=math.sqrt(_mean(squares)),
        missed_per_epoch=_mean(missed),
        false_per_epoch=_mean(false),
        right_count=_mean(claim_counts == real_counts),
        id_switches=_switches(
            tracks.track[claimed], tracks.xy[claimed], claim_epoch, present, cutoff_m
        ),
    )


def _mean(values: np.ndarray) -> float:
    return float(values.mean()) if len(values) else math.nan


def _epochs(track_times_s: Floats, truth_times_s: Floats, start_s: float, end_s: float) -> Floats:
    """The tracks' times from start to end, carried on at their usual step where there are none."""
    times_s = np.unique(track_times_s)
    steps_s = np.diff(times_s if len(times_s) > 1 else np.unique(truth_times_s))
    step_s = float(np.quantile(steps_s, 0.5, method="lower")) if len(steps_s) else 1.0
    step_s = max(step_s, (end_s - start_s) / MAX_EPOCHS)
    times_s = times_s[(times_s >= start_s - _SAME_TIME_S) & (times_s <= end_s + _SAME_TIME_S)]
    if not len(times_s):
        times_s = np.array([start_s])
    before = np.arange(1, (times_s[0] - start_s + _SAME_TIME_S) // step_s + 1)
    after = np.arange(1, (end_s - times_s[-1] + _SAME_TIME_S) // step_s + 1)
    parts = [times_s, times_s[0] - step_s * before, times_s[-1] + step_s * after]
    steps = (np.diff(times_s) / step_s + 0.25).astype(int)  # an epoch's time jitters within it
    for gap in np.flatnonzero(steps > 1):
        parts.append(np.linspace(times_s[gap], times_s[gap + 1], steps[gap] + 1)[1:-1])
    return np.sort(np.concatenate(parts))


def _interpolate(truth: Truth, epochs_s: Floats) -> _Present:
    parts = []
    targets = np.unique(truth.track)
    for target in targets:
        mine = truth.track == target
        times_s, first = np.unique(truth.time_s[mine], return_index=True)
        xy = truth.xy[mine][first]
        there = _is_there(times_s, epochs_s) if len(targets) > 1 else np.ones(len(epochs_s), bool)
        epoch = np.flatnonzero(there)
        at_s = epochs_s[epoch]
        # Over a second, or a jittery truth would give wild speeds.
        early_s, late_s = (np.clip(at_s + s, times_s[0], times_s[-1]) for s in (-0.5, 0.5))
        now, early, late = (
            np.column_stack([np.interp(when_s, times_s, axis) for axis in xy.T])
            for when_s in (at_s, early_s, late_s)
        )
        span_s = np.where(late_s > early_s, late_s - early_s, np.nan)
        parts.append((epoch, np.full(len(epoch), target), now, (late - early) / span_s[:, None]))
    columns = [np.concatenate(column) for column in zip(*parts, strict=True)]
    order = np.argsort(columns[0], kind="stable")
    return _Present(*(column[order] for column in columns))


def _is_there(times_s: Floats, epochs_s: Floats) -> Flags:
    steps_s = np.diff(times_s)
    holes = np.flatnonzero(steps_s > _GAP_STEPS * (np.median(steps_s) if len(steps_s) else 0))
    arrivals_s = np.r_[times_s[0], times_s[1:][holes]] - _SAME_TIME_S
    departures_s = np.r_[times_s[holes], times_s[-1]] + _SAME_TIME_S
    there: Flags = np.searchsorted(arrivals_s, epochs_s, "right") > np.searchsorted(
        departures_s, epochs_s
    )
    return there


def _pair(xy: Floats, epoch: Indices, present: _Present, cutoff_m: float) -> _Pairs:
    """Indices into `xy` and `present` of the best pairs closer than `cutoff_m`."""
    epochs, starts, counts = np.unique(epoch, return_index=True, return_counts=True)
    real_starts = np.searchsorted(present.epoch, epochs)
    real_counts = np.searchsorted(present.epoch, epochs, "right") - real_starts
    alone = (counts == 1) & (real_counts == 1)
    rows, reals = [starts[alone]], [real_starts[alone]]
    for at in np.flatnonzero(~alone & (real_counts > 0)):
        offset = (
            xy[starts[at] : starts[at] + counts[at], None]
            - present.xy[real_starts[at] : real_starts[at] + real_counts[at]]
        )
        row, real = _assign(np.minimum((offset**2).sum(axis=-1), cutoff_m**2))
        rows.append(starts[at] + row)
        reals.append(real_starts[at] + real)
    row, real = np.concatenate(rows), np.concatenate(reals)
    close = np.hypot(*(xy[row] - present.xy[real]).T) < cutoff_m
    return row[close], real[close]


def _assign(cost: Floats) -> _Pairs:
    from scipy.optimize import linear_sum_assignment  # slow to import, and often not needed

    rows, columns = linear_sum_assignment(cost)
    return rows, columns


def in_ellipse(offset: Floats, covariance: Floats) -> Flags:
    """Whether each `offset` (R, 2) is within the 95 % ellipse of its `covariance` (R, 2, 2)."""
    var_x, cov_xy, var_y = covariance[:, 0, 0], covariance[:, 0, 1], covariance[:, 1, 1]
    determinant = var_x * var_y - cov_xy**2
    dx, dy = offset.T
    # The squared Mahalanobis distance times the determinant, which may be zero.
    scaled = var_y * dx**2 - 2 * cov_xy * dx * dy + var_x * dy**2
    inside: Flags = (determinant > 0) & (scaled <= ELLIPSE_95 * determinant)
    return inside | ~offset.any(axis=1)


def _coverage(offset: Floats, covariance: Floats) -> float:
    given = np.isfinite(covariance).all(axis=(1, 2)).any()
    return _mean(in_ellipse(offset, covariance)) if given else math.nan


def _switches(
    track: Indices, xy: Floats, epoch: Indices, present: _Present, cutoff_m: float
) -> int:
    """How often a target gets another track than its last. A pair holds while within `cutoff_m`."""
    if len(np.unique(track)) < 2:
        return 0
    switches = 0
    last_track: dict[int, int] = {}
    held: dict[int, int] = {}  # the pairs of the epoch before
    for now in np.unique(epoch):
        rows, reals = (slice(*np.searchsorted(e, (now, now + 1))) for e in (epoch, present.epoch))
        ids, targets = track[rows].tolist(), present.target[reals].tolist()
        distance_m = np.linalg.norm(present.xy[reals, None] - xy[rows], axis=-1)
        close = distance_m < cutoff_m
        holds = close & (np.array([held.get(t, np.nan) for t in targets])[:, None] == ids)
        cost = np.where(holds, -cutoff_m * len(targets), np.minimum(distance_m, cutoff_m))
        held = {targets[t]: ids[r] for t, r in zip(*_assign(cost), strict=True) if close[t, r]}
        switches += sum(last_track.get(target, new) != new for target, new in held.items())
        last_track |= held
    return switches
