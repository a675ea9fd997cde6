"""The heading-conditioned filter, for many sharp signs.

Their likelihood is a thin sliver in four dimensions, which plain particles would miss. So each
particle samples only a heading, and keeps a Gaussian over position and speed.
"""

import math

import numpy as np

from nearfar.tracking.compiling import new_key
from nearfar.tracking.field import Field
from nearfar.tracking.filters import mixture
from nearfar.tracking.filters.cuts import (
    Order,
    Staircase,
    cut_particles,
    propose_headings,
    sort_nodes,
)
from nearfar.tracking.filters.interface import Fit, Likelihood, Newborn, Sides, Summary
from nearfar.tracking.filters.pooling import pool_across
from nearfar.tracking.filters.smoother import Link, link_epochs
from nearfar.tracking.motion.gaussians import TRACE_COLUMNS, move_particles
from nearfar.tracking.motion.particle import HEADING_STEP, HEADINGS, PARTICLE
from nearfar.tracking.motion.prior import BIRTH_SPEED_SPREAD, WINDOW_BLUR, Step
from nearfar.tracking.motion.terrain import Terrain
from nearfar.tracking.states import CRUISE, DRAWS, STATE_ROWS, Exits, States, X, Y, ahead

# Resampling by a power of the weight keeps unlikely manoeuvres alive for later epochs to judge.
RESAMPLING_POWER = 0.75
RESAMPLE_BELOW = 0.6  # effective share of the particles
LEAVING_RATE = 35.0  # nats lost outside the area, in the time that it takes to cross the site
AREA_BLUR = 0.02  # of the area's longer side
_OWN_VARIANCE = 0.75  # the share of the newborn's spread that goes into each one's Gaussian
_FULL_GUIDANCE = 20.0  # nats of signs at which half the headings follow them


class Workshop:
    """What is worked out once for a site, and every buffer. All clouds of a tracker share one."""

    def __init__(self, field: Field, count: int, traced: bool, rng: np.random.Generator) -> None:
        self.field, self.rng = field, rng
        self.order: Order = sort_nodes(field.nodes.xy)
        # Rounding the heading to the table's moves the cut at a typical node by this much.
        self.cut_blur_m = HEADING_STEP / math.sqrt(12) * field.extent_m / 4
        self.spare = np.zeros(count, dtype=PARTICLE)
        self.few = np.zeros(DRAWS, dtype=PARTICLE)
        self.weights = np.zeros(count)
        self.probes = np.zeros((STATE_ROWS, 3 * count))
        self.traces = np.zeros((count, TRACE_COLUMNS if traced else 0))
        self.heading_mass, self.heading_cumulative = np.zeros((2, HEADINGS))
        self.links = np.zeros(HEADINGS + count, dtype=np.intp)
        self.staircase = Staircase.for_nodes(len(field.nodes))


