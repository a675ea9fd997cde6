"""When a node says 0, and whether it senses a target that stands.

A detector abstains when the trend is weak: abeam, slow or far away. The threshold is set so that
the model abstains as often as the nodes do, which needs no track. So a 0 draws the target abeam of
its node, and a sign pushes it away from there.
"""

import math

import numpy as np

from nearfar.core.arrays import Floats
from nearfar.core.reports import NOTHING, STEADY
from nearfar.tracking.compiling import Record, Records, compiled
from nearfar.tracking.sensing.lanes import zero_chance
from nearfar.tracking.sensing.views import Views
from nearfar.tracking.states import CRUISE, EAST, NORTH, SPEED, STOOD_S, States, X, Y

FEW_ZEROS = 0.03  # nodes that abstain less often than this do so only for a stop
_STRAY_ZEROS = 0.1  # the share of zeros that owe nothing to the trend
_LEAST_ZEROS = 0.005
_THRESHOLDS = np.geomspace(0.002, 4.0, 96)
_PACES = np.cos((np.arange(512) + 0.5) * math.pi / 1024)  # radial speeds, at any heading
_ZERO_SHARES = (0.93 / (1 + (_PACES / _THRESHOLDS[:, None]) ** 4)).mean(axis=1)
_FADINGS = (0.0, 0.5, 1.0)
_FADING_MEMORY, _FADING_CREDIT = 300.0, 0.5
_SITE_REPORTS, _NODE_REPORTS = 3000.0, 300.0  # remembered; and the site's say in a node's share
_UNSEEN = 0.005, 0.998  # bounds on the chance that the next target to stand goes unseen
_STILL_REPORTS = 200.0
# Columns of a node's tally, and of the site's.
_ZEROS, _REPORTS, _STILL_HITS, _STILL_TRIES = range(4)
_DISTANCES_M, _MEASURED, _UNSEEN_NOW, _UNSEEN_STANDS, _STANDS, _FIT = range(2, 8)


@compiled
def _count_zeros(table: Records, tallies: Floats, site: Floats, moving: float) -> float:
    """Count this epoch's zeros, set each node's threshold, and give the site's share of zeros."""
    for index, node in enumerate(table):
        if node.sign < NOTHING:
            weight, zero = moving * (1 - node.gust), 1.0 * (node.sign == STEADY)
            tally = tallies[index]
            tally[_ZEROS] += weight * (zero - tally[_ZEROS] / _SITE_REPORTS)
            tally[_REPORTS] += weight * (1 - tally[_REPORTS] / _SITE_REPORTS)
            site[_ZEROS] += weight * (zero - site[_ZEROS] / _SITE_REPORTS)
            site[_REPORTS] += weight * (1 - site[_REPORTS] / _SITE_REPORTS)
    usual = (site[_ZEROS] + 0.01) / (site[_REPORTS] + 1)
    at = 0
    for index, node in enumerate(table):
        tally = tallies[index]
        share = (tally[_ZEROS] + _NODE_REPORTS * usual) / (tally[_REPORTS] + _NODE_REPORTS)
        node.zero_floor = _LEAST_ZEROS + _STRAY_ZEROS * share
        abeam = (share - node.zero_floor) / (1 - node.zero_floor)
        while at > 0 and _ZERO_SHARES[at] > abeam:
            at -= 1
        while at < len(_THRESHOLDS) - 1 and _ZERO_SHARES[at] < abeam:
            at += 1
        node.zero_below = _THRESHOLDS[at]
    return float(usual)


@compiled
def _judge_fading(table: Records, views: Views, draws: States, site: Floats, mood: Record) -> None:
    """Score each way in which a trend may fall with distance, by which nodes said 0."""
    for index, node in enumerate(table):
        view = views[index]
        weight = view.senses * (1 - view.standing) * (1 - node.gust)
        if node.sign >= NOTHING or weight < 0.5:
            continue
        site[_DISTANCES_M] += weight * (view.distance_m - site[_DISTANCES_M] / _SITE_REPORTS)
        site[_MEASURED] += weight * (1 - site[_MEASURED] / _SITE_REPORTS)
        mood.usual_m = site[_DISTANCES_M] / site[_MEASURED] + 1e-9
        for kind, fading in enumerate(_FADINGS):
            zeros = 0.0
            for i in range(0, draws.shape[1], 4):
                dx, dy = node.x - draws[X, i], node.y - draws[Y, i]
                distance = math.sqrt(dx * dx + dy * dy) + 1e-9
                pace = 0.0 if draws[STOOD_S, i] else draws[SPEED, i] / draws[CRUISE, i]
                least = node.zero_below * (1 - fading + fading * distance / mood.usual_m) * distance
                closing = pace * (dx * draws[EAST, i] + dy * draws[NORTH, i])
                zeros += zero_chance(closing / least, node.zero_floor) * 4 / draws.shape[1]
            fit = math.log(zeros if node.sign == STEADY else 1 - zeros)
            site[_FIT + kind] += mood.power * weight * (fit - site[_FIT + kind] / _SITE_REPORTS)
    top = max(site[_FIT], site[_FIT + 1], site[_FIT + 2])
    total = mean = 0.0
    for kind, fading in enumerate(_FADINGS):
        belief = math.exp(_FADING_CREDIT * (site[_FIT + kind] - top))
        total, mean = total + belief, mean + belief * fading
    mood.fading = mean / total


