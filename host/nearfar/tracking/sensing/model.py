"""The one sensing model: it reads an epoch, weighs states by it, and learns from the outcome."""

import math
from typing import NamedTuple

import numpy as np

from nearfar.core.arrays import Flags, Floats
from nearfar.core.reports import NOTHING, STEADY, Epoch
from nearfar.tracking.compiling import Records, compiled
from nearfar.tracking.field import Field
from nearfar.tracking.interface import NodeTrust
from nearfar.tracking.motion.prior import WINDOW_BLUR
from nearfar.tracking.sensing import views
from nearfar.tracking.sensing.arrivals import arrivals
from nearfar.tracking.sensing.clutter import Clutter
from nearfar.tracking.sensing.coverage import DEAF, SEEN, Coverage
from nearfar.tracking.sensing.doors import DISTINCT_VISITS, Doors
from nearfar.tracking.sensing.lanes import new_block
from nearfar.tracking.sensing.likelihood import EpochLikelihood
from nearfar.tracking.sensing.polarity import PolarityCheck
from nearfar.tracking.sensing.signs import TRUSTED, Signs
from nearfar.tracking.sensing.table import MOOD, node_table
from nearfar.tracking.sensing.trends import FEW_ZEROS, Trends
from nearfar.tracking.sensing.views import VIEW, Views
from nearfar.tracking.states import States

INDEPENDENT_PER_WINDOW = 1.5  # reports' worth of news in one trend window
_MANY_SIGNS = 16  # from nodes that sense all over the site: the likelihood is then a thin sliver
_STANDING_LEAN = 4.0  # nats, either way
_LEVEL_ZEROS = 0.15  # levels add up; their trends come with a window, and are often 0
_NOISY_SHARE = 0.2  # of their time in gusts, above which most nodes count as never quiet
_ERRORS_PERSIST_S = 1.0  # nodes are judged no faster than this, whatever the rate of reports
_SETTLING_S = 4.0  # a target found within this time of the start was there already
_FAINT = 0.1  # where signals add up: rivals must be this far below a threshold to leave it a lesson
_LONGEST_PERIOD_S = 60.0  # that one report is taken to stand for
_NEARLY_ALL = 0.85
CROWD_CREDIT = 0.1  # nodes are judged this much slower if a misfit may be a target with no track


class Reading(NamedTuple):
    """What an epoch says, before any track is held against it."""

    time_s: float
    dt: float
    period_s: float  # the usual time between epochs
    window_s: float  # the trend window or, if that is not known, how long errors persist
    power: float  # each report counts this much
    reports: int
    nones: int
    signs: int
    calm_signs: float  # those that are not put down to gusts
    calm_zeros: float
    wide: int  # reports of a target from nodes that sense most of the site
    log_all_closer: float  # the signs' chance if all should say closer, over that for coin flips
    log_all_farther: float

    @property
    def sharp(self) -> bool:
        nearly_all = self.reports - self.nones >= max(_MANY_SIGNS, _NEARLY_ALL * self.reports)
        return nearly_all or self.wide >= _MANY_SIGNS

    @property
    def stirs(self) -> bool:
        """Whether there is anything that a new target might explain."""
        return self.calm_signs > 0.5 or self.signs >= 3


class Lesson(NamedTuple):
    """An epoch's reports, kept until it is known where the target then was."""

    hits: Flags
    weights: Floats
    dt: float
    power: float


@compiled
def _take(table: Records, sign: np.ndarray, near: np.ndarray) -> tuple[int, int, int]:
    reports = nones = signs = 0
    for index, node in enumerate(table):
        node.sign, node.near = sign[index], near[index]
        reports += node.sign <= NOTHING
        nones += node.sign == NOTHING
        signs += abs(node.sign) == 1
    return reports, nones, signs


@compiled
def _tally(table: Records, wide_m: float) -> tuple[float, float, int, float, float]:
    signs = zeros = closer = farther = 0.0
    wide = 0
    for node in table:
        calm = 1 - node.gust
        zeros += calm * (node.sign == STEADY)
        wide += node.sign < NOTHING and node.typical_m > wide_m
        if abs(node.sign) == 1:
            trusted = abs(node.if_ahead - node.if_behind) > TRUSTED
            signs += calm * trusted
            lead = (
                node.exposed * (node.if_ahead - node.if_behind) / (node.if_ahead + node.if_behind)
            )
            closer, farther = closer + math.log(1 + lead), farther + math.log(1 - lead)
    return signs, zeros, wide, closer, farther


@compiled
def _heard(table: Records, own: Views) -> float:
    """How many of the nodes that sense something are likely to be sensing this target."""
    heard = 0.0
    for index, node in enumerate(table):
        if node.sign < NOTHING:
            due = own[index].senses * node.exposed * own[index].blind
            heard += due / (due + node.background)
    return heard