class ConditionedCloud:
    def __init__(self, workshop: Workshop, terrain: Terrain | None = None) -> None:
        self._terrain = terrain
        self.size, self._shop = len(workshop.spare), workshop
        self._particles = np.zeros_like(workshop.spare)
        self._summary = np.zeros(len(Summary._fields))
        self.draws = np.zeros((STATE_ROWS, DRAWS))
        self.link: Link | None = None

    def advance(
        self,
        step: Step,
        exits: Exits,
        likelihood: Likelihood,
        chance: float,
        newborn: Newborn | None,
    ) -> Fit:
        shop, particles, field = self._shop, self._particles, self._shop.field
        if newborn is not None:
            self._admit(newborn, chance)
        dt = step.dt if chance else 0.0
        sides = likelihood.sides(ahead(self.draws, dt))
        self._move(step, dt, sides)
        varies = likelihood.varies
        cut_particles(
            particles,
            shop.order,
            field.nodes.xy,
            sides.odds,
            sides.all_ahead + (0.0 if varies else sides.moving),
            0.0 if varies else sides.standing,
            shop.cut_blur_m,
            WINDOW_BLUR * step.window_s,
            new_key(shop.rng),
            shop.links,
            *shop.staircase,
        )
        if varies:
            mixture.place_probes(particles, shop.probes)
            mixture.apply_probes(particles, likelihood.at(shop.probes)[1])
        # A newborn cloud is held to the area as if it had had to stay there for a while.
        sites_crossed = dt * self._summary[8] / field.extent_m
        outside = math.exp(-min(LEAVING_RATE * sites_crossed or 2.0, 4.0))
        kept = mixture.keep_to_area(particles, field.area, AREA_BLUR * field.extent_m, outside)
        log_ratio = mixture.normalise(particles, shop.weights)
        if log_ratio == -math.inf:
            return Fit(0.0, log_ratio, 0.0)
        if self._terrain:  # the ground says where a target is, not whether there is one
            speed = float(shop.weights @ np.nan_to_num(particles["speed"]))
            self._terrain.guide(particles, speed * dt, shop.rng)
            mixture.normalise(particles, shop.weights)
        self._describe()
        if shop.traces.size:
            self.link = link_epochs(particles, shop.weights, shop.traces)
        keep = math.exp(-step.prior.pooling_rate * step.beats * bool(dt))
        if self.summary.standing < 0.5:  # or there is no track to be across
            pool_across(particles, shop.weights, self._summary, keep)
        if mixture.temper(particles, RESAMPLING_POWER, shop.weights) < RESAMPLE_BELOW:
            mixture.resample(particles, shop.weights, shop.rng.random(), shop.spare)
            self._particles, shop.spare = shop.spare, particles
        log_ratio -= math.log(kept)
        return Fit(1 - kept, log_ratio, log_ratio - max(sides.moving, sides.standing))

    def trail(self) -> States:
        return self.draws[None].copy()

    def clear_marks(self) -> None:
        self._particles["marked"] = 0.0

    def _admit(self, newborn: Newborn, chance: float) -> None:
        """Put the newborn in the places of the least likely particles."""
        particles = self._particles
        count = min(newborn.states.shape[1], len(particles))
        states, born = newborn.states[:, :count], np.zeros(count, dtype=PARTICLE)
        centre = states[X : Y + 1].mean(axis=1, keepdims=True)
        offsets = states[X : Y + 1] - centre
        born["x"], born["y"] = centre + math.sqrt(1 - _OWN_VARIANCE) * offsets
        born["xx"], born["yy"] = _OWN_VARIANCE * (offsets**2).mean(axis=1) + 1e-12
        born["speed"] = born["cruise"] = states[CRUISE]
        born["ss"] = (BIRTH_SPEED_SPREAD * states[CRUISE]) ** 2
        born["east"] = born["newborn"] = 1.0
        born["marked"] = newborn.marked
        born["log_weight"] = math.log(newborn.chance / (chance + newborn.chance) / count)
        if chance:
            particles["log_weight"] += math.log(chance / (chance + newborn.chance))
            particles[np.argpartition(particles["log_weight"], count - 1)[:count]] = born
        else:
            particles[:] = born
            mixture.normalise(particles, self._shop.weights)
            self._describe()
            self.draws[:] = np.resize(states.T, (DRAWS, STATE_ROWS)).T

    def _move(self, step: Step, dt: float, sides: Sides) -> None:
        shop, guess = self._shop, self._summary
        guess[:2] += dt * guess[2:4]
        guess[4:7:2] += (0.3 * guess[8] * dt) ** 2 + shop.cut_blur_m**2
        log_moving, told = sides.all_ahead + sides.moving, float(np.abs(sides.odds).sum())
        if told:
            log_moving += propose_headings(
                shop.order,
                shop.field.nodes.xy,
                sides.odds,
                guess,
                shop.heading_mass,
                shop.heading_cumulative,
            )
        move_particles(
            self._particles,
            step,
            math.exp(min(max(sides.standing - log_moving, -30.0), 30.0)),
            # The fewer the signs, the less they know of the heading than the prediction does.
            0.5 * min(1.0, told / _FULL_GUIDANCE),
            shop.heading_mass,
            shop.heading_cumulative,
            new_key(shop.rng),
            shop.traces,
        )

    def _describe(self) -> None:
        shop = self._shop
        mixture.summarise(self._particles, shop.weights, self._summary)
        self.summary = Summary(*self._summary.tolist())
        mixture.resample(self._particles, shop.weights, shop.rng.random(), shop.few)
        mixture.draw_states(shop.few, new_key(shop.rng), self.draws)
