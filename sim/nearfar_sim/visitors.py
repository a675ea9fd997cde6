"""People as they really move: in by a door, a few legs at their own pace, pauses, and out."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from nearfar.core.arrays import Area, Floats
from nearfar.core.errors import InputError
from nearfar.core.ground import Ground
from nearfar.planning.paths import Path, timed, unit
from nearfar.planning.routes import Manner, Routes
from nearfar_sim.waypoints import Waypoints

_KNOTS = 80  # a leg
_SHOULDER_M = 0.7  # between two who walk together
_BEHIND_S = 0.7  # likewise, where there may be no room side by side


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
        self._waypoints = Waypoints(area, speed, habits, seed)
        self._routes = Routes(ground, area) if ground else None
        self._speed, self._habits = speed, habits

    def visits(
        self, rng: np.random.Generator, first_s: float | None = None
    ) -> Iterator[tuple[Path, Path | None]]:
        """One visitor after another for ever, from `first_s`, each with any companion."""
        habits = self._habits
        start_s = rng.uniform(*habits.idle_s) if first_s is None else first_s
        pause_chance = habits.pause_chance * habits.first_pauses
        while True:
            if self._routes:
                path = self._travel(self._routes, start_s, pause_chance, rng)
            else:
                path = self._roam(start_s, pause_chance, rng)
            pause_chance = habits.pause_chance
            yield path, self._beside(path, rng) if rng.random() < habits.pairs else None
            start_s = float(path.time_s[-1]) + rng.uniform(*habits.idle_s)

    def _roam(self, start_s: float, pause_chance: float, rng: np.random.Generator) -> Path:
        habits, points = self._habits, self._waypoints.draw(rng)
        own_pace = self._speed * math.exp(habits.pace_spread * rng.normal())
        curves, paces, waits_s = [], [], np.zeros((len(points) - 1, _KNOTS))
        heading = None
        for leg, (here, there) in enumerate(itertools.pairwise(points)):
            if leg and rng.random() < pause_chance:
                waits_s[leg, 0], heading = math.exp(rng.uniform(*np.log(habits.pause_s))), None
            curve = self._curve(here, there, heading, rng)
            curves.append(curve)
            heading = unit(curve[-1] - curve[-2])
            paces.append(own_pace * rng.uniform(0.85, 1.15))
        return timed(curves, np.repeat(paces, _KNOTS), waits_s.ravel(), self._speed, start_s)

    def _travel(
        self, routes: Routes, start_s: float, pause_chance: float, rng: np.random.Generator
    ) -> Path:
        habits = self._habits
        manner = Manner(habits.pace_spread, habits.waypoints, pause_chance, habits.pause_s)
        trip = next(routes.trips(self._speed, rng, manner))
        return trip._replace(time_s=trip.time_s + start_s)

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
        handles = np.clip(
            [here + out, there - third + bulge], self._waypoints.low, self._waypoints.high
        )
        part, power = np.linspace(0, 1, _KNOTS)[:, None], np.arange(4)
        weights = np.array([1, 3, 3, 1]) * part**power * (1 - part) ** (3 - power)
        curve: Floats = weights @ np.array([here, *handles, there])
        return curve

    def _beside(self, path: Path, rng: np.random.Generator) -> Path:
        if self._routes:
            return path._replace(time_s=path.time_s + _BEHIND_S)
        east, north = unit(path.xy[_KNOTS - 1] - path.xy[0]) * rng.choice([-1, 1]) * _SHOULDER_M
        return path._replace(xy=path.xy + np.array([-north, east]))
