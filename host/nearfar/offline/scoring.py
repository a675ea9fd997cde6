"""How far tracks are from the truth, and how honest their ellipses are.

The truth is interpolated to each epoch. Within an epoch, rows and targets are paired as GOSPA
pairs them (Rahmathullah, García-Fernández and Svensson, 2017; order 2, alpha 2). Identity switches
are those of CLEAR MOT (Bernardin and Stiefelhagen, 2008).
"""

import math
from dataclasses import dataclass

import numpy as np

from nearfar.core.arrays import Flags, Floats, Indices
from nearfar.core.errors import InputError
from nearfar.core.tracks import ELLIPSE_95, Tracks, Truth

DEFAULT_CUTOFF_M = 20.0
_SAME_TIME_S = 1e-3  # files round their times
_GAP_STEPS = 10  # with several targets, a longer hole in one's truth means that it was away
_PAUSE_STEPS, _PAUSE_S = 5, 8.0  # with one, a hole longer than both means that nobody knows
_Pairs = tuple[Indices, Indices]
_Stays = dict[int, tuple[Floats, Floats]]  # each target's arrivals and departures


@dataclass(frozen=True)
class Score:
    """docs/reference/scoring.md defines each figure. One that the input cannot give is NaN."""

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

    With one target, every row counts toward the errors, however far off, except in the truth's
    pauses. With several, the rows that count are those paired with a target, at any distance.
    `cutoff_m` is GOSPA's cut-off.
    """
    if not (0 <= skip_s < math.inf and 0 < cutoff_m < math.inf):
        raise InputError("score", "skip_s or cutoff_m is out of range", "Give finite sizes")
    if not len(truth.time_s):
        raise InputError("truth", "it is empty", "Give the real positions")
    start_s, end_s = truth.time_s.min() + skip_s, truth.time_s.max()
    if start_s > end_s:
        cause = f"it lasts {end_s - start_s + skip_s:g} s, and {skip_s:g} s are skipped"
        raise InputError("truth", cause, "Skip less")
    stays = _stays(truth)
    target_count = len(stays)
    within = (tracks.time_s >= start_s - _SAME_TIME_S) & (tracks.time_s <= end_s + _SAME_TIME_S)
    empty, empty_targets = _empty_epochs(tracks.time_s, within, truth, stays, start_s, end_s)
    if target_count == 1:
        within &= _count_there(*next(iter(stays.values())), tracks.time_s) > 0
        empty = empty * empty_targets
    rows = np.flatnonzero(within)
    epochs_s, row_epoch = np.unique(tracks.time_s[rows], return_inverse=True)
    present = _interpolate(truth, stays, epochs_s)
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
    # Epochs with no row are alike but for how many targets they miss, so they come as counts.
    weights, nothing = np.r_[np.ones(len(epochs_s)), empty], np.zeros(len(empty))
    has_rows, real_counts = (
        np.r_[np.ones(len(epochs_s)), nothing],
        np.r_[real_counts, empty_targets],
    )
    claim_counts, pair_counts = np.r_[claim_counts, nothing], np.r_[pair_counts, nothing]
    missed, false = real_counts - pair_counts, claim_counts - pair_counts
    squares = ((tracks.xy[claimed[paired]] - present.xy[found]) ** 2).sum(axis=1)
    located = np.bincount(present.epoch[found], squares, len(weights))
    return Score(
        position_rmse_m=math.sqrt(_mean(error_m**2)),
        position_mean_m=_mean(error_m),
        position_median_m=float(np.median(error_m)),
        position_p95_m=float(np.quantile(error_m, 0.95)),
        position_max_m=float(error_m.max()),
        velocity_rmse_mps=math.sqrt(_mean(velocity_error)),
        ellipse_coverage=_coverage(offset, tracks.covariance[scored]),
        time_covered=_mean(has_rows, weights * (real_counts > 0)),
        rows=len(scored),
        targets=target_count,
        tracks=len(np.unique(tracks.track[rows])),
        gospa_m=_mean(np.sqrt(located + cutoff_m**2 / 2 * (missed + false)), weights),
        matched_rmse_m=math.sqrt(_mean(squares)),
        missed_per_epoch=_mean(missed, weights),
        false_per_epoch=_mean(false, weights),
        right_count=_mean(claim_counts == real_counts, weights),
        id_switches=_switches(
            tracks.track[claimed], tracks.xy[claimed], claim_epoch, present, cutoff_m
        ),
    )


def _mean(values: np.ndarray, weights: Floats | None = None) -> float:
    if not (len(values) if weights is None else weights.any()):
        return math.nan
    return float(np.average(values, weights=weights))


def pauses(truth: Truth) -> Floats:
    """The start and end (P, 2) of each stretch in which a lone target's truth is not known."""
    stays = _stays(truth)
    if len(stays) != 1:
        return np.empty((0, 2))
    [(arrivals_s, departures_s)] = stays.values()
    return np.column_stack([departures_s[:-1], arrivals_s[1:]])


