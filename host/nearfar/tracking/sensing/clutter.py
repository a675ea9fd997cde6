"""What a node says with no target there.

It is calm, with a stray report now and then, or in a gust: a bush sways, or rain falls. The two are
a Markov chain that is filtered beside the targets. Clutter drawn afresh in each epoch would be
taken for a target. How often each node has gusts, and what it says in them, is learned while
nothing is in its reach.

A gust and a target are rival stories for the same reports, and whichever was believed first would
keep the other out. So there are two beliefs: one if a target is *active*, and one if none is.
"""

import math

import numpy as np

from nearfar.core.arrays import Flags, Floats
from nearfar.core.reports import FARTHER, NOTHING
from nearfar.tracking.compiling import Record, Records, compiled
from nearfar.tracking.sensing.views import Views

GUST_S = 8.0  # how long one lasts
THROUGH = 0.2  # the share of a node's reports in a gust that still follow a target
_RARE, _ALWAYS = 0.002, 0.99  # the least and most of its time that a node spends in gusts
_PRIOR_S, _MEMORY_S = 30.0, 900.0
_KNOWN_GUSTY = 0.1  # a node with this share of gusts may have one at any time
_BESIDE_TARGET = 0.2  # with a target about, a report may show the map wrong and not the node noisy
_OUT_OF_REACH = 0.02
_STARTS, _CEASES = 0.02, 0.05  # how often, a second, a target becomes active and stops being so
_BLAME = 0.05  # what a false track adds to the share of gusts
# Columns of a node's tally: counts of -1, 0, 1 and none in gusts, and then these.
_SHARE, _WATCHED_S, _STRAYS, _CALM, _UNBROKEN = range(4, 9)
_FIRST_TALLY = (5.0, 6.0, 5.0, 4.0, _RARE, _PRIOR_S, 0.0, 0.0, 0.0)
_STRAY_SHARE, _STRAY_PRIOR = (
    0.005,
    400.0,
)  # reports that this guess, and then the site's own, is worth
_GUST_REPORTS, _CALM_REPORTS = 400.0, 20_000.0  # that are remembered
# Reports with no target there and not one none, that show a fault: if all are one sign, and if not.
_STUCK_REPORTS, _RESTLESS_REPORTS = 60.0, 2400.0


@compiled
def _usual_strays(tallies: Floats) -> float:
    strays, reports = _STRAY_SHARE * _STRAY_PRIOR, _STRAY_PRIOR
    for tally in tallies:
        strays, reports = strays + tally[_STRAYS], reports + tally[_CALM]
    return float(strays / reports)


@compiled
def _chances(node: Record, tally: Floats, usual: float) -> tuple[float, float]:
    """Of the node's report, when calm and in a gust."""
    stray = min(
        max((tally[_STRAYS] + _STRAY_PRIOR * usual) / (tally[_CALM] + _STRAY_PRIOR), 1e-3), 0.05
    )
    in_gust = tally[int(node.sign) - FARTHER] / (tally[0] + tally[1] + tally[2] + tally[3])
    return 1 - stray if node.sign == NOTHING else stray / 3, 0.02 + 0.92 * in_gust


@compiled
def _expect(table: Records, tallies: Floats, idle: Floats, dt: float, active: float) -> float:
    relaxed = dt / (dt + GUST_S)
    starts, ceases = (1 - active) * min(_STARTS * dt, 0.5), active * min(_CEASES * dt, 0.5)
    from_idle, from_active = (
        starts / (starts + active - ceases),
        ceases / (ceases + 1 - active - starts),
    )
    log_ratio, usual = 0.0, _usual_strays(tallies)
    for index, node in enumerate(table):
        share, gap = tallies[index, _SHARE], node.gust - idle[index]
        step = min(relaxed / (1 - share), 1.0)
        node.gust += step * (share - node.gust) - (1 - step) * from_idle * gap
        idle[index] += step * (share - idle[index]) + (1 - step) * from_active * gap
        node.gusty = min((share - _RARE) / _KNOWN_GUSTY, 1.0)
        if node.sign <= NOTHING:
            calm, in_gust = _chances(node, tallies[index], usual)
            node.background = (1 - node.gust) * calm + node.gust * in_gust
            node.exposed = 1 - node.gust + node.gust * THROUGH
            node.displaced = (1 - node.gust) * calm + node.gust * THROUGH * in_gust
            if abs(gap) > 1e-4:
                log_ratio += math.log(node.background / (calm + idle[index] * (in_gust - calm)))
    return log_ratio


