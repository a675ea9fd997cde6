"""An epoch's chance with a target in some state, over its chance with rivals and clutter alone.

So the mean over a belief is the evidence that the target exists. For one node, with p the chance
that it senses the target, q that it senses a rival, and w that it then follows the target:

    ratio = 1 + p * ((1 - q) * (exposed * own - displaced) + q * w * exposed * (own - rival's))
            / without
"""

import math
from dataclasses import dataclass

import numpy as np

from nearfar.core.arrays import Floats
from nearfar.core.reports import NOTHING
from nearfar.tracking.compiling import Record, Records, compiled
from nearfar.tracking.filters.interface import Sides
from nearfar.tracking.sensing.lanes import (
    LANES,
    bounds,
    concerns,
    follow,
    load,
    locate,
    within_near,
)
from nearfar.tracking.sensing.views import ADDING_STRETCH, Views
from nearfar.tracking.states import STOOD_S, States

_NEAR_MISS, _NEAR_CLUTTER = 0.1, 0.03  # how often a near flag is wrongly off, and wrongly on
_RIVAL_DOUBT = 0.04  # a rival's side is never taken as certain
_HANDOVER = 0.03  # of the distance: the blur on which of two targets a node follows
_PAIR_STRETCH = 1.4  # of its reach: a node this far from one of a pair may sense the other
_SAFE_PRODUCT = 24  # so many nodes' ratios cannot overflow


@compiled
def _ratios(b: Record, node: Record, rival: Record, maps: np.ndarray, mood: Record) -> None:
    """Fill `flat` and `gain`: the node's ratio is flat + gain * the chance of its sign."""
    level = min(rival.level, (1 - ADDING_STRETCH**-2) / node.typical_m**2)
    locate(b, node, maps, 0.0, level)
    taken, theirs = rival.senses, rival.says + _RIVAL_DOUBT * (rival.blind - rival.says)
    without = node.background + taken * (node.exposed * theirs - node.displaced)
    lost, kept = (1 - taken) * node.displaced / without, node.exposed / without
    if node.sign == NOTHING:
        for i in range(LANES):
            b.flat[i], b.gain[i] = 1 - b.senses[i] * lost, 0.0
    else:
        follow(b, node, mood)
        far_m, blur = rival.distance_m, rival.distance_var + (_HANDOVER * rival.distance_m) ** 2
        louder = rival.trend**2 + rival.trend_var + 1e-300
        for i in range(LANES):
            won = 0.0
            if level:
                rising = (b.closing[i] * (1 - b.stands[i]) / b.square[i] ** 2) ** 2
                won = taken * rising / (rising + louder)
            elif taken:
                lead = far_m - b.distance[i]
                won = taken * (0.5 + 0.5 * lead / math.sqrt(lead * lead + blur))
            own = b.senses[i] * kept * (1 - taken + won)
            b.flat[i] = 1 + own * b.plain[i] - b.senses[i] * (lost + won * kept * theirs)
            b.gain[i] = own * b.signed[i]
    if node.near >= 0 and node.near_m:
        background = _NEAR_CLUTTER + (1 - _NEAR_MISS - _NEAR_CLUTTER) * rival.near
        inside = (1 - _NEAR_MISS) / background if node.near else _NEAR_MISS / (1 - background)
        for i in range(LANES):
            factor = 1 + (inside - 1) * within_near(b.square[i], node.near_m)
            b.flat[i], b.gain[i] = factor * b.flat[i], factor * b.gain[i]


@compiled
def _or_unseen(log_ratio: float, unseen: float) -> float:
    """For a standing target, which either some nodes sense or none do."""
    if log_ratio > 0:
        return log_ratio + math.log(1 - unseen + unseen * math.exp(-log_ratio))
    return math.log(unseen + (1 - unseen) * math.exp(log_ratio))


@compiled
def _weigh(
    states: States,
    table: Records,
    rivals: Views,
    maps: np.ndarray,
    mood: Record,
    b: Record,
    out: Floats,
) -> None:
    """Fill two rows of `out` with products, and two with the logs of earlier factors."""
    for first in range(0, states.shape[1], LANES):
        load(b, states, first, mood.blur_s)
        box, factors = bounds(b), 0
        for i in range(LANES):
            b.whole[i] = b.blind[i] = 1.0
        for index, node in enumerate(table):
            if not concerns(node, box, ADDING_STRETCH if rivals[index].level else 1.0):
                continue
            _ratios(b, node, rivals[index], maps, mood)
            behind, contrast = node.if_behind, node.if_ahead - node.if_behind
            for i in range(LANES):
                b.whole[i] *= max(b.flat[i] + b.gain[i] * (behind + contrast * b.side[i]), 1e-6)
                b.blind[i] *= max(b.flat[i] + b.gain[i] * (behind + contrast / 2), 1e-6)
            factors += 1
            if factors % _SAFE_PRODUCT == 0:
                for i in range(LANES):
                    out[2, first + i] += math.log(b.whole[i])
                    out[3, first + i] += math.log(b.blind[i])
                    b.whole[i] = b.blind[i] = 1.0
        for i in range(LANES):
            out[0, first + i], out[1, first + i] = b.whole[i], b.blind[i]