@compiled
def _stands_by(node: Record, view: Record) -> float:
    """The chance that a target stands where the node would see it move. One with gusts counts for
    little: a gust that is taken for a target would prove itself."""
    return float(view.cover * view.standing * (1 - node.gust) * (1 - 0.95 * node.gusty))


@compiled
def _watch_stands(table: Records, views: Views, tallies: Floats, site: Floats) -> None:
    expected = sensing = standing = 0.0
    for index, node in enumerate(table):
        if node.sign <= NOTHING:
            there = _stands_by(node, views[index])
            expected, sensing = expected + there, sensing + there * (node.sign < NOTHING)
            standing = max(standing, there)
    quiet, unseen = 1.0 * (sensing < 0.15 * expected), site[_UNSEEN_NOW]
    site[_UNSEEN_STANDS] += standing * (quiet - site[_UNSEEN_STANDS] / _STILL_REPORTS)
    site[_STANDS] += standing * (1 - site[_STANDS] / _STILL_REPORTS)
    usual = min(max(site[_UNSEEN_STANDS] / site[_STANDS], _UNSEEN[0]), _UNSEEN[1])
    unseen += 0.5 * standing * (quiet - unseen)
    site[_UNSEEN_NOW] = unseen + (1 - standing) ** 4 * (usual - unseen)
    for index, node in enumerate(table):
        tally = tallies[index]
        if node.sign <= NOTHING and sensing >= 0.15 * expected:
            there = _stands_by(node, views[index])
            there *= views[index].cover * views[index].standing > 0.5
            hit = 1.0 * (node.sign < NOTHING)
            tally[_STILL_HITS] += there * (hit - tally[_STILL_HITS] / _STILL_REPORTS)
            tally[_STILL_TRIES] += there * (1 - tally[_STILL_TRIES] / _STILL_REPORTS)
        node.still = (tally[_STILL_HITS] + 0.95) / (tally[_STILL_TRIES] + 1)


class Trends:
    def __init__(self, table: Records, mood: Record, span_m: float) -> None:
        self._table, self._mood, self._span_m = table, mood, span_m
        self.tallies: Floats = np.zeros((len(table), 4))
        self.site: Floats = np.zeros(_FIT + len(_FADINGS))
        self.site[_UNSEEN_STANDS : _STANDS + 1] = 2.0, 4.0

    @property
    def senses_standing(self) -> Floats:
        chance: Floats = (1 - self.site[_UNSEEN_NOW]) * self._table["still"]
        return chance

    def rewind(self) -> None:
        site, mood = self.site, self._mood
        self.zero_share = _count_zeros(self._table, self.tallies, site, 0.0)
        self._table["still"] = (self.tallies[:, _STILL_HITS] + 0.95) / (self.tallies[:, -1] + 1)
        mood["usual_m"] = (
            site[_DISTANCES_M] / site[_MEASURED] if site[_MEASURED] else self._span_m / 2
        )
        belief = np.exp(_FADING_CREDIT * (site[_FIT:] - site[_FIT:].max()))
        mood["fading"] = belief @ _FADINGS / belief.sum()
        mood["unseen"] = site[_UNSEEN_NOW] = np.clip(site[_UNSEEN_STANDS] / site[_STANDS], *_UNSEEN)

    def count(self, moving: float) -> None:
        """`moving` is the chance that what the nodes sense is a moving target."""
        self.zero_share = _count_zeros(self._table, self.tallies, self.site, moving)

    def observe(self, views: Views, alone: States | None) -> None:
        """`alone` are draws of the one target, if there is just one."""
        if alone is not None and self.zero_share > FEW_ZEROS:
            _judge_fading(self._table, views, alone, self.site, self._mood)
        _watch_stands(self._table, views, self.tallies, self.site)
        self._mood["unseen"] = self.site[_UNSEEN_NOW]
