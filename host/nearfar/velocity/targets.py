"""Several targets at constant velocity, told apart in space and time.

Each node is taken to follow the nearest target in its range. The velocity planes in the bits
(sweeps.py) are the candidates. In turn, each is given the place across its track and the span of
time in which it explains the most bits beside the others, is dropped if that is too few, and is
refitted on the bits that are clearly its own.
"""

import warnings
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nearfar.core.arrays import Flags, Floats, Indices, Seed
from nearfar.core.errors import InputError, InputWarning
from nearfar.core.nodes import Nodes
from nearfar.core.reports import NOTHING, Bits
from nearfar.geometry.separation import normal
from nearfar.velocity.base import VelocityEstimator
from nearfar.velocity.blurred import fit_blurred
from nearfar.velocity.methods import make_estimator
from nearfar.velocity.samples import Edge, Samples, periods, to_samples
from nearfar.velocity.staircase import check_changes, climb
from nearfar.velocity.sweeps import find_passes, find_sweeps

MAX_TARGETS = 20
_SPARE_CANDIDATES = 3
_ROUNDS = 4
_OFFSETS = np.linspace(-1.0, 1.0, 17)
_ZOOMS = 3
_CLEARLY_NEARER = 0.85
_SIGNIFICANT = 5.0  # standard deviations, of the best among many places and spans
_MIN_SHARE = 0.01  # of the bits: less is not worth calling a target


@dataclass(frozen=True)
class Target:
    """A target that was followed from `start_s` to `end_s`, and `reports`, its bits' indices.

    `xy` is where it was at `fit.time_`. Across the track that rests only on which nodes followed
    it, so it is rough, and it is None for a lone target among nodes of unlimited range.
    """

    fit: VelocityEstimator
    start_s: float
    end_s: float
    xy: Floats | None
    reports: Indices


class _Path(NamedTuple):
    """An edge, the target's place along it, and the periods in which the target is there."""

    edge: Edge
    across: float
    first: int
    end: int


