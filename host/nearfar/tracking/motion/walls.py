"""Plain particles at walls: a step that would cross one slides along it instead."""

import math

import numpy as np

from nearfar.core.arrays import Floats
from nearfar.tracking.compiling import compiled
from nearfar.tracking.states import EAST, NORTH, States, X, Y

_HEAD_ON = 0.3  # the weight left to a particle that walks straight at a wall: targets look ahead


@compiled
def _first_met(walls: Floats, x: float, y: float, dx: float, dy: float) -> int:
    """The first of `walls` on a step, or -1."""
    met, soonest = -1, 1.0
    for index in range(len(walls)):
        to_x, to_y = walls[index, 0] - x, walls[index, 1] - y
        run_x, run_y = walls[index, 2] - walls[index, 0], walls[index, 3] - walls[index, 1]
        scale = 1 / (dx * run_y - dy * run_x)
        on_step, on_wall = (to_x * run_y - to_y * run_x) * scale, (to_x * dy - to_y * dx) * scale
        if 0 < on_step <= soonest and 0 <= on_wall <= 1:
            met, soonest = index, on_step
    return met


@compiled
def _slide(before: States, points: States, weights: Floats, walls: Floats) -> None:
    for i in range(len(weights)):
        x, y = before[X, i], before[Y, i]
        dx, dy = points[X, i] - x, points[Y, i] - y
        met = _first_met(walls, x, y, dx, dy)
        if met < 0:
            continue
        east, north = walls[met, 2] - walls[met, 0], walls[met, 3] - walls[met, 1]
        cosine = points[EAST, i] * east + points[NORTH, i] * north
        scale = math.copysign(1 / math.sqrt(east * east + north * north), cosine)
        east, north, cosine = east * scale, north * scale, cosine * scale
        way_m = dx * east + dy * north
        if _first_met(walls, x, y, way_m * east, way_m * north) >= 0:  # a corner
            way_m, east, north, cosine = 0.0, -east, -north, 0.0
        points[X, i], points[Y, i] = x + way_m * east, y + way_m * north
        points[EAST, i], points[NORTH, i] = east, north
        weights[i] *= _HEAD_ON + (1 - _HEAD_ON) * cosine * cosine


def keep_off_walls(before: States, points: States, weights: Floats, walls: Floats) -> None:
    """Mend the steps from `before` to `points` of the particles that have `weights`."""
    starts, ends = before[X : Y + 1, : len(weights)], points[X : Y + 1, : len(weights)]
    longest_m = 1.5 * np.abs(ends - starts).max()
    near = np.maximum(walls[:, :2], walls[:, 2:]) >= starts.min(axis=1) - longest_m
    near &= np.minimum(walls[:, :2], walls[:, 2:]) <= starts.max(axis=1) + longest_m
    _slide(before, points, weights, walls[near.all(axis=1)])
