"""The filter for one target: a cloud of particles, and the order of its steps in an epoch."""

import math
from typing import NamedTuple

import numpy as np

from nearfar.arrays import Floats
from nearfar.tracking import abstention, motion
from nearfar.tracking.birth import favour_entries
from nearfar.tracking.cuts import HEADINGS, Staircase, cut_particles, propose_headings
from nearfar.tracking.evidence import Evidence, Said
from nearfar.tracking.field import Field
from nearfar.tracking.footprints import apply_area, apply_footprints
from nearfar.tracking.models import MotionPrior
from nearfar.tracking.particles import (
    PARTICLE,
    Particles,
    draw_states,
    normalise,
    resample,
    summarise,
    temper,
)
from nearfar.tracking.pooling import pool_across
from nearfar.tracking.smoother import Link, link_epochs
from nearfar.tracking.steps import new_block

DRAWS = 48  # states that stand for a cloud when it is compared with nodes
# Resampling by a power of the weight keeps unlikely manoeuvres alive for later epochs to judge.
RESAMPLING_POWER = 0.75
RESAMPLE_BELOW = 0.6  # effective share of the particles
LEAVING_RATE = 35.0  # nats lost outside the area, in the time that it takes to cross the site
AREA_BLUR = 0.02  # of the area's longer side
BEAT_S, BEAT_WINDOWS = 1.0, 0.2  # the model's unit of time: this long, or this share of a window
WINDOW_BLUR = 0.15  # a trend's moment is known to this share of its window
HIDDEN_BELOW = -4.0  # log likelihood ratio
FOLLOW_S = 15.0  # with no hint, the typical speed follows the target's over this time


class Summary(NamedTuple):
    x: float
    y: float
    vx: float
    vy: float
    var_x: float
    cov_xy: float
    var_y: float
    standing: float
    cruise: float

    def resembles(self, other: "Summary") -> bool:
        """Whether the two could be one target: overlapping ellipses, much the same velocity."""
        if math.hypot(self.vx - other.vx, self.vy - other.vy) > 0.35 * self.cruise:
            return False
        dx, dy = self.x - other.x, self.y - other.y
        xx, xy, yy = (own + theirs for own, theirs in zip(self[4:7], other[4:7], strict=True))
        return yy * dx * dx - 2 * xy * dx * dy + xx * dy * dy < 9 * (xx * yy - xy * xy)


class Workshop:
    """The model and every buffer that a step needs. All clouds of a tracker share one."""

    def __init__(
        self,
        field: Field,
        prior: MotionPrior,
        count: int,
        learns_speed: bool,
        traced: bool,
        rng: np.random.Generator,
    ) -> None:
        self.field = field
        self.prior, self.rival_prior = prior.record(), prior.among_rivals().record()
        self.learns_speed = learns_speed
        self.rng = rng
        self.abstention = abstention.Abstention()
        self.spare = np.zeros(count, dtype=PARTICLE)
        self.few = np.zeros(DRAWS, dtype=PARTICLE)
        self.weights = np.zeros(count)
        self.uniforms = np.zeros((count, motion.UNIFORMS))
        self.cut_uniforms = np.zeros(count)
        self.normals = np.zeros((count, motion.NORMALS))
        self.traces = np.zeros((count, motion.TRACE_COLUMNS if traced else 0))
        self.heading_mass, self.heading_cumulative = np.zeros((2, HEADINGS))
        self.links = np.zeros(HEADINGS + count, dtype=np.intp)
        self.block = new_block()
        self.staircase = Staircase.for_nodes(len(field.nodes))