def _stays(truth: Truth) -> _Stays:
    stays = {}
    targets = np.unique(truth.track).tolist()
    for target in targets:
        times_s = np.unique(truth.time_s[truth.track == target])
        steps_s = np.diff(times_s)
        usual_s = float(np.median(steps_s)) if len(steps_s) else 0.0
        longest_s = (
            _GAP_STEPS * usual_s if len(targets) > 1 else max(_PAUSE_STEPS * usual_s, _PAUSE_S)
        )
        holes = np.flatnonzero(steps_s > longest_s)
        arrivals_s = np.r_[times_s[0], times_s[1:][holes]] - _SAME_TIME_S
        stays[target] = arrivals_s, np.r_[times_s[holes], times_s[-1]] + _SAME_TIME_S
    return stays


def _count_there(arrivals_s: Floats, departures_s: Floats, at_s: Floats) -> Indices:
    return np.searchsorted(arrivals_s, at_s, "right") - np.searchsorted(departures_s, at_s)


def _empty_epochs(
    track_times_s: Floats, within: Flags, truth: Truth, stays: _Stays, start_s: float, end_s: float
) -> tuple[Floats, Indices]:
    """Where the tracks have no rows, epochs go on at their usual step. They are counted, not made.

    Gives how many lie between each arrival or departure and the next, and the targets there.
    """
    times_s = np.unique(track_times_s)
    steps_s = np.diff(times_s if len(times_s) > 1 else np.unique(truth.time_s))
    step_s = float(np.quantile(steps_s, 0.5, method="lower")) if len(steps_s) else 1.0
    times_s = np.unique(track_times_s[within])
    first_s, last_s = times_s[[0, -1]] if len(times_s) else (start_s, start_s - step_s)
    steps = np.floor(np.diff(times_s) / step_s + 0.25)  # an epoch's time jitters within it
    gaps = np.flatnonzero(steps > 1)
    before = (first_s - start_s + _SAME_TIME_S) // step_s
    # Each run of them starts one spacing after its anchor.
    anchors_s = np.r_[first_s - (before + 1) * step_s, times_s[gaps], last_s]
    spacings_s = np.r_[step_s, np.diff(times_s)[gaps] / steps[gaps], step_s]
    lengths = np.r_[before, steps[gaps] - 1, (end_s - last_s + _SAME_TIME_S) // step_s].clip(0)
    arrivals_s, departures_s = (
        np.sort(np.concatenate(each)) for each in zip(*stays.values(), strict=True)
    )
    edges_s = np.union1d(arrivals_s, departures_s)
    run = (np.searchsorted(anchors_s, edges_s, "right") - 1).clip(0)
    in_run = np.floor((edges_s - anchors_s[run]) / spacings_s[run]).clip(0, lengths[run])
    so_far = (np.cumsum(lengths) - lengths)[run] + in_run
    return np.diff(so_far), _count_there(arrivals_s, departures_s, (edges_s[1:] + edges_s[:-1]) / 2)


def _interpolate(truth: Truth, stays: _Stays, epochs_s: Floats) -> _Present:
    parts = []
    for target, (arrivals_s, departures_s) in stays.items():
        mine = truth.track == target
        times_s, first = np.unique(truth.time_s[mine], return_index=True)
        xy = truth.xy[mine][first]
        epoch = np.flatnonzero(_count_there(arrivals_s, departures_s, epochs_s))
        at_s = epochs_s[epoch]
        # Over a second, or a jittery truth would give wild speeds.
        stay = np.searchsorted(departures_s, at_s)
        known_s = arrivals_s[stay] + _SAME_TIME_S, departures_s[stay] - _SAME_TIME_S
        early_s, late_s = (np.clip(at_s + s, *known_s) for s in (-0.5, 0.5))
        now, early, late = (
            np.column_stack([np.interp(when_s, times_s, axis) for axis in xy.T])
            for when_s in (at_s, early_s, late_s)
        )
        span_s = np.where(late_s > early_s + 1e-6, late_s - early_s, np.nan)
        parts.append((epoch, np.full(len(epoch), target), now, (late - early) / span_s[:, None]))
    columns = [np.concatenate(column) for column in zip(*parts, strict=True)]
    order = np.argsort(columns[0], kind="stable")
    return _Present(*(column[order] for column in columns))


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
