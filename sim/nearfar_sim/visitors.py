"""People as they really move: in by a door, a few legs at their own pace, pauses, and out."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from nearfar.arrays import Area, Floats
from nearfar.errors import InputError
from nearfar.ground import Ground
from nearfar.planning.paths import Path
from nearfar_sim.routes import Routes

_KNOTS = 80  # a leg
_SHOULDER_M = 0.7  # between two who walk together
_TURNING_S = 0.5  # on the spot, where a wall leaves no room for a bend


@dataclass(frozen=True)
class Habits:
    """How visitors behave. A pair of numbers is the least and the most."""

    pace_spread: float = 0.18  # the standard deviation of the logarithm of a visitor's pace
    doors: int = 3
    door_share: float = 0.8  # of comings and goings; the rest are anywhere on the rim
    waypoints: tuple[int, int] = (1, 4)  # between coming and going
    curved: float = 0.5  # the share of legs
    dither: float = 0.0  # the share of waypoints that are a step or two away, in any direction
    pause_chance: float = 0.45  # at each waypoint
    pause_s: tuple[float, float] = (3.0, 60.0)  # even in the logarithm
    first_pauses: bool = True  # if not, the first visitor keeps walking
    idle_s: tuple[float, float] = (10.0, 40.0)  # before each visit
    pairs: float = 0.0  # the share of visitors who bring a companion

    def __post_init__(self) -> None:
        for name in ("pace_spread", "door_share", "curved", "dither", "pause_chance", "pairs"):
            if not 0 <= (share := getattr(self, name)) <= 1:
                raise InputError(name, f"{share} is out of range", "Give 0 to 1")
        for name, floor in (("waypoints", 0), ("pause_s", 0.01), ("idle_s", 0)):
            least, most = getattr(self, name)
            if not floor <= least <= most <= 1e5:
                fix = f"Give the least and the most, from {floor} to 100000"
                raise InputError(name, f"{least} to {most} is out of range", fix)
        if not 0 <= self.doors <= 1000:
            raise InputError("doors", f"{self.doors} is out of range", "Give 0 to 1000")


class Visitors:
    """Those who come to `area`. They keep to the paths of `ground`, and cross none of its walls."""

    def __init__(self, area: Area, speed: float, habits: Habits, ground: Ground, seed: int) -> None:
        self._routes = Routes(area, speed, habits, ground, seed)
        self._speed, self._habits, self._paths = speed, habits, ground.paths

    def visits(
        self, rng: np.random.Generator, first_s: float | None = None
    ) -> Iterator[tuple[Path, Path | None]]:
        """One visitor after another for ever, from `first_s`, each with any companion."""
        habits = self._habits
        start_s = rng.uniform(*habits.idle_s) if first_s is None else first_s
        pause_chance = habits.pause_chance * habits.first_pauses
        while True:
            if self._paths:
                path = self._along_a_path(start_s, rng)
            else:
                path = self._roam(start_s, pause_chance, rng)
            pause_chance = habits.pause_chance
            yield path, self._beside(path, rng) if rng.random() < habits.pairs else None
            start_s = float(path.time_s[-1]) + rng.uniform(*habits.idle_s)

    def _roam(self, start_s: float, pause_chance: float, rng: np.random.Generator) -> Path:
        habits, points = self._habits, self._routes.draw(rng)
        own_pace = self._own_pace(rng)
        curves, paces, waits_s = [], [], np.zeros((len(points) - 1, _KNOTS))
        heading = None
        for leg, (here, there) in enumerate(itertools.pairwise(points)):
            if leg and rng.random() < pause_chance:
                waits_s[leg, 0], heading = math.exp(rng.uniform(*np.log(habits.pause_s))), None
            curve = self._curve(here, there, heading, rng)
            if not self._routes.is_clear(curve):
                curve = np.linspace(here, there, _KNOTS)
                if heading is not None:
                    waits_s[leg, 0] = _TURNING_S
            curves.append(curve)
            heading = _unit(curve[-1] - curve[-2])
            paces.append(own_pace * rng.uniform(0.85, 1.15))
        # Each leg starts on the last knot of the one before, so a wait lies between those two.
        direction = np.concatenate([_unit(np.gradient(curve, axis=0)) for curve in curves])
        limit, wait_s = np.repeat(paces, _KNOTS), waits_s.ravel()
        limit[(wait_s > 0) | (np.roll(wait_s, -1) > 0)] = 0
        return self._timed(np.concatenate(curves), direction, limit, start_s, wait_s[1:])

    def _along_a_path(self, start_s: float, rng: np.random.Generator) -> Path:
        """From one end of a path to the other, somewhere in its middle half, with no pause."""
        path = self._paths[rng.integers(len(self._paths))]
        points = path.points[:: rng.choice([-1, 1])]
        along_m = np.append(0, np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum())
        count = int(np.clip(along_m[-1] / path.width_m, _KNOTS, 100 * _KNOTS))
        knots_m = np.linspace(0, along_m[-1], count)
        xy = np.column_stack([np.interp(knots_m, along_m, axis) for axis in points.T])
        direction = _unit(np.gradient(xy, axis=0))
        xy += direction[:, ::-1] * (1, -1) * path.width_m * rng.uniform(-0.25, 0.25)
        return self._timed(xy, direction, np.full(count, self._own_pace(rng)), start_s)

    def _own_pace(self, rng: np.random.Generator) -> float:
        return self._speed * math.exp(self._habits.pace_spread * rng.normal())

    def _timed(
        self,
        xy: Floats,
        direction: Floats,
        limit: Floats,
        start_s: float,
        waits_s: Floats | int = 0,
    ) -> Path:
        steps_m = np.linalg.norm(np.diff(xy, axis=0), axis=1)
        speeds = _within_reason(limit, steps_m, direction, math.sqrt(self._speed))
        steps_s = 2 * steps_m / np.maximum(speeds[1:] + speeds[:-1], 1e-9) + waits_s
        return Path(start_s + np.append(0, steps_s.cumsum()), xy, direction * speeds[:, None])

    def _curve(
        self, here: Floats, there: Floats, heading: Floats | None, rng: np.random.Generator
    ) -> Floats:
        """A cubic Bezier curve, which stays in the area if its ends do."""
        third = (there - here) / 3
        handle_m = float(np.linalg.norm(third))
        bulge = np.zeros(2)
        if rng.random() < self._habits.curved:
            bulge = rng.uniform(-1, 1) * np.array([-third[1], third[0]])
        else:
            handle_m = min(handle_m, self._speed)  # a quick turn, and then straight
        out = third + bulge if heading is None else heading * handle_m
        handles = np.clip([here + out, there - third + bulge], self._routes.low, self._routes.high)
        part, power = np.linspace(0, 1, _KNOTS)[:, None], np.arange(4)
        weights = np.array([1, 3, 3, 1]) * part**power * (1 - part) ** (3 - power)
        curve: Floats = weights @ np.array([here, *handles, there])
        return curve

    def _beside(self, path: Path, rng: np.random.Generator) -> Path:
        east, north = _unit(path.xy[_KNOTS - 1] - path.xy[0]) * rng.choice([-1, 1]) * _SHOULDER_M
        return path._replace(xy=path.xy + np.array([-north, east]))


def _unit(vectors: Floats) -> Floats:
    units: Floats = vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-12)
    return units


def _within_reason(limit: Floats, steps_m: Floats, direction: Floats, most_mps2: float) -> Floats:
    """The highest speeds under `limit` that need no more acceleration, along or across."""
    turns = np.linalg.norm(np.diff(direction, axis=0), axis=1)
    radius_m = np.where(steps_m > 1e-9, steps_m / np.maximum(turns, 1e-12), np.inf)
    square = np.minimum(limit**2, most_mps2 * np.append(radius_m, np.inf))
    gain = 2 * most_mps2 * np.append(0, steps_m.cumsum())
    speeding_up = np.minimum.accumulate(square - gain) + gain
    slowing_down = np.minimum.accumulate((square + gain)[::-1])[::-1] - gain
    speeds: Floats = np.sqrt(np.maximum(np.minimum(speeding_up, slowing_down), 0))
    return speeds
