"""When the bits cannot say where a target is: it is far outside the nodes, or they are noise.

A target among the nodes always has some ahead of it and some behind. Crossing them evenly, it makes
two nodes' signs correlate by 1/3 at most; far outside, by nearly 1. Both tests are for nodes that
sense a target together. Where few do at a time, which ones they are is what places it.
"""

import math
from typing import NamedTuple

import numpy as np

from nearfar.core.arrays import Codes, Flags, Floats
from nearfar.core.ground import Ground
from nearfar.core.nodes import Nodes
from nearfar.core.reports import NOTHING, Bits
from nearfar.core.tracks import Estimate
from nearfar.fusion.epochs import choose_epoch
from nearfar.offline.chance import at_chance
from nearfar.offline.diagnosis import time_between_turns_s, too_seldom

_MOST_NODES, _MOST_REPORTS, _STRETCHES = 24, 200_000, 8
_FEWEST_NODES, _FEWEST_STEPS = 3, 10
_FEWEST_STEPS_ACROSS, _STEPS_ACROSS = 5, 20  # while the target crosses the nodes once
_SAMPLES = 3  # of each step
_TOGETHER = 0.7  # the share of the nodes that sense a target at once
_OUTSIDE = 2 / 3  # correlation: halfway from a target among the nodes to one at infinity
_LEAST_RELIABLE, _MOST_ALIKE = 0.6, 0.98  # correlations, of a node with itself and with another
_CLEARLY = 4.0  # standard errors
_BLOCK_STEPS, _BLOCKS = 30, 8  # the busiest stretches are held against chance


class Limit(NamedTuple):
    """`distance_m` is about how far off a target outside the nodes is, and otherwise 0."""

    cause: str
    fix: str
    distance_m: float = 0.0

    def __str__(self) -> str:
        return f"{self.cause}. {self.fix}"

    def widen(self, row: Estimate) -> Estimate:
        """With an ellipse that reaches the target, in whichever direction it is."""
        more_m2 = self.distance_m**2 / 2
        return row._replace(var_x=row.var_x + more_m2, var_y=row.var_y + more_m2)


class Excerpt:
    """The signs of a recording of any length, thinned to steps with news in each."""

    def __init__(
        self, bits: Bits, nodes: Nodes, speed: float | None, ground: Ground | None = None
    ) -> None:
        self._speed = speed
        self._sign: Codes = np.zeros((0, _SAMPLES, 0), dtype=np.int8)
        self.limited = False  # whether many nodes miss a target that others sense
        bits, heard = _sample(bits)
        self._xy = nodes.xy[heard]
        if len(heard) < _FEWEST_NODES or not np.ptp(self._xy, axis=0).any():
            return
        size_m = math.hypot(*np.ptp(self._xy, axis=0))
        pace = speed or size_m / time_between_turns_s(bits.select(np.abs(bits.sign) == 1))
        period_s = choose_epoch(bits)
        across_s = size_m / pace
        # Signs closer in time than this share their noise.
        run_s = min(_mean_run(bits) * period_s, across_s / _FEWEST_STEPS_ACROSS)
        lingers_s = max(float(np.median(bits.window_s)) / 2, run_s)
        periods = max(math.ceil(max(lingers_s, across_s / _STEPS_ACROSS) / period_s - 0.1), 1)
        self._step_s, self._stride_m = periods * period_s, periods * period_s * pace
        sign, sensed, self._fresh = _steps(bits, len(heard), period_s, periods)
        share = float(np.average(sensed.mean(axis=1), weights=np.abs(sign).sum(axis=(1, 2)) + 1e-9))
        self.limited = min(share, _share_sensing(bits, period_s)) < _TOGETHER
        by_paths = bool(ground and ground.paths)
        if not (self.limited or by_paths or (speed and too_seldom(bits, nodes, speed))):
            self._sign = sign

    def outside(self) -> Limit | None:
        if np.count_nonzero(self._sign.any(axis=(1, 2))) < _FEWEST_STEPS:
            return None
        sign = self._sign.astype(np.float64)
        given = np.abs(sign).sum(axis=2)
        pairs = float((given * (given - 1)).sum())
        alike = float((sign.sum(axis=2) ** 2 - given).sum()) / max(pairs, 1)
        # Wrong signs make a node differ from its neighbours as much as from its own last sign.
        again = sign[1:] * sign[:-1]
        reliable = max(again.sum() / max(np.count_nonzero(again), 1), _LEAST_RELIABLE)
        by_luck = 2 / math.sqrt(max(pairs / sign.shape[1], 1))  # steps overlap; pairs count twice
        if alike < max(_OUTSIDE * reliable, _CLEARLY * by_luck):
            return None
        distance_m = self._distance_m(min(alike / math.sqrt(reliable), _MOST_ALIKE))
        return Limit(
            f"any two nodes give the same sign {(1 + alike) / 2:.0%} of the time, as they do for a "
            "target far outside them, so signs cannot place it",
            "Spread 8 or more nodes around where the target goes. If it does go among them, "
            "look for noise that all of them sense, and check that they tell closer from farther",
            distance_m,
        )

    def chance(self) -> Limit | None:
        sign = self._sign
        if len(sign) < _FEWEST_STEPS:
            return None
        block = np.arange(len(sign)) // _BLOCK_STEPS
        busiest = np.argsort(-np.bincount(block, np.count_nonzero(sign, axis=(1, 2))))[:_BLOCKS]
        kept = np.flatnonzero(np.isin(block, busiest))
        fresh = self._fresh[kept] | (np.diff(kept, prepend=0) > 1)
        if not at_chance(sign[kept], fresh, self._xy, self._stride_m):
            return None
        return Limit(
            "the signs fit a moving target hardly better than coin flips, so they cannot place one",
            "If one did move, noise or reflections drown its trends: use a better sensor (range or "
            "Doppler, not signal strength), a clear view, or longer straight walks. "
            "Check too the speed given, and each node's name against its place",
        )

    def _distance_m(self, alike: float) -> float:
        """By the angle that two nodes subtend, and by how far the target goes one way."""
        offset = self._xy[:, None] - self._xy
        apart_m = float(np.hypot(*offset.T).sum()) / (len(offset) * (len(offset) - 1))
        by_angle_m = 4 * apart_m / (math.pi**2 * (1 - alike))
        way = np.sign(self._sign.sum(axis=(1, 2)))
        way = (way * (1 + np.cumsum(self._fresh)))[way != 0]
        runs = np.diff(np.flatnonzero(np.r_[True, way[1:] != way[:-1], True]))
        run_s = self._step_s * float(runs @ runs) / max(len(way), 1)
        return max(math.hypot(by_angle_m, run_s * (self._speed or 0.0) / 2), 2 * apart_m)


