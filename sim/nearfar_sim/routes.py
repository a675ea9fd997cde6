"""Where a visitor goes: from a door or the rim, by a few waypoints, and out again."""

import math
from typing import TYPE_CHECKING

import numpy as np

from nearfar.arrays import Area, Floats
from nearfar.errors import InputError
from nearfar.ground import Ground, crosses
from nearfar.planning.paths import roomy

if TYPE_CHECKING:
    from nearfar_sim.visitors import Habits

_CANDIDATES = 8  # for each waypoint
_CANDIDATES_AMONG_WALLS = 200  # enough that some lie through a doorway
_TRIES = 50
_MARGIN = 0.08  # of the area, on each side, in which there is no waypoint
_DITHER_S = (0.5, 2.5)  # a dithering step, in seconds at the usual speed


class Routes:
    """Ways through `area`. Its `doors` (D, 2) are the entrances of `ground`, or drawn by `seed`."""

    def __init__(
        self, area: Area, speed: float, habits: "Habits", ground: Ground, seed: int
    ) -> None:
        self.low, self.high = np.reshape(roomy(area), (2, 2))
        self._speed, self._habits, self._walls = speed, habits, ground.wall_segments
        self._candidates = _CANDIDATES_AMONG_WALLS if len(self._walls) else _CANDIDATES
        if ground.entrances:
            self.doors, self._door_share = np.array([door.xy for door in ground.entrances]), 1.0
        else:
            rng = np.random.default_rng([seed, *b"doors"])
            spread = np.arange(habits.doors) + rng.uniform(0, 0.6, habits.doors)
            self.doors = self._rim(rng.random() + spread / max(habits.doors, 1))
            self._door_share = habits.door_share

    def draw(self, rng: np.random.Generator) -> list[Floats]:
        """Points, each in plain sight of the one before."""
        for _ in range(_TRIES):
            if points := self._try(rng):
                return points
        raise InputError("walls", "they leave no way into the area", "Add a door, or use --exact")

    def is_clear(self, xy: Floats) -> bool:
        """Whether the line through `xy` (R, 2) meets no wall."""
        return not crosses(xy[:-1], xy[1:], self._walls).any()

    def _try(self, rng: np.random.Generator) -> list[Floats]:
        size = self.high - self.low
        low, high = self.low + _MARGIN * size, self.high - _MARGIN * size
        count = rng.integers(*self._habits.waypoints, endpoint=True)
        points = [self._gates(rng)[0]]
        for _ in range(count):
            if len(points) > 1 and rng.random() < self._habits.dither:
                angle = rng.uniform(0, 2 * np.pi, self._candidates)
                step_m = self._speed * rng.uniform(*_DITHER_S)
                near = points[-1] + step_m * np.c_[np.cos(angle), np.sin(angle)]
                points += self._next(near.clip(low, high), points[-1], step_m / 2)
            else:
                anywhere = rng.uniform(low, high, (self._candidates, 2))
                points += self._next(anywhere, points[-1], math.hypot(*size) / 5)
        gates = self._gates(rng)
        if len(points) == 1:
            gates = np.r_[gates, self._rim(rng.random(self._candidates))]
            across = [] if count else self._next(gates, points[0], math.hypot(*size) * 0.6)
            return across and points + across
        for back in range(len(points) - 1, 0, -1):  # retrace the way until a gate is in sight
            if out := self._next(gates, points[back], 0):
                return points + points[-2 : back - 1 : -1] + out
        return points + points[-2::-1]

    def _next(self, candidates: Floats, here: Floats, least_m: float) -> list[Floats]:
        """Of those in sight, the first that is `least_m` away, or else the farthest; or none."""
        seen = candidates[~crosses(here, candidates, self._walls)]
        return [seen[np.minimum(np.hypot(*(seen - here).T), least_m).argmax()]] if len(seen) else []

    def _gates(self, rng: np.random.Generator) -> Floats:
        if len(self.doors) and rng.random() < self._door_share:
            return rng.choice(self.doors, _CANDIDATES)
        return self._rim(rng.random(_CANDIDATES))

    def _rim(self, share: Floats) -> Floats:
        """The points that are these shares of the way round."""
        size = self.high - self.low
        corners = self.low + size * [(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)]
        round_m = np.cumsum([0, *size, *size])
        return np.column_stack([np.interp(share % 1 * round_m[-1], round_m, c) for c in corners.T])
