"""The Bayesian tracker: an epoch's way through the rooms of this package, once through each.

Sensing reads it. The tracks take it in turn, each moving its filter on and weighing it. Sensing
then learns from where they went.
"""

import math
from functools import cached_property

import numpy as np

from nearfar.core.arrays import Area, Seed
from nearfar.core.errors import InputError, check_speed
from nearfar.core.ground import Ground, Pathway, Wall
from nearfar.core.nodes import Nodes
from nearfar.core.reports import NOTHING, Epoch
from nearfar.core.tracks import Estimate
from nearfar.tracking.field import Field
from nearfar.tracking.filters.conditioned import ConditionedCloud, Workshop
from nearfar.tracking.filters.interface import Cloud
from nearfar.tracking.filters.plain import PlainCloud
from nearfar.tracking.filters.smoother import smooth
from nearfar.tracking.interface import STAND_S, NodeTrust, Outlook
from nearfar.tracking.motion.prior import GaussianMotion, MotionPrior, Step
from nearfar.tracking.motion.terrain import Terrain
from nearfar.tracking.sensing import memory
from nearfar.tracking.sensing.doors import DISTINCT_VISITS
from nearfar.tracking.sensing.learned import Learned
from nearfar.tracking.sensing.model import Reading, Sensing
from nearfar.tracking.tracks.bends import widen_across, widen_in_hindsight
from nearfar.tracking.tracks.detours import Detours
from nearfar.tracking.tracks.doubt import widen
from nearfar.tracking.tracks.roster import History, Roster, Track

MAX_TARGETS = 16
PLAIN, FEWEST_PLAIN = 1500, 800  # plain particles are cheap, and each knows little
BEAT_S, BEAT_WINDOWS = 1.0, 0.2  # the model's unit of time: this long, or this share of a window
FOLLOW_S = 15.0  # with no hint, the typical speed follows the target's over this time
_BRIEFEST_VISIT_S, _LONGEST_STEP_S = 0.05, 1e6
PRIOR = MotionPrior()


