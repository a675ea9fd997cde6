"""Typical paths of a target: straight runs, rounded turns, changes of pace and stops.

A path cuts the corners of a polyline, so it never leaves the convex hull of its waypoints. It is
made a leg at a time, and may be endless. The planner averages over such paths; the emulator's
targets follow them.
"""

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from nearfar.core.arrays import Area, Floats

STOP_CHANCE = 0.2  # a leg
_PACE = (0.8, 1.2)  # of the typical speed
_STOP_S = (2.0, 8.0)
_BRAKING_S = 2.0
_SHARPEST_TURN_COS = math.cos(math.radians(130))
_KNOTS = 100  # in each run and in each turn


class Path(NamedTuple):
    """Positions `xy` (R, 2) and `velocity` (R, 2) at rising `time_s` (R,); linear between them."""

    time_s: Floats
    xy: Floats
    velocity: Floats

    def at(self, time_s: Floats) -> tuple[Floats, Floats]:
        """Positions and velocities, (T, 2) each."""
        columns = [np.interp(time_s, self.time_s, c) for c in (*self.xy.T, *self.velocity.T)]
        return np.stack(columns[:2], axis=-1), np.stack(columns[2:], axis=-1)


def roomy(area: Area) -> Area:
    """`area`, widened if it is little more than a line or a point."""
    x_min, y_min, x_max, y_max = area
    least_m = max(x_max - x_min, y_max - y_min) / 20 or 10.0
    pad_x, pad_y = (max(0.0, least_m - side) / 2 for side in (x_max - x_min, y_max - y_min))
    return x_min - pad_x, y_min - pad_y, x_max + pad_x, y_max + pad_y


def random_waypoints(area: Area, rng: np.random.Generator) -> Iterator[Floats]:
    """Endless points of `area`, well apart, and with no hairpin turn where the area allows."""
    low, high = np.reshape(roomy(area), (2, 2))
    shortest_m = 0.25 * float(np.linalg.norm(high - low))
    here, heading = rng.uniform(low, high, 2), np.zeros(2)
    while True:
        yield here
        steps = rng.uniform(low, high, (16, 2)) - here
        lengths_m = np.linalg.norm(steps, axis=1)
        gentle = steps @ heading > _SHARPEST_TURN_COS * lengths_m
        best = np.argmax(2 * (lengths_m > shortest_m) + gentle)
        here, heading = here + steps[best], steps[best] / lengths_m[best]


def follow(
    waypoints: Iterable[ArrayLike],
    speed: float,
    rng: np.random.Generator,
    *,
    start_s: float = 0.0,
    stop_chance: float = STOP_CHANCE,
) -> Iterator[Path]:
    """Legs from the first waypoint to the last, each a run and the turn after it."""
    points = (np.asarray(point, dtype=np.float64) for point in waypoints)
    here = before = next(points)
    pace = speed
    for corner, after in itertools.pairwise(itertools.chain(points, [None])):
        assert corner is not None
        next_pace = speed * rng.uniform(*_PACE)
        xy, direction, slowing = _run_and_turn(here, before, corner, after, rng.uniform(0.25, 0.45))
        along_m = np.append(0.0, np.cumsum(np.linalg.norm(np.diff(xy, axis=0), axis=1)))
        speeds = slowing * np.interp(along_m, along_m[[0, -1]], [pace, next_pace])
        waits_s = np.zeros(len(xy))
        if rng.random() < stop_chance and here is not before:  # not as soon as it has set out
            middle = _KNOTS // 2
            braking_m = min(speed * _BRAKING_S / 2, along_m[middle - 1])
            speeds *= np.sqrt(np.minimum(1, np.abs(along_m - along_m[middle]) / braking_m))
            # The stop is two knots at one place, with the wait between them.
            twice = np.insert(np.arange(len(xy)), middle, middle)
            xy, direction, along_m, speeds = (a[twice] for a in (xy, direction, along_m, speeds))
            waits_s = np.where(np.arange(len(xy)) > middle, rng.uniform(*_STOP_S), 0.0)
        steps_s = 2 * np.diff(along_m) / np.maximum(speeds[1:] + speeds[:-1], 1e-300)
        time_s = start_s + waits_s + np.append(0.0, np.cumsum(steps_s))
        yield Path(time_s, xy, direction * speeds[:, None])
        here, before, pace, start_s = xy[-1], corner, next_pace, float(time_s[-1])


def _run_and_turn(
    here: Floats, before: Floats, corner: Floats, after: Floats | None, cut: float
) -> tuple[Floats, Floats, Floats]:
    """Knots, their unit directions, and the share of the pace that the turn allows at each."""
    inward = corner - before
    inward_m = float(np.linalg.norm(inward))
    inward /= inward_m
    if after is None:
        return np.linspace(here, corner, _KNOTS), np.tile(inward, (_KNOTS, 1)), np.ones(_KNOTS)
    outward_m = float(np.linalg.norm(after - corner))
    outward = (after - corner) / outward_m
    cut_m = cut * min(inward_m, outward_m)
    # A quadratic Bezier curve with the corner as its control point, after the run up to it.
    part = np.append(np.zeros(_KNOTS), np.linspace(0, 1, _KNOTS + 1)[1:])[:, None]
    xy = corner + cut_m * (part**2 * outward - (1 - part) ** 2 * inward)
    xy[:_KNOTS] = np.linspace(here, xy[0], _KNOTS)
    tangent = (1 - part) * inward + part * outward
    length = np.maximum(np.linalg.norm(tangent, axis=1), 1e-6)  # least in the sharpest bend
    return xy, tangent / length[:, None], np.sqrt(length)


def timed(
    legs: list[Floats], pace: Floats, wait_s: Floats, speed: float, start_s: float = 0.0
) -> Path:
    """Travel over the knots of `legs`, each at its `pace` where bends and stops allow.

    A leg starts on the last knot of the one before, so a wait at its first lies between those two.
    """
    xy = np.concatenate(legs)
    direction = np.concatenate([unit(np.gradient(leg, axis=0)) for leg in legs])
    limit = np.where((wait_s > 0) | (np.roll(wait_s, -1) > 0), 0.0, pace)
    steps_m = np.linalg.norm(np.diff(xy, axis=0), axis=1)
    speeds = _within_reason(limit, steps_m, direction, math.sqrt(speed))
    steps_s = 2 * steps_m / np.maximum(speeds[1:] + speeds[:-1], 1e-3 * speed) + wait_s[1:]
    return Path(start_s + np.append(0, steps_s.cumsum()), xy, direction * speeds[:, None])


def unit(vectors: Floats) -> Floats:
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
