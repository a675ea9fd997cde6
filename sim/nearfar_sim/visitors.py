"""People as they really move: in by a door, a few legs at their own pace, pauses, and out."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from nearfar.arrays import Area, Floats
from nearfar.errors import InputError
from nearfar.planning.paths import Path, roomy

_KNOTS = 80  # a leg
_CANDIDATES = 8  # for each waypoint
_SHOULDER_M = 0.7  # between two who walk together
_DITHER_S = (0.5, 2.5)  # a dithering step, in seconds at the usual speed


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


class Grounds:
    """An `area` with its `doors` (D, 2), which are the same for the same `seed`."""

    def __init__(self, area: Area, speed: float, habits: Habits, seed: int = 0) -> None:
        self._low, self._high = np.reshape(roomy(area), (2, 2))
        self._speed, self._habits = speed, habits
        rng = np.random.default_rng([seed, *b"doors"])
        spread = np.arange(habits.doors) + rng.uniform(0, 0.6, habits.doors)
        self.doors = self._rim(rng.random() + spread / max(habits.doors, 1))

    def visits(
        self, rng: np.random.Generator, first_s: float | None = None
    ) -> Iterator[tuple[Path, Path | None]]:
        """One visitor after another for ever, from `first_s`, each with any companion."""
        habits = self._habits
        start_s = rng.uniform(*habits.idle_s) if first_s is None else first_s
        while True:
            path = self._walk(self._waypoints(rng), start_s, rng)
            yield path, self._beside(path, rng) if rng.random() < habits.pairs else None
            start_s = float(path.time_s[-1]) + rng.uniform(*habits.idle_s)

    def _rim(self, share: Floats) -> Floats:
        """The points that are these shares of the way round."""
        size = self._high - self._low
        corners = self._low + size * [(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)]
        round_m = np.cumsum([0, *size, *size])
        return np.column_stack([np.interp(share % 1 * round_m[-1], round_m, c) for c in corners.T])

    def _gates(self, rng: np.random.Generator) -> Floats:
        if len(self.doors) and rng.random() < self._habits.door_share:
            return rng.choice(self.doors, _CANDIDATES)
        return self._rim(rng.random(_CANDIDATES))

    def _waypoints(self, rng: np.random.Generator) -> list[Floats]:
        size = self._high - self._low
        low, high = self._low + 0.08 * size, self._high - 0.08 * size
        count = rng.integers(*self._habits.waypoints, endpoint=True)
        points = [self._gates(rng)[0]]
        for _ in range(count):
            if len(points) > 1 and rng.random() < self._habits.dither:
                angle = rng.uniform(0, 2 * np.pi, _CANDIDATES)
                step_m = self._speed * rng.uniform(*_DITHER_S)
                near = points[-1] + step_m * np.c_[np.cos(angle), np.sin(angle)]
                points.append(_apart(near.clip(low, high), points[-1], step_m / 2))
            else:
                anywhere = rng.uniform(low, high, (_CANDIDATES, 2))
                points.append(_apart(anywhere, points[-1], math.hypot(*size) / 5))
        if count:
            return [*points, self._gates(rng)[0]]
        gates = np.r_[self._gates(rng), self._rim(rng.random(_CANDIDATES))]
        return [*points, _apart(gates, points[0], math.hypot(*size) * 0.6)]

    def _walk(self, points: list[Floats], start_s: float, rng: np.random.Generator) -> Path:
        habits = self._habits
        own_pace = self._speed * math.exp(habits.pace_spread * rng.normal())
        curves, paces, waits_s = [], [], np.zeros((len(points) - 1, _KNOTS))
        heading = None
        for leg, (here, there) in enumerate(itertools.pairwise(points)):
            if leg and rng.random() < habits.pause_chance:
                waits_s[leg, 0], heading = math.exp(rng.uniform(*np.log(habits.pause_s))), None
            curves.append(self._curve(here, there, heading, rng))
            heading = _unit(curves[-1][-1] - curves[-1][-2])
            paces.append(own_pace * rng.uniform(0.85, 1.15))
        # Each leg starts on the last knot of the one before, so a wait lies between those two.
        xy, wait_s = np.concatenate(curves), waits_s.ravel()
        direction = np.concatenate([_unit(np.gradient(curve, axis=0)) for curve in curves])
        steps_m = np.linalg.norm(np.diff(xy, axis=0), axis=1)
        limit = np.repeat(paces, _KNOTS)
        limit[(wait_s > 0) | (np.roll(wait_s, -1) > 0)] = 0
        speeds = _within_reason(limit, steps_m, direction, math.sqrt(self._speed))
        steps_s = 2 * steps_m / np.maximum(speeds[1:] + speeds[:-1], 1e-9) + wait_s[1:]
        return Path(start_s + np.append(0, steps_s.cumsum()), xy, direction * speeds[:, None])

    def _curve(
        self, here: Floats, there: Floats, heading: Floats | None, rng: np.random.Generator
    ) -> Floats:
        """A cubic Bezier curve, which stays in the area because its control points do."""
        third = (there - here) / 3
        handle_m = float(np.linalg.norm(third))
        bulge = np.zeros(2)
        if rng.random() < self._habits.curved:
            bulge = rng.uniform(-1, 1) * np.array([-third[1], third[0]])
        else:
            handle_m = min(handle_m, self._speed)  # a quick turn, and then straight
        out = third + bulge if heading is None else heading * handle_m
        controls = np.clip([here, here + out, there - third + bulge, there], self._low, self._high)
        part, power = np.linspace(0, 1, _KNOTS)[:, None], np.arange(4)
        curve: Floats = (
            np.array([1, 3, 3, 1]) * part**power * (1 - part) ** (3 - power)
        ) @ controls
        return curve

    def _beside(self, path: Path, rng: np.random.Generator) -> Path:
        east, north = _unit(path.xy[_KNOTS - 1] - path.xy[0]) * rng.choice([-1, 1]) * _SHOULDER_M
        return path._replace(xy=path.xy + np.array([-north, east]))


def _apart(candidates: Floats, here: Floats, least_m: float) -> Floats:
    """The first candidate that is `least_m` from `here`, or else the farthest."""
    chosen: Floats = candidates[np.minimum(np.hypot(*(candidates - here).T), least_m).argmax()]
    return chosen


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