@compiled
def _revised(gust: float, ratio: float, power: float) -> float:
    odds = gust * (ratio if power == 1 else ratio**power)
    return float(min(odds / (odds + 1 - gust), 1 - 1e-6))


@compiled
def _observe(
    table: Records,
    tallies: Floats,
    idle: Floats,
    views: Views,
    active: float,
    power: float,
    dt: float,
) -> None:
    usual = _usual_strays(tallies)
    for index, node in enumerate(table):
        if node.sign > NOTHING:
            continue
        tally, view = tallies[index], views[index]
        calm, in_gust = _chances(node, tally, usual)
        # A wrong sign from a node that has no gusts is the track's error, or the node's.
        own = view.blind + node.gusty * (view.says - view.blind)
        senses = min(view.senses / (active + 1e-12), _ALWAYS)
        ratio = (in_gust + THROUGH * senses * (own - in_gust)) / (calm + senses * (own - calm))
        node.gust = _revised(node.gust, ratio, power)
        idle[index] = _revised(idle[index], in_gust / calm, power)
        beside = active * _BESIDE_TARGET * (view.cover < _OUT_OF_REACH)
        weight = 1 - active + beside
        gusting = (1 - active) * idle[index] + beside * node.gust
        quiet = weight - gusting
        tally[_WATCHED_S] = min(tally[_WATCHED_S] + weight * dt, _MEMORY_S)
        step = min(dt / tally[_WATCHED_S], 0.2) * (gusting - weight * tally[_SHARE])
        tally[_SHARE] = min(max(tally[_SHARE] + step, _RARE), _ALWAYS)
        for symbol in range(4):
            tally[symbol] *= 1 - gusting / _GUST_REPORTS
        tally[int(node.sign) - FARTHER] += gusting
        tally[_STRAYS] += quiet * ((node.sign < NOTHING) - tally[_STRAYS] / _CALM_REPORTS)
        tally[_CALM] += quiet * (1 - tally[_CALM] / _CALM_REPORTS)
        tally[_UNBROKEN] = (
            0.0 if node.sign == NOTHING else tally[_UNBROKEN] + power * (weight > 0.1)
        )


class Clutter:
    def __init__(self, table: Records) -> None:
        self._table = table
        self.tallies: Floats = np.tile(_FIRST_TALLY, (len(table), 1))

    @property
    def gust_share(self) -> Floats:
        return self.tallies[:, _SHARE]

    @property
    def noise(self) -> float:
        """The share of the nodes that sense something that is no target, over the last seconds."""
        return float(np.mean(self._idle + self._active * (self._table["gust"] - self._idle)))

    def rewind(self) -> None:
        self._idle = self.gust_share.copy()
        self._table["gust"], self._active = self._idle, 0.0

    def expect(self, dt: float) -> float:
        """Gives the log of the reports' chance as clutter with a target active, over without."""
        return _expect(self._table, self.tallies, self._idle, dt, self._active)

    def observe(self, views: Views, active: float, power: float, dt: float) -> None:
        """`active` is the chance that there is a target which nodes can sense."""
        _observe(self._table, self.tallies, self._idle, views, active, power, dt)
        self._active = active

    def blame(self) -> None:
        """What the nodes now sense has proved to be no target."""
        sensing = self._table["sign"] < NOTHING
        self._table["gust"][sensing] = self._idle[sensing] = _ALWAYS
        self.tallies[sensing, _SHARE] += _BLAME * (_ALWAYS - self.tallies[sensing, _SHARE])

    def never_quiet(self) -> tuple[Flags, Flags]:
        """The nodes that always sense something while others do not; those that say one thing."""
        said = self.tallies[:, :3] / self.tallies[:, :3].sum(axis=1, keepdims=True)
        one_sign = np.maximum(said[:, 0], said[:, 2]) > 0.65
        always = self.tallies[:, _UNBROKEN] > np.where(one_sign, _STUCK_REPORTS, _RESTLESS_REPORTS)
        return always & (always.mean() < 0.5), said.max(axis=1) > 0.65
