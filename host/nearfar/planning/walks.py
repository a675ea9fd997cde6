"""Many typical paths through an area, sampled at even steps."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from nearfar.core.arrays import Area, Flags, Floats
from nearfar.core.ground import Ground
from nearfar.planning.paths import STOP_CHANCE, Path, follow, random_waypoints
from nearfar.planning.routes import Manner, Routes

CROSSINGS = 3.0  # a walk is as long as this many diagonals of the area
SETTLING = 0.2  # the share of a walk, at its start, that no figure counts
_STEPS = 400
_LEAST_CHANGE = 1e-3  # of a variance over the horizon: nobody goes dead straight
_HORIZON = 0.05  # of the diagonal: over this run, the proxy's random walks match the paths


@dataclass(frozen=True)
class Walks:
    """R walks of T steps: `xy` and `velocity` are (R, T, 2).

    `diffusion` is how fast the variances of heading and of speed grow, a second. Given `routes`,
    a walk is one trip after another, each back from where the last one ended.
    """

    xy: Floats
    velocity: Floats
    step_s: float
    area: Area
    diffusion: Floats
    routes: Routes | None = None
    _hidden: dict[tuple[float, ...], Flags] = field(default_factory=dict, init=False)

    @classmethod
    def through(
        cls,
        area: Area,
        speed: float,
        epoch_s: float,
        count: int,
        rng: np.random.Generator,
        routes: Routes | None = None,
    ) -> "Walks":
        """Steps are epochs, or longer if there would be very many."""
        diagonal_s = math.dist(area[:2], area[2:]) / speed
        step_s = max(epoch_s, CROSSINGS * diagonal_s / _STEPS)
        steps = max(20, round(CROSSINGS * diagonal_s / step_s))
        xy, velocity = _sample(area, speed, step_s, steps, count, rng, 0, routes)
        walks = cls(xy, velocity, step_s, area, np.zeros(2), routes)
        lag = max(1, round(_HORIZON * diagonal_s / step_s))
        motion = walks.states[..., 2:]
        squares = (motion[:, lag:] - motion[:, :-lag]) ** 2
        if routes:  # leave out the turning back between trips, which real targets do not do
            squares = np.minimum(squares, np.quantile(squares, 0.9, axis=(0, 1)))
        change = np.maximum(squares.mean(axis=(0, 1)), _LEAST_CHANGE * np.array([1, speed**2]))
        return replace(walks, diffusion=change / (lag * step_s))

    def others(
        self, speed: float, step_s: float, steps: int, count: int, rng: np.random.Generator
    ) -> "Walks":
        """New walks of the same kind, at another step, and with stops."""
        xy, velocity = _sample(
            self.area, speed, step_s, steps, count, rng, STOP_CHANCE, self.routes
        )
        return replace(self, xy=xy, velocity=velocity, step_s=step_s)

    def hidden(self, ground: Ground, nodes_xy: Floats, stride: int = 1) -> Flags:
        """Whether a wall hides every `stride`th step from each node: (steps, N)."""
        xy = self.xy.reshape(-1, 2)[::stride]
        hidden = np.zeros((len(xy), len(nodes_xy)), dtype=bool)
        for node, place in enumerate(nodes_xy if len(ground.hiding_segments) else ()):
            if (key := (stride, *place)) not in self._hidden:  # layouts that are tried share most
                self._hidden[key] = ground.hides(xy, place[None])[:, 0]
            hidden[:, node] = self._hidden[key]
        return hidden

    @property
    def settled(self) -> slice:
        return slice(int(SETTLING * self.xy.shape[1]), None)

    @property
    def states(self) -> Floats:
        """(R, T, 4): x, y, heading and speed."""
        heading = np.unwrap(np.arctan2(self.velocity[..., 1], self.velocity[..., 0]))
        speed = np.linalg.norm(self.velocity, axis=-1)
        return np.dstack([self.xy, heading, np.maximum(speed, 1e-3 * speed.mean())])


def _in_turn(trips: Iterator[Path]) -> Iterator[Path]:
    start_s = 0.0
    for trip in trips:
        yield trip._replace(time_s=trip.time_s + start_s)
        start_s += float(trip.time_s[-1])


def _sample(
    area: Area,
    speed: float,
    step_s: float,
    steps: int,
    count: int,
    rng: np.random.Generator,
    stop_chance: float,
    routes: Routes | None,
) -> tuple[Floats, Floats]:
    time_s = np.arange(steps, dtype=np.float64) * step_s
    samples = []
    for _ in range(count):
        legs = []
        if routes:
            coming = _in_turn(routes.trips(speed, rng, Manner(pause_chance=stop_chance), True))
        else:
            coming = follow(random_waypoints(area, rng), speed, rng, stop_chance=stop_chance)
        for leg in coming:
            legs.append(leg)
            if leg.time_s[-1] >= time_s[-1]:
                break
        samples.append(Path(*map(np.concatenate, zip(*legs, strict=True))).at(time_s))
    xy, velocity = zip(*samples, strict=True)
    return np.array(xy), np.array(velocity)