class Tracker:
    """Follows up to `targets` targets among `nodes`, one epoch at a time, in constant memory.

    `speed` is a target's typical speed in m/s; without it the scale is learned. `area` is where
    targets keep to, by default around the nodes. `motion` replaces the default model by a given
    one. `particles` are by default as many as the belief calls for. `keep_history` allows
    `smoothed`, at the cost of memory that grows with time. A track ends when its target has stood
    for `stand_s`.

    It learns the site as it goes, starting from `learned` if that is given.
    """

    _time_s: float

    def __init__(
        self,
        nodes: Nodes,
        *,
        speed: float | None = None,
        targets: int = 1,
        area: Area | None = None,
        ground: Ground | None = None,
        motion: GaussianMotion | None = None,
        particles: int | None = None,
        keep_history: bool = False,
        seed: Seed = 0,
        stand_s: float = STAND_S,
        learned: Learned | None = None,
    ) -> None:
        check_speed(speed)
        if not 1 <= targets <= MAX_TARGETS:
            raise InputError("targets", f"it is {targets}", f"Give 1 to {MAX_TARGETS}")
        if particles is not None and not 50 <= particles <= 1_000_000:
            raise InputError("particles", f"it is {particles}", "Give 50 to 1,000,000")
        self._field = Field(nodes, area, ground)
        if speed is not None and self._field.extent_m < _BRIEFEST_VISIT_S * speed:
            cause = f"at {speed:g} m/s a target crosses the site before any node could report it"
            raise InputError("speed", cause, "Give m/s, and the nodes' places in metres")
        if not stand_s > 0:
            raise InputError("stand_s", f"it is {stand_s}", "Give a time above 0, in seconds")
        self._speed, self._targets, self._stand_s = speed, targets, stand_s
        self._particles, self._keep_history = particles, keep_history
        prior = PRIOR if motion is None else motion.prior()
        prior = prior.on_site((speed or 0.0) / self._field.span_m)
        self._priors = prior, prior.among_rivals()
        self._rng = np.random.default_rng(seed)
        self._terrain = Terrain(self._field) if ground else None
        self._sensing = Sensing(self._field, speed, several=targets > 1)
        if learned is not None:
            memory.recall(self._sensing, learned)
            self._sensing.mark()
        self._begin()

    def rewind(self) -> None:
        """Forget tracks and time, but not what was learned, to go over data again."""
        self._roster.end_all()
        self._sensing.repeat()
        self._begin()

    def step(self, epoch: Epoch) -> list[Estimate]:
        """Take the next epoch; give an estimate for each live track."""
        if not epoch.time_s > self._time_s or not math.isfinite(epoch.time_s):
            raise InputError("epoch", f"time {epoch.time_s} does not advance", "Step in time order")
        if epoch.sign.shape != (len(self._field.nodes),):
            raise InputError("epoch", "it does not match the nodes", "Give one sign for each node")
        self._time_s, sensing, roster = epoch.time_s, self._sensing, self._roster

        reading, upturned = sensing.read(epoch)
        if upturned:
            roster.end_all()
        if not (roster.tracks or reading.stirs):
            sensing.observe(reading, None, 0.0, [])
            return []
        standing = [track.cloud.summary.standing for track in roster.shown]
        sensing.expect_moving(reading, 1.0 * (max(standing, default=0.0) < 0.9))
        everyone = roster.advance(reading, *self._steps(reading, epoch.window_s))
        shown = roster.shown
        sensing.observe(reading, everyone, roster.active, [track.cloud.draws for track in shown])
        sensing.coverage.refit_some()
        return self._estimates(shown)

    def smoothed(self) -> list[Estimate]:
        """All estimates so far, each revised by what came after it."""
        if not self._keep_history:
            raise InputError("smoothed", "no history was kept", "Pass keep_history=True")
        rows: list[Estimate] = []
        for history in self._histories:
            revised = smooth([each[:2] for each in history])
            rows += widen_in_hindsight(revised, [each[2] for each in history])
        return Detours(self._field.ground).mended(sorted(rows))

    def trust(self) -> list[NodeTrust]:
        """Each node's learned error rate, and whether it is good, reversed, stuck or random."""
        return self._sensing.trust()

    def learned(self) -> Learned:
        """A copy of all that is known of the site so far."""
        return memory.remember(self._sensing)

    def outlook(self) -> Outlook:
        """How far learning has come, and how noisy the field is now."""
        sensing = self._sensing
        visits = round(float(sensing.doors.habits[DISTINCT_VISITS]))
        return Outlook(1 - sensing.coverage.doubt, visits, sensing.clutter.noise)

    def _begin(self) -> None:
        options = self._targets, self._stand_s, self._rng
        self._roster = Roster(self._sensing, self._new_cloud, *options)
        self._histories: list[History] = []
        self._detours = Detours(self._field.ground)
        self._numbered, self._time_s = 0, -math.inf

    @cached_property
    def _workshop(self) -> Workshop:
        return Workshop(self._field, self._particles, self._keep_history, self._rng)

    def _new_cloud(self, sharp: bool) -> Cloud:
        if sharp:
            return ConditionedCloud(self._workshop, self._terrain)
        # With no figure for range or speed the belief is broad, and takes more particles.
        unknowns = int(np.isinf(self._field.nodes.range_m).all()) + (self._speed is None)
        count = max(self._particles or PLAIN, FEWEST_PLAIN) * (1 + unknowns)
        return PlainCloud(count, self._keep_history, self._rng, self._terrain)

    def _steps(self, reading: Reading, window_s: float) -> list[Step]:
        """For a target that is alone, and for one among rivals."""
        dt, stop_rate = min(reading.dt, _LONGEST_STEP_S), self._sensing.doors.stop_rate
        beats = dt / max(BEAT_S, BEAT_WINDOWS * window_s, min(reading.period_s, dt))
        follow = -math.expm1(-dt / FOLLOW_S) if self._speed is None else 0.0
        return [Step(each, dt, beats, reading.window_s, stop_rate, follow) for each in self._priors]

    def _estimates(self, tracks: list[Track]) -> list[Estimate]:
        for track in tracks:
            if not track.number:
                self._numbered = track.number = self._numbered + 1
                if self._keep_history:
                    self._histories.append(track.history)
        found = [
            Estimate(self._time_s, track.number, *track.cloud.summary[:7], track.life.state)
            for track in tracks
        ]
        estimates = []
        for track, row in zip(tracks, widen(found, self._sensing, self._targets > 1), strict=True):
            estimates.append(widen_across(row, track.bends.radius_m))
            if track.cloud.link is not None:
                track.history.append((row, track.cloud.link, track.bends.radius_m))
        return self._detours.mended(estimates)


def warm_up(with_ground: bool = False) -> None:
    """Compile, or load from the cache, everything that a step may need."""
    grid = np.array([(x, y) for x in range(5) for y in range(5)], dtype=np.float64)
    ground = Ground((Pathway("", grid[[2, 22]], 1.0),), (Wall("", grid[[0, 20]]),))
    for range_m in (math.inf, 2.0):  # one for each filter
        nodes = Nodes(grid, near_m=1.0, range_m=range_m)
        tracker = Tracker(
            nodes, speed=0.2, particles=100, targets=2, ground=ground if with_ground else None
        )
        for second in range(30):
            offset = grid - (0.5 + second / 10, 2.2)
            sign = np.where(np.abs(offset[:, 0]) < 0.1, 0, np.sign(offset[:, 0]))
            sensed = (np.hypot(*offset.T) < range_m) & (second < 28 or range_m > 9)
            tracker.step(Epoch(float(second), np.where(sensed, sign, NOTHING), 0))
        tracker.rewind()  # which ends its tracks