class Cloud:
    """`summary` and `states` (DRAWS, 4) describe the target after the last update."""

    def __init__(self, particles: Particles, workshop: Workshop) -> None:
        self._particles = particles
        self._shop = workshop
        self._summary = np.zeros(len(Summary._fields))
        self.states = np.zeros((DRAWS, 4))
        self.link: Link | None = None
        self.hidden = False
        self._log_prior = normalise(particles, workshop.weights)
        self._describe()

    def predicted_states(self, dt: float) -> Floats:
        if not dt:
            return self.states
        states = self.states.copy()
        states[:, :2] += dt * states[:, 2:]
        return states

    def teleport(self, newborn: Particles, chance: float) -> None:
        """Allow that, by `chance`, the target is somewhere else altogether, as `newborn` are."""
        particles = self._particles
        slots = np.argpartition(particles["log_weight"], len(newborn))[: len(newborn)]
        newborn["log_weight"] += math.log(chance)
        particles[slots] = newborn

    def update(
        self, dt: float, said: Said, evidence: Evidence, has_rivals: bool, may_hide: bool = False
    ) -> float:
        """Predict by `dt` and weigh. Gives the log likelihood ratio for the target's existence.

        If the target `may_hide` and the reports deny it, the prediction stands: it is `hidden`.
        """
        shop, particles, field = self._shop, self._particles, self._shop.field
        beats = dt / max(BEAT_S, BEAT_WINDOWS * said.epoch.window_s, said.period_s)
        prior, guess = shop.rival_prior if has_rivals else shop.prior, self._summary
        guess[:2] += dt * guess[2:4]
        guess[4:7:2] += (0.3 * guess[8] * dt) ** 2 + field.cut_blur_m**2
        guided = bool(evidence.log_odds.any())
        log_moving = evidence.log_all_ahead
        if guided:
            log_moving += propose_headings(
                field.order,
                field.nodes.xy,
                evidence.log_odds,
                guess,
                shop.heading_mass,
                shop.heading_cumulative,
            )
        motion.move_particles(
            particles,
            prior,
            dt,
            beats,
            said.memory_s,
            -math.expm1(-dt / FOLLOW_S) if shop.learns_speed else 0.0,
            math.exp(min(max(evidence.log_stop - log_moving, -30.0), 30.0)),
            # The fewer the signs, the less they know of the heading than the prediction does.
            min(0.5, float(np.abs(evidence.log_odds).sum()) / 40),
            shop.heading_mass,
            shop.heading_cumulative,
            shop.rng.random(out=shop.uniforms),
            shop.rng.standard_normal(out=shop.normals),
            shop.traces,
        )
        if may_hide:
            np.copyto(shop.spare.view(np.float64), particles.view(np.float64))
        if dt == 0 and has_rivals:  # newborn, and now with headings
            favour_entries(particles, field)
        self._weigh(dt, said, evidence)
        log_ratio = normalise(particles, shop.weights)
        self.hidden = may_hide and log_ratio < HIDDEN_BELOW
        if self.hidden:  # weighing would only send the particles fleeing from every node's range
            np.copyto(particles.view(np.float64), shop.spare.view(np.float64))
        if (normalise(particles, shop.weights) if self.hidden else log_ratio) == -math.inf:
            return -math.inf
        self._describe()
        if shop.traces.size:
            self.link = link_epochs(particles, shop.weights, shop.traces)
        pool_across(
            particles, shop.weights, self._summary, math.exp(-prior["pooling_rate"] * beats)
        )
        if temper(particles, RESAMPLING_POWER, shop.weights) < RESAMPLE_BELOW:
            resample(particles, shop.weights, shop.rng.random(), shop.spare)
            self._particles, shop.spare = shop.spare, particles
        log_ratio, self._log_prior = log_ratio + self._log_prior, 0.0
        return log_ratio

    def _weigh(self, dt: float, said: Said, evidence: Evidence) -> None:
        shop, particles, field = self._shop, self._particles, self._shop.field
        cut_particles(
            particles,
            field.order,
            field.nodes.xy,
            evidence.log_odds,
            evidence.log_all_ahead,
            evidence.log_standing,
            field.cut_blur_m,
            WINDOW_BLUR * said.memory_s,
            shop.rng.random(out=shop.cut_uniforms),
            shop.links,
            *shop.staircase,
        )
        if len(evidence.footprints):
            apply_footprints(particles, evidence.footprints, shop.block)
        if len(evidence.abstainers):
            abstention.apply_abstention(
                particles,
                field.nodes.xy[evidence.abstainers],
                said.epoch.sign[evidence.abstainers].astype(np.float64),
                *shop.abstention.factors(evidence.typical_distance_m, said.power),
            )
        # A newborn cloud is held to the area as if it had had to stay there for a while.
        sites_crossed = dt * self.summary.cruise / field.extent_m
        outside = math.exp(-min(LEAVING_RATE * sites_crossed or 2.0, 4.0))
        apply_area(particles, field.area, AREA_BLUR * field.extent_m, outside, shop.block)

    def _describe(self) -> None:
        shop = self._shop
        summarise(self._particles, shop.weights, self._summary)
        self.summary = Summary(*self._summary.tolist())
        resample(self._particles, shop.weights, shop.rng.random(), shop.few)
        draw_states(shop.few, shop.rng.standard_normal((DRAWS, 2)), self.states)