@compiled
def _clues(table: Records, everyone: Views, discs: Floats) -> tuple[int, bool]:
    for unexplained in (True, False):
        count = 0
        for index, node in enumerate(table):
            odd = node.gust < 0.5 and everyone[index].senses < 0.3
            if abs(node.sign) == 1 and (odd or not unexplained):
                discs[count, 0], discs[count, 1], discs[count, 2] = node.x, node.y, node.typical_m
                count += 1
        if count:
            return count, unexplained
    return 0, False


@compiled
def _note(table: Records, rivals: Views, hits: Flags, weights: Floats) -> None:
    for index, node in enumerate(table):
        loudness = rivals[index].level * node.typical_m**2
        alone = (1 - rivals[index].cover) * max(1 - loudness / _FAINT, 0.0)
        hits[index] = node.sign < NOTHING
        weights[index] = (node.sign <= NOTHING) * (1 - node.gust * node.gusty) * alone


class Sensing:
    def __init__(self, field: Field, speed: float | None, several: bool) -> None:
        self.field, self._speed, self._several = field, speed, several
        self.table = node_table(field.nodes)
        self.mood = np.zeros(1, dtype=MOOD)[0]
        self.coverage = Coverage(field, self.table)
        self.clutter = Clutter(self.table)
        self.signs = Signs(self.table)
        self.trends = Trends(self.table, self.mood, field.span_m)
        self.doors = Doors(field, speed)
        self._block = new_block()
        self._nobody = np.zeros(len(self.table), dtype=VIEW)
        self.any_near = bool(self.table["near_m"].any())
        self.rewind()
        self.mark()

    @property
    def noise(self) -> float:
        """From 0 where nodes are quiet with no target, to 1 where most are not."""
        if not self._watched_s:
            return 1.0
        shares = np.sort(self.clutter.gust_share)
        return min(1.0, float(shares[(len(shares) - 1) // 2]) / _NOISY_SHARE)

    @property
    def unseen(self) -> float:
        """The chance that no node senses a target that stands."""
        return float(self.mood["unseen"])

    @property
    def bounded(self) -> bool:
        """Whether anything but a target's turns tells its place across its way."""
        return self.coverage.heard_none or self.any_near or bool(self.field.ground.paths)

    def rewind(self) -> None:
        """Forget the last epochs, but not what they taught."""
        self._polarity = PolarityCheck(self.field.nodes.xy)
        self._time_s, self._dt, self._watched_s = -math.inf, math.inf, 0.0
        self._zeros: Flags | None = None
        self.signs.settle()
        for part in (self.coverage, self.clutter, self.trends):
            part.rewind()

    def mark(self) -> None:
        """Note what is known before a recording, which `repeat` may then go over again."""
        self._marks = self.coverage.ages[:, SEEN].copy(), float(self.doors.habits[DISTINCT_VISITS])

    def repeat(self) -> None:
        self.coverage.expect_repeats(self._marks[0])
        self.doors.habits[DISTINCT_VISITS] = self._marks[1]
        self.rewind()

    def read(self, epoch: Epoch) -> tuple[Reading, bool]:
        """What an epoch says, and whether the nodes' polarity changed, which voids all tracks."""
        dt = epoch.time_s - self._time_s
        period_s, self._dt, self._time_s = min(dt, self._dt), dt, epoch.time_s
        reports, nones, signs = _take(self.table, epoch.sign, epoch.near)
        if nones and not self.coverage.heard_none:
            self.coverage.hear_none()
            self.doors.watch()
        polarity = self._polarity.review(epoch, self.signs.channel) if signs and not nones else None
        if polarity is not None:
            self.signs.assume(polarity)
        power, window_s = self._overlap(epoch.window_s, period_s)
        self.mood["power"], self.mood["blur_s"] = power, WINDOW_BLUR * window_s
        self._log_active = self.clutter.expect(min(dt, 1e9))
        counts = 0.0, 0.0, 0, 0.0, 0.0
        if reports > nones:
            self.signs.expect()
            counts = _tally(self.table, self.field.span_m)
        totals = power * counts[3], power * counts[4]
        reading = Reading(
            epoch.time_s, dt, period_s, window_s, power, reports, nones, signs, *counts[:3], *totals
        )
        self._windowed = epoch.window_s > 0
        return reading, polarity is not None

    def _overlap(self, window_s: float, period_s: float) -> tuple[float, float]:
        """Each report's power, and the window: as given, or as the persistence of errors shows."""
        power = self.signs.independence
        if math.isinf(period_s):
            return min(power, INDEPENDENT_PER_WINDOW / 4 if window_s else 1.0), window_s
        if window_s:
            return min(power, INDEPENDENT_PER_WINDOW * period_s / window_s), window_s
        return power, INDEPENDENT_PER_WINDOW * period_s * (1 / power - 1)

    def expect_moving(self, reading: Reading, moving: float) -> None:
        """Count the zeros of an epoch, before it is weighed, if it is likely to be a mover's."""
        if reading.calm_signs > 0.5:
            if reading.sharp and 2 * reading.calm_zeros > reading.calm_signs:
                # The same few signs among many zeros are faulty nodes, beside a target that stands.
                zeros = self.table["sign"] == STEADY
                moving *= self._zeros is not None and not np.array_equal(zeros, self._zeros)
                self._zeros = zeros
            self.trends.count(moving)
            self.coverage.take_census()
            self.mood["adding"] = (
                self._several and self._windowed and self.trends.zero_share > _LEVEL_ZEROS
            )

    def likelihood(self, reading: Reading, rivals: Views | None) -> EpochLikelihood:
        zero_share = self.trends.zero_share
        quiet = reading.calm_zeros * (1 - zero_share) + 2.0 * (reading.calm_signs < 0.5)
        lean = min(max(quiet - 2 * reading.calm_signs, -_STANDING_LEAN), _STANDING_LEAN)
        varies = reading.nones > 0 or self.any_near or zero_share > FEW_ZEROS
        return EpochLikelihood(
            self.table,
            self._nobody if rivals is None else rivals,
            self.coverage.maps,
            self.mood,
            self._block,
            self._log_active if rivals is None else 0.0,
            math.exp(reading.power * lean) if rivals is None else 1.0,
            varies,
        )

    def view(self, draws: States, existence: float) -> Views:
        seen = np.zeros(len(self.table), dtype=VIEW)
        views.look(draws, existence, self.table, self.coverage.maps, self.mood, self._block, seen)
        return seen

    def together(self, each: list[Views]) -> Views | None:
        if len(each) < 2:
            return each[0] if each else None
        merged = each[0].copy()
        for other in each[1:]:
            views.merge(merged, other, self.table)
        return merged

    def hears(self, own: Views) -> bool:
        return _heard(self.table, own) > 0.5

    def clues(self, everyone: Views | None) -> tuple[Floats, bool]:
        """Place and reach (C, 3) of the nodes whose signs no known target and no gust accounts for,
        and True; or, failing any, of all that give a sign."""
        discs = np.empty((len(self.table), 3))
        count, odd = _clues(self.table, self._nobody if everyone is None else everyone, discs)
        return discs[:count], odd

    def arrivals(self, count: int, clues: Floats, rng: np.random.Generator) -> tuple[States, float]:
        """States for a new target, around one of the `clues`; and the share of all new targets
        that they stand for."""
        return arrivals(self.doors, self._speed, count, clues, self._watched_s < _SETTLING_S, rng)

    def observe(
        self, reading: Reading, everyone: Views | None, active: float, shown: list[States]
    ) -> None:
        """Learn what needs no hindsight. `shown` has draws of each target that has a track."""
        seen = self._nobody if everyone is None else everyone
        if self.coverage.heard_none:
            dt = 1e-3 if math.isinf(reading.dt) else min(reading.period_s, _LONGEST_PERIOD_S)
            self._watched_s += dt
            self.clutter.observe(seen, active, reading.power, dt)
            self.coverage.observe(seen)
        if shown:
            self.trends.observe(seen, shown[0] if len(shown) == 1 else None)
            if reading.signs and math.isfinite(reading.period_s):
                credit = CROWD_CREDIT if self._several and reading.nones else 1.0
                credit *= min(1.0, reading.period_s / _ERRORS_PERSIST_S / reading.power)
                self.signs.observe(seen, reading.signs, credit, reading.power)

    def lesson(self, reading: Reading, rivals: Views | None) -> Lesson:
        hits, weights = np.empty(len(self.table), dtype=bool), np.empty(len(self.table))
        _note(self.table, self._nobody if rivals is None else rivals, hits, weights)
        return Lesson(hits, weights, min(reading.period_s, _LONGEST_PERIOD_S), reading.power)

    def study(self, lesson: Lesson, ways: States) -> None:
        """Learn from where a target turned out to be."""
        ways = np.ascontiguousarray(ways)
        self.coverage.count(lesson.hits, lesson.weights, ways, lesson.dt, lesson.power)
        self.doors.walked(ways, lesson.dt)

    def retract(self, blame: bool) -> None:
        """A track has ended unconfirmed. With `blame`, what the nodes now sense is clutter."""
        self.signs.retract()
        if blame and self.coverage.heard_none:
            self.clutter.blame()

    def trust(self) -> list[NodeTrust]:
        report = self.signs.report()
        always, one_thing = self.clutter.never_quiet()
        for node in np.flatnonzero(always):
            report[node] = report[node]._replace(verdict="stuck" if one_thing[node] else "random")
        for node in np.flatnonzero(self.coverage.shapes[self.coverage.map_of, DEAF]):
            report[node] = report[node]._replace(verdict="stuck")
        return report