class _Field:
    """The reports that bear on where targets are, in the units of `Samples` and in time order."""

    def __init__(self, bits: Bits, nodes: Nodes, samples: Samples) -> None:
        # "Nothing" tells where a target is not only if the node's reach is a known disc.
        disc = np.isfinite(nodes.range_m) & (nodes.fov_deg == 360)
        telling = (np.abs(bits.sign) == 1) | ((bits.sign == NOTHING) & disc[bits.node])
        self.index = np.flatnonzero(telling)
        node = bits.node[telling]
        self.xy = (nodes.xy[node] - samples.centre_m) / samples.unit_m
        self.reach = (nodes.range_m[node] / samples.unit_m) ** 2
        self.time = (bits.time_s[telling] - samples.centre_s) / samples.unit_s
        self.sign = np.where(bits.sign[telling] == NOTHING, 0.0, bits.sign[telling])
        self.period = periods(self.time)

    def distances(self, paths: list[_Path]) -> Floats:
        """Squared, (K + 1, R); infinite out of range, out of the span, and in the last row."""
        squared = np.full((len(paths) + 1, len(self.time)), np.inf)
        for row, (edge, across, first, end) in zip(squared, paths, strict=False):
            apart = edge.lead(self.xy, self.time) ** 2
            apart += (self.xy @ normal(edge.direction) - across) ** 2
            there = (apart <= self.reach) & (self.period >= first) & (self.period < end)
            row[there] = apart[there]
        return squared

    def worth(self, edge: Edge) -> Floats:
        """What each report counts for if this edge's target gave it: +1 right, -1 wrong."""
        return np.where(edge.lead(self.xy, self.time) * self.sign > 0, 1.0, -1.0)

    def place(self, edge: Edge, others: list[_Path]) -> _Path | None:
        """The place and span in which `edge` adds most to `others`; None if that is little."""
        squared = self.distances(others)
        worths = np.array([*(self.worth(path.edge) for path in others), np.zeros(len(self.time))])
        nearest = squared.min(axis=0)
        owner = np.where(np.isfinite(nearest), squared.argmin(axis=0), len(others))
        gain = self.worth(edge) - worths[owner, np.arange(len(owner))]
        # A report is this target's if the target's place is within `width` of its node's.
        room = np.minimum(nearest, self.reach) - edge.lead(self.xy, self.time) ** 2
        open_ = (room > 0) & (gain != 0)
        width, gain, period = np.sqrt(room[open_]), gain[open_], self.period[open_]
        side = self.xy @ normal(edge.direction)
        centre, reach, side = (side.max() + side.min()) / 2, 0.75 * np.ptp(side), side[open_]
        for _ in range(_ZOOMS):
            offsets = centre + reach * _OFFSETS
            spans = [
                _best_span(np.bincount(period, gain * (np.abs(side - offset) < width), 1))
                for offset in offsets
            ]
            totals = np.array([span[0] for span in spans])
            tied = np.flatnonzero(totals == totals.max())
            best = tied[len(tied) // 2]
            centre, reach = offsets[best], reach / 6
        total, first, end = spans[best]
        taken = (np.abs(side - centre) < width) & (period >= first) & (period < end)
        needed = max(
            _SIGNIFICANT * np.linalg.norm(gain[taken]), _MIN_SHARE * np.count_nonzero(self.sign)
        )
        return _Path(edge, float(centre), first, end) if total > needed else None

    def owned(self, paths: list[_Path]) -> list[Flags]:
        """For each path, the closer and farther reports of which it is clearly the nearest."""
        squared = self.distances(paths)
        runner_up = np.sort(squared, axis=0)[min(1, len(paths))] * _CLEARLY_NEARER**2
        return [(row < runner_up) & (self.sign != 0) for row in squared[:-1]]

    def refit(self, edge: Edge, own: Flags) -> Edge:
        if own.sum() < 10:
            return edge
        features = np.column_stack([self.xy[own], self.time[own], np.ones(own.sum())])
        start = np.array([*edge.direction, -edge.speed, -edge.offset]) / edge.speed
        refitted = fit_blurred(features, self.sign[own], start).edge
        return refitted if refitted.speed > 0 else edge


def _best_span(gain: np.ndarray) -> tuple[float, int, int]:
    """The longest run of periods with the greatest sum: that sum, its first period and its end."""
    total = np.concatenate([[0.0], np.cumsum(gain)])
    rise = total - np.minimum.accumulate(total)
    end = len(rise) - 1 - int(rise[::-1].argmax())
    return float(rise[end]), int(total[: end + 1].argmin()), end


def find_targets(
    bits: Bits, nodes: Nodes, targets: int, method: str = "ml", seed: Seed = 0
) -> list[Target]:
    """At most `targets` targets, as many as the bits bear out, those with most reports first."""
    if not 1 <= targets <= MAX_TARGETS:
        raise InputError("targets", f"{targets} is out of range", f"Give 1 to {MAX_TARGETS}")
    make_estimator(method)
    table, sign = to_samples(bits, nodes)
    samples = Samples.of(table, sign)
    check_changes(samples)
    field = _Field(bits, nodes, samples)
    paths = _choose_paths(field, samples, targets, np.random.default_rng(seed))
    found = []
    for path, own in zip(paths, field.owned(paths), strict=True):
        reports = field.index[own]
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", InputWarning)  # it would advise looking for more
                fit = make_estimator(method).fit(table[reports], sign[reports])
        except InputError as error:
            warnings.warn(f"a target was left out: {error.cause}", InputWarning, stacklevel=2)
            continue
        xy = None
        if len(paths) > 1 or np.isfinite(field.reach).any():
            edge, time = path.edge, (fit.time_ - samples.centre_s) / samples.unit_s
            xy = (edge.offset + edge.speed * time) * edge.direction
            xy = samples.centre_m + samples.unit_m * (xy + path.across * normal(edge.direction))
        start_s, end_s = bits.time_s[reports[[0, -1]]].tolist()
        found.append(Target(fit, start_s, end_s, xy, reports))
    if not found:
        raise InputError(
            "bits",
            "no target at constant velocity explains them, so no velocity can be determined",
            "Record until each target has passed five or more nodes, or track them instead",
        )
    if len(found) > targets:
        message = f"the bits hold more straight paths than the {targets} asked for"
        warnings.warn(message, InputWarning, stacklevel=2)
    return sorted(found, key=lambda target: -len(target.reports))[:targets]


def _choose_paths(
    field: _Field, samples: Samples, targets: int, rng: np.random.Generator
) -> list[_Path]:
    flip_rate = climb(samples).flip_rate
    passes = find_passes(samples, flip_rate)
    # A pass is timed to a report interval at best, and a real one to a small part of the whole.
    tolerance = max(1 + 5 * flip_rate, float(np.ptp(samples.time)) / 200)
    candidates = find_sweeps(passes, targets + _SPARE_CANDIDATES, tolerance, rng)
    end = int(field.period[-1]) + 1
    paths = [_Path(edge, float(xy @ normal(edge.direction)), 0, end) for edge, xy in candidates]
    return _settle(field, paths[::-1])  # the weakest are tried first


def _settle(field: _Field, paths: list[_Path]) -> list[_Path]:
    """Place each path again beside the others, then refit it. One that adds nothing is dropped."""
    for _ in range(_ROUNDS):
        for _ in range(len(paths)):
            path = field.place(paths[0].edge, paths[1:])
            paths = [*paths[1:], path] if path else paths[1:]
        paths = [
            path._replace(edge=field.refit(path.edge, own))
            for path, own in zip(paths, field.owned(paths), strict=True)
        ]
    return paths
