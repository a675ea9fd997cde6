"""The tracks of a site, and one epoch's way through them.

Each track is weighed against the others as they stand. Targets that may just have come are offered
to one track: a hidden candidate if there is room for another, and else the least certain one, which
they take over if they explain the reports better.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from nearfar.core.tracks import Estimate
from nearfar.tracking.filters.interface import Cloud, Newborn, Summary
from nearfar.tracking.filters.smoother import Link
from nearfar.tracking.motion.prior import Step
from nearfar.tracking.sensing.model import Reading, Sensing
from nearfar.tracking.sensing.views import Views
from nearfar.tracking.states import States, ahead
from nearfar.tracking.tracks.bends import Bends
from nearfar.tracking.tracks.birth import Births
from nearfar.tracking.tracks.lessons import Lessons
from nearfar.tracking.tracks.life import DOUBTFUL, PROOF, Life
from nearfar.tracking.tracks.pairs import PairTest, aside

# Of two tracks on one target neither gains anything, so the younger must run down: this fast a
# second while they look alike, unless it has been distinct for much longer than TWIN_S.
TWIN_RATE, TWIN_S = 1.0, 3.0
RIVAL_RATE = 0.003  # and this fast anyway
ALONE = 0.6  # in reaches: a track with another nearer than this is not tried as a pair
PAIR_CHANCE, PAIR_S = 0.995, 6.0  # for each of a pair: its existence, and how distinct it counts as
REST_EPOCHS = 4  # of silence about targets that stand unseen, only one is worth the particles
FAILURE_MEMORY_S = 600.0  # for this long, a false track makes the next harder to confirm

History = list[tuple[Estimate, Link, float]]  # with the radius of its `Bends`


@dataclass(eq=False)
class Track:
    cloud: Cloud
    sharp: bool  # whether the epoch was, for which that kind of cloud was chosen
    life: Life
    lessons: Lessons
    view: Views | None = None
    pair: PairTest = field(default_factory=PairTest)
    bends: Bends = field(default_factory=Bends)
    parted: Newborn | None = None  # in place of its particles, when it has turned out to be two
    parted_from: "Track | None" = None  # until the two have gone their own ways
    distinct_s: float = 0.0  # time in which it has resembled no older track
    number: int = 0  # given when it is shown
    history: History = field(default_factory=list)


class Roster:
    """`new_cloud` gives the filter for sharp reports, or that for others."""

    def __init__(
        self,
        sensing: Sensing,
        new_cloud: Callable[[bool], Cloud],
        targets: int,
        stand_s: float,
        rng: np.random.Generator,
    ) -> None:
        self._sensing, self._new_cloud, self._births = sensing, new_cloud, Births(sensing, rng)
        self._targets, self._stand_s = targets, stand_s
        self.tracks: list[Track] = []  # the shown ones by age, and then the hidden
        self._failures, self._rested = 0.0, 0

    @property
    def shown(self) -> list[Track]:
        return [track for track in self.tracks if track.life.shown]

    @property
    def active(self) -> float:
        """The chance that there is a target which nodes can sense."""
        unseen = self._sensing.unseen
        return 1.0 - math.prod(
            1 - track.life.existence * (1 - unseen * track.cloud.summary.standing)
            for track in self.tracks
        )

    def advance(self, reading: Reading, alone: Step, among_rivals: Step) -> Views | None:
        """Take all tracks through an epoch. Gives the view of all their targets together."""
        self._failures *= math.exp(-min(reading.dt / FAILURE_MEMORY_S, 1.0))
        if self._at_rest(reading):
            return self._together(self.tracks)
        self._keep_a_candidate(reading)
        self._join_pairs(reading)
        self._part_pairs(reading)
        tracks = list(self.tracks)
        for track in tracks[1:] if len(tracks) > 1 else ():
            if track.life.existence:
                draws = ahead(track.cloud.draws, reading.dt)
                track.view = self._sensing.view(draws, track.life.existence)
        host = min(tracks[::-1], key=lambda t: (t.life.shown, t.life.existence), default=None)
        for track in tracks:
            others = [other for other in self.tracks if other is not track]
            shown = [other for other in others if other.life.shown]
            rivals, newborn = self._together(others), None
            if track.parted is not None:
                newborn, track.parted = track.parted, None
            elif track is host:
                known = self._together(self.tracks) if track.life.shown else rivals
                heard = [other.cloud.draws for other in shown if not other.life.silent_s]
                newborn = self._births.offer(track.life, track.cloud.size, reading, known, heard)
            self._advance(track, reading, among_rivals if shown else alone, rivals, newborn)
        return self._together(self.tracks)

    def end_all(self) -> None:
        for track in list(self.tracks):
            self._end(track, left=False)

    def _together(self, tracks: Iterable[Track]) -> Views | None:
        return self._sensing.together([track.view for track in tracks if track.view is not None])

    def _at_rest(self, reading: Reading) -> bool:
        resting = reading.nones == reading.reports and all(
            track.life.silent_s > 1
            and track.cloud.summary.standing > 0.9
            and track.life.standing_s + reading.dt <= self._stand_s
            for track in self.tracks
        )
        self._rested = (self._rested + 1) % REST_EPOCHS if resting else 0
        for track in self.tracks if self._rested else ():
            track.life.review(reading, False, True, self._failures, len(self.tracks) == 1)
        return self._rested > 0

    def _keep_a_candidate(self, reading: Reading) -> None:
        self.tracks.sort(key=lambda track: not track.life.shown)
        if not reading.stirs:
            return
        for track in self.tracks[len(self.shown) :]:
            if track.sharp != reading.sharp and track.life.existence < DOUBTFUL:
                self._end(track, left=True)
        if len(self.shown) == len(self.tracks) < self._targets:
            if not self.tracks:
                self._sensing.signs.begin_trial()
            life = Life(
                reading.time_s, self._sensing.noise, by_paths=bool(self._sensing.field.ground.paths)
            )
            cloud = self._new_cloud(reading.sharp)
            self.tracks.append(Track(cloud, reading.sharp, life, Lessons(self._sensing)))

    def _join_pairs(self, reading: Reading) -> None:
        for track in self.shown:
            if (first := track.parted_from) is None:
                continue
            apart_m = math.dist(track.cloud.summary[:2], first.cloud.summary[:2])
            if first not in self.shown or apart_m > ALONE * self._sensing.coverage.typical_m:
                track.parted_from = None
                continue
            rivals = self._together(each for each in self.shown if each not in (track, first))
            pair = [ahead(each.cloud.draws, reading.dt) for each in (first, track)]
            if track.pair.joins(self._sensing, reading, pair, rivals):
                self._end(track, left=False)

    def _part_pairs(self, reading: Reading) -> None:
        shown = self.shown
        for track in shown if len(shown) < self._targets else ():
            summary, others = track.cloud.summary, [other for other in shown if other is not track]
            apart_m = [math.dist(summary[:2], other.cloud.summary[:2]) for other in others]
            alone = min(apart_m, default=math.inf) > ALONE * self._sensing.coverage.typical_m
            if alone and track.life.confirmed and not track.sharp and summary.standing < 0.1:
                draws = ahead(track.cloud.draws, reading.dt)
                half_gap_m = track.pair.weigh(self._sensing, reading, draws, self._together(others))
                if half_gap_m is not None:
                    self._part(track, draws, half_gap_m)
                    return

    def _part(self, track: Track, draws: States, half_gap_m: float) -> None:
        """Both begin again from newborn states, one on each side."""
        life = replace(track.life, confirmed=False, score=PROOF)
        other = Track(
            self._new_cloud(False),
            False,
            life,
            Lessons(self._sensing),
            parted_from=track,
            distinct_s=PAIR_S,
        )
        self.tracks.insert(len(self.shown), other)
        for each, left_m in ((track, half_gap_m), (other, -half_gap_m)):
            states = self._births.around(aside(draws, left_m), each.cloud.size, half_gap_m / 3)
            each.parted, each.life.existence = Newborn(states, PAIR_CHANCE, False), 0.0
            each.view = self._sensing.view(aside(draws, left_m), 1.0)

    def _advance(
        self,
        track: Track,
        reading: Reading,
        step: Step,
        rivals: Views | None,
        newborn: Newborn | None,
    ) -> None:
        sensing, life, cloud = self._sensing, track.life, track.cloud
        if not life.existence and newborn is None:
            self._end(track, left=False)
            return
        likelihood = sensing.likelihood(reading, rivals)
        fit = cloud.advance(step, sensing.doors.exits, likelihood, life.existence, newborn)
        if not math.isfinite(fit.log_ratio):
            self._end(track, left=False)
            return
        summary = cloud.summary
        if summary.marked > 0.5:  # another target has come, and this one was not there
            cloud.clear_marks()
            if life.confirmed:
                track.lessons.finish(left=True)
            track.life = life = Life(reading.time_s, sensing.noise, life.existence, life.by_paths)
            track.lessons, track.bends, track.distinct_s = Lessons(sensing), Bends(), 0.0
            track.number, track.history = 0, []
        if sensing.bounded:
            track.bends.radius_m = 0.0
        else:
            track.bends.follow(summary, reading.dt, sensing.field.span_m)
        life.weigh(reading, fit, newborn.chance if newborn else 0.0, self._vanishes(track, reading))
        crossing_s = sensing.field.extent_m / summary.cruise
        life.note_outside(reading, fit, crossing_s)
        track.view = sensing.view(cloud.draws, life.existence)
        heard, alone = sensing.hears(track.view), not self.shown
        life.review(reading, heard, summary.standing > 0.5, self._failures, alone)
        if life.confirmed:
            sensing.signs.settle()
        track.lessons.add(sensing.lesson(reading, rivals), cloud.trail(), life, summary.standing)
        if not life.shown:
            track.number, track.history = 0, []
        if life.over(reading, self._stand_s, crossing_s):
            self._end(track, left=life.existence < DOUBTFUL and reading.reports > 0)

    def _vanishes(self, track: Track, reading: Reading) -> float:
        older = self.tracks[: self.tracks.index(track)]
        if not older or not track.life.existence:
            return 0.0
        twin = any(_resemble(track.cloud.summary, other.cloud.summary) for other in older)
        track.distinct_s += reading.dt * (track.life.confirmed and not twin)
        rate = RIVAL_RATE + TWIN_RATE * twin * math.exp(-track.distinct_s / TWIN_S)
        return -math.expm1(-rate * min(reading.dt, 1.0))

    def _end(self, track: Track, left: bool) -> None:
        self.tracks.remove(track)
        self._failures += track.life.refuted
        if track.life.confirmed:
            track.lessons.finish(left)
        elif not self.tracks:
            self._sensing.retract(blame=track.life.refuted)


def _resemble(one: Summary, other: Summary) -> bool:
    """Whether the two could be one target: overlapping ellipses, much the same velocity."""
    if math.hypot(one.vx - other.vx, one.vy - other.vy) > 0.35 * one.cruise:
        return False
    dx, dy = one.x - other.x, one.y - other.y
    xx, xy, yy = (own + theirs for own, theirs in zip(one[4:7], other[4:7], strict=True))
    return yy * dx * dx - 2 * xy * dx * dy + xx * dy * dy < 9 * (xx * yy - xy * xy)