@compiled
def _finish(states: States, mood: Record, log_active: float, logs: Floats) -> None:
    """Add the parts of each product, allow for unseen standing, and apply the reports' power."""
    last = result = math.nan
    for i in range(states.shape[1]):
        whole, blind = logs[0, i] + logs[2, i] + log_active, logs[1, i] + logs[3, i] + log_active
        if states[STOOD_S, i]:
            if whole != last:
                last, result = whole, _or_unseen(whole, mood.unseen)
            whole = blind = result
        logs[0, i], logs[1, i] = mood.power * whole, mood.power * blind


@compiled
def _sides(
    draws: States,
    table: Records,
    rivals: Views,
    maps: np.ndarray,
    mood: Record,
    b: Record,
    odds: Floats,
) -> tuple[float, float, float, float]:
    """The first quarter of the lanes stand, and the rest move."""
    load(b, draws, 0, mood.blur_s)
    quarter = LANES // 4
    for i in range(LANES):
        b.stands[i] = i < quarter
        if not b.stands[i] and draws[STOOD_S, i]:  # it may start in any direction
            b.pace_x[i], b.pace_y[i] = 0.5 * math.cos(2.4 * i), 0.5 * math.sin(2.4 * i)
    box, told, all_ahead, moving, standing = bounds(b), 0.0, 0.0, 0.0, 0.0
    for index, node in enumerate(table):
        if concerns(node, box, 1.0):
            _ratios(b, node, rivals[index], maps, mood)
            still = flat = gain = 0.0
            for i in range(quarter):
                still += b.flat[i] / quarter
            for i in range(quarter, LANES):
                flat, gain = flat + b.flat[i], gain + b.gain[i]
            flat = max(flat, 1e-6)
            ahead, behind = flat + gain * node.if_ahead, flat + gain * node.if_behind
            odds[index] = mood.power * math.log(ahead / behind)
            told += abs(odds[index])
            all_ahead += math.log(2 * ahead / (ahead + behind))
            moving += math.log((ahead + behind) / 2 / (LANES - quarter))
            standing += math.log(max(still, 1e-6))
    standing = _or_unseen(standing, mood.unseen)
    return told, mood.power * all_ahead, mood.power * moving, mood.power * standing


@compiled
def _covered(
    first: States,
    second: States,
    table: Records,
    rivals: Views,
    maps: np.ndarray,
    mood: Record,
    b: Record,
) -> float:
    """The log of the mean over draws, by which nodes sense something and no more."""
    for i in range(LANES):
        b.whole[i] = 0.0
    load(b, first, 0, 0.0)
    box = bounds(b)
    for index, node in enumerate(table):
        if not concerns(node, box, _PAIR_STRETCH):
            continue
        load(b, first, 0, 0.0)
        locate(b, node, maps, 0.0, 0.0)
        for i in range(LANES):
            b.flat[i] = b.senses[i]
        load(b, second, 0, 0.0)
        locate(b, node, maps, 0.0, 0.0)
        change = node.exposed * (node.sign < NOTHING) / 2 - node.displaced
        taken = rivals[index].senses
        gain = (1 - taken) * change / (node.background + taken * change)
        for i in range(LANES):
            b.whole[i] += math.log(max(1 + gain * max(b.flat[i], b.senses[i]), 1e-6))
    top, total = -math.inf, 0.0
    for i in range(LANES):
        top = max(top, b.whole[i])
    for i in range(LANES):
        total += math.exp(mood.power * (b.whole[i] - top)) / LANES
    return float(mood.power * top + math.log(total))


@dataclass(frozen=True)
class EpochLikelihood:
    """A filter's `Likelihood`. It holds until the next epoch is read."""

    table: Records
    rivals: Views
    maps: np.ndarray
    mood: Record
    block: Record
    log_active: float  # see `Clutter.expect`
    standing_odds: float
    varies: bool

    def at(self, states: States) -> Floats:
        count = states.shape[1]
        logs = np.zeros((4, count + -count % LANES))
        _weigh(states, self.table, self.rivals, self.maps, self.mood, self.block, logs)
        np.log(logs[:2], out=logs[:2])
        _finish(states, self.mood, self.log_active, logs)
        return logs[:2, :count]

    def of_pair(self, first: States, second: States) -> float:
        """The log ratio for two targets, whose draws go together, by coverage alone."""
        return _covered(first, second, self.table, self.rivals, self.maps, self.mood, self.block)

    def sides(self, draws: States) -> Sides:
        odds = np.zeros(len(self.table))
        totals = _sides(draws, self.table, self.rivals, self.maps, self.mood, self.block, odds)
        return Sides(odds, *totals)