def _sample(bits: Bits) -> tuple[Bits, np.ndarray]:
    """Stretches from all over the recording, of some of the nodes with a sign; and which those are.

    The nodes are numbered anew.
    """
    signed = np.flatnonzero(np.abs(bits.sign) == 1)
    heard = np.flatnonzero(np.bincount(bits.node[signed]))
    heard = heard[:: max(math.ceil(len(heard) / _MOST_NODES), 1)]
    rows = np.flatnonzero(np.isin(bits.node, heard))
    if len(rows) > _MOST_REPORTS:
        starts = np.searchsorted(rows, signed[:: math.ceil(len(signed) / _STRETCHES)])
        picked = np.unique(starts[:, None] + np.arange(_MOST_REPORTS // _STRETCHES))
        rows = rows[picked[picked < len(rows)]]
    node = np.searchsorted(heard, bits.node[rows])
    return Bits(bits.time_s[rows], node, bits.sign[rows], window_s=bits.window_s[rows]), heard


def _mean_run(bits: Bits) -> float:
    """For how many reports on end a node says the same."""
    sign = bits.sign[np.argsort(bits.node, kind="stable")]
    return len(sign) / (1 + np.count_nonzero(np.diff(sign)))


def _share_sensing(bits: Bits, period_s: float) -> float:
    """Of the reports that come along with a sign, those that are of a target."""
    _, epoch = np.unique(np.round((bits.time_s - bits.time_s[0]) / period_s), return_inverse=True)
    signs = np.bincount(epoch, np.abs(bits.sign) == 1)
    return float(np.average(bits.sign != NOTHING, weights=signs[epoch]))


def _steps(bits: Bits, count: int, period_s: float, periods: int) -> tuple[Codes, Flags, Flags]:
    """For the steps in which a target is sensed: the last sign in each part of one (T, K, N), who
    sensed it (T, N), and which steps follow a gap (T,)."""
    bits = bits.select(bits.sign != NOTHING)
    epoch: Floats = np.round((bits.time_s - bits.time_s[0]) / period_s)
    numbers, step = np.unique(epoch // periods, return_inverse=True)
    samples = min(periods, _SAMPLES)
    sign = np.zeros((len(numbers), samples, count), dtype=np.int8)
    sign[step, (epoch % periods * samples // periods).astype(np.intp), bits.node] = bits.sign
    sensed = np.zeros((len(numbers), count), dtype=bool)
    sensed[step, bits.node] = True
    return sign, sensed, np.diff(numbers, prepend=-math.inf) > 2
