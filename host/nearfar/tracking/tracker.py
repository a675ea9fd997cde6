"""The Bayesian tracker: one epoch's way through the parts of this package.

Reports are read in the light of what is known of each node, shared out among the tracks, and given
to each track's particles. What no track explains may start a new one. Then the tracks, in turn,
say which nodes were right.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from nearfar.arrays import Area, Seed
from nearfar.errors import InputError, check_speed
from nearfar.ground import Ground
from nearfar.nodes import Nodes
from nearfar.reports import Epoch
from nearfar.tracking.association import Crowd, Presence
from nearfar.tracking.birth import NO_CLUES, companion, find_clues, hold_to_speed, newborn
from nearfar.tracking.cloud import Cloud, Workshop
from nearfar.tracking.evidence import Said
from nearfar.tracking.field import Field
from nearfar.tracking.interface import NodeTrust
from nearfar.tracking.knowledge import Knowledge
from nearfar.tracking.life import Life
from nearfar.tracking.models import GaussianMotion, MotionPrior
from nearfar.tracking.particles import Particles
from nearfar.tracking.resolution import UNLEARNED_BLUR, widen
from nearfar.tracking.smoother import Link, smooth
from nearfar.tracks import Estimate

MAX_TARGETS = 16
# This often, this share of a lone track's particles allow for this chance that it is lost.
TELEPORT_EVERY_S, TELEPORT_SHARE, TELEPORT_CHANCE = 3.0, 0.04, 3e-4
_BRIEFEST_VISIT_S = 0.05
PRIOR = MotionPrior()

_History = list[tuple[Estimate, Link]]


@dataclass
class _Track:
    cloud: Cloud
    life: Life
    number: int = 0  # given when it is first shown
    history: _History = field(default_factory=list)


class Tracker:
    """Follows up to `targets` targets among `nodes`, one epoch at a time, in constant memory.

    `speed` is a target's typical speed in m/s; without it the scale is learned. `area` is where
    targets keep to, by default around the nodes. `motion` replaces the default model by a given
    one. `keep_history` allows `smoothed`, at the cost of memory that grows with time.
    """

    def __init__(
        self,
        nodes: Nodes,
        *,
        speed: float | None = None,
        targets: int = 1,
        area: Area | None = None,
        ground: Ground | None = None,
        motion: GaussianMotion | None = None,
        particles: int = 1500,
        keep_history: bool = False,
        seed: Seed = 0,
    ) -> None:
        check_speed(speed)
        if not 1 <= targets <= MAX_TARGETS:
            raise InputError("targets", f"it is {targets}", f"Give 1 to {MAX_TARGETS}")
        if not 50 <= particles <= 1_000_000:
            raise InputError("particles", f"it is {particles}", "Give 50 to 1,000,000")
        self._field = Field(nodes, area)
        if speed is not None and self._field.extent_m < _BRIEFEST_VISIT_S * speed:
            cause = f"at {speed:g} m/s a target crosses the site before any node could report it"
            raise InputError("speed", cause, "Give m/s, and the nodes' places in metres")
        self._ground = ground or Ground()
        self._speed = speed
        self._targets = targets
        self._particles = particles
        self._keep_history = keep_history
        prior = PRIOR if motion is None else motion.prior()
        rng = np.random.default_rng(seed)
        self._shop = Workshop(self._field, prior, particles, speed is None, keep_history, rng)
        self._known = Knowledge(self._field, self._shop.abstention, several=targets > 1)
        self.rewind()

    def rewind(self) -> None:
        """Forget tracks and time, but not what was learned of the nodes, to go over data again."""
        self._tracks: list[_Track] = []
        self._histories: list[_History] = []
        self._known.rewind()
        self._numbered = 0
        self._time_s = self._next_look_s = -math.inf
        self._last_dt = math.inf

    def step(self, epoch: Epoch) -> list[Estimate]:
        """Take the next epoch; give an estimate for each live track."""
        dt = epoch.time_s - self._time_s
        if not dt > 0 or not math.isfinite(epoch.time_s):
            raise InputError("epoch", f"time {epoch.time_s} does not advance", "Step in time order")
        if epoch.sign.shape != (len(self._field.nodes),):
            raise InputError("epoch", "it does not match the nodes", "Give one sign for each node")
        period_s, self._last_dt, self._time_s = min(dt, self._last_dt), dt, epoch.time_s

        said, upturned = self._known.interpret(epoch, period_s)
        if upturned:
            self._tracks = []
        if said.signs:
            self._known.learn_habits(said, [track.cloud for track in self._tracks])
        self._keep([track for track in self._tracks if not track.life.forgotten(said)])
        likely = [track for track in self._tracks if track.life.score > 0]
        if all(track.life.confirmed for track in likely):  # it is clear how many targets there are
            self._known.learn_edges(said, [track.cloud for track in likely], dt)
        self._update_tracks(dt, said)
        shown = [track for track in self._tracks if track.life.shown]
        everyone = self._known.learn_nodes(said, [track.cloud for track in shown])
        if len(shown) < self._targets and said.signs:
            self._look_for_another(said, shown, everyone)
        return self._estimates([track for track in self._tracks if track.life.shown])

    def smoothed(self) -> list[Estimate]:
        """All estimates so far, each revised by what came after it."""
        if not self._keep_history:
            raise InputError("smoothed", "no history was kept", "Pass keep_history=True")
        return sorted(estimate for history in self._histories for estimate in smooth(history))

    def trust(self) -> list[NodeTrust]:
        """Each node's learned error rate, and whether it is good, reversed, stuck or random."""
        return self._known.trust.report()

    def _update_tracks(self, dt: float, said: Said) -> None:
        field, tracks, see = self._field, self._tracks, self._known.see
        survivors: list[_Track] = []
        shown = sum(track.life.shown for track in tracks)
        crowd = None
        if len(tracks) > 1:
            crowd = Crowd([see(t.cloud, dt, t.life.existence) for t in tracks])
        for index, track in enumerate(tracks):
            cloud = track.cloud
            if survivors and not track.life.shown:
                # The candidate comes last, and gets no credit for a turn that a track has followed.
                rival = Crowd([see(t.cloud) for t in survivors]).without(None)
            else:
                rival = crowd.without(index) if crowd else None
            has_rivals = shown > track.life.shown
            evidence = self._known.evidence(cloud, dt, said, rival)
            if evidence.heard and not (has_rivals or field.any_limited):
                self._look_elsewhere(cloud)
            log_ratio = cloud.update(dt, said, evidence, has_rivals, may_hide=field.any_limited)
            if cloud.hidden:
                evidence = evidence._replace(heard=False)
            twin = any(cloud.summary.resembles(older.cloud.summary) for older in survivors)
            log_ratio -= track.life.twin_cost(dt, twin)
            if track.life.goes_on(log_ratio, dt, said, evidence, cloud.summary, field, has_rivals):
                survivors.append(track)
        self._keep(survivors)

    def _look_elsewhere(self, cloud: Cloud) -> None:
        """With no footprints to disown it, a lone track that has lost its target would live on."""
        if self._time_s >= self._next_look_s:
            self._next_look_s = self._time_s + TELEPORT_EVERY_S
            count = math.ceil(TELEPORT_SHARE * self._particles)
            elsewhere = newborn(self._field, count, self._speed, NO_CLUES, self._shop.rng)
            cloud.teleport(elsewhere, TELEPORT_CHANCE)

    def _look_for_another(self, said: Said, shown: list[_Track], rival: Presence | None) -> None:
        """Keep one candidate: where reports go unexplained or, failing that, beside a track."""
        field, count, rng = self._field, self._particles, self._shop.rng
        waiting = next((track for track in self._tracks if not track.life.shown), None)
        if waiting is not None and waiting.life.promising:
            return
        found = None
        if (clues := find_clues(field, said, self._known.trust, rival)) is not None:
            found = self._try(newborn(field, count, self._speed, clues, rng), said, rival)
        if found is None or found.life.score <= 0:
            if waiting is not None:
                return
            if shown:
                places = np.array([track.cloud.summary[:2] for track in shown])
                found = self._try(companion(field, count, self._speed, places, rng), said, rival)
        if found is not None and (waiting is None or found.life.score > waiting.life.score + 1):
            if not self._tracks:
                self._known.begin_trial()
            self._tracks = [*shown, found]

    def _try(self, particles: Particles, said: Said, rival: Presence | None) -> _Track | None:
        has_rivals = rival is not None
        if has_rivals:
            hold_to_speed(particles)
        cloud = Cloud(particles, self._shop)
        evidence = self._known.evidence(cloud, 0.0, said, rival)
        lone = not (has_rivals or self._field.any_limited)
        log_ratio = cloud.update(0.0, said, evidence, has_rivals)
        life = Life.begin(log_ratio, said, evidence, lone, has_rivals)
        return None if life is None else _Track(cloud, life)

    def _keep(self, tracks: list[_Track]) -> None:
        if any(track.life.confirmed for track in tracks):
            self._known.settle()
        elif self._tracks and not tracks:
            self._known.retract()
        self._tracks = tracks

    def _estimates(self, tracks: list[_Track]) -> list[Estimate]:
        estimates = [self._estimate(track) for track in tracks]
        if self._known.edges or len(tracks) > 1:
            blur = self._known.edge.blur if self._known.edges else UNLEARNED_BLUR
            estimates = widen(estimates, blur * self._field.typical_range_m)
        for track, estimate in zip(tracks, estimates, strict=True):
            if track.cloud.link is not None:
                track.history.append((estimate, track.cloud.link))
        return estimates

    def _estimate(self, track: _Track) -> Estimate:
        if not track.number:
            self._numbered = track.number = self._numbered + 1
            if self._keep_history:
                self._histories.append(track.history)
        state = track.life.state(self._time_s)
        return Estimate(self._time_s, track.number, *track.cloud.summary[:7], state)


def warm_up() -> None:
    """Compile, or load from the cache, everything that a step may need."""
    grid = np.array([(x, y) for x in range(5) for y in range(5)], dtype=np.float64)
    tracker = Tracker(Nodes(grid, near_m=1.0), speed=0.2, particles=100)
    Crowd([Presence(*np.ones((len(Presence._fields), 2)))] * 2).without(None)
    for second in range(11):
        sign = np.sign(grid[:, 0] - 1 - second // 5).astype(np.int8)
        tracker.step(Epoch(float(second), sign, np.zeros_like(sign)))
