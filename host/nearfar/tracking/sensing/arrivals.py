"""States for a target that has just come: where targets do, and where nodes now sense one."""

import math

import numpy as np

from nearfar.core.arrays import Floats
from nearfar.tracking.compiling import KEYS_EACH, compiled, new_key, normal, uniform
from nearfar.tracking.motion.prior import BIRTH_SPEED_SPREAD
from nearfar.tracking.sensing.doors import MOVING_S, VISITS, Doors
from nearfar.tracking.sensing.learned import DOOR_CELLS as CELLS
from nearfar.tracking.states import CRUISE, EAST, NORTH, SPEED, STATE_ROWS, STOOD_S, States, X, Y

_MOST_CLUES, _CLUE_REACH = 8, 1.2  # the second in the node's typical reaches
_CLUES_AGREE = 0.7  # newborn lie within reach of this share of as many clues as any place does
_CROSSING_S = 400.0, 10.0  # with no hint: the longest and shortest time taken to cross the site
_PACE_VISITS, _PACE_S = 10.0, 10.0  # that the hint is worth; the least time that gives a pace
_STRIDE = 100_003  # a prime above any count of nodes, so its multiples visit them all
_INWARDS = 1.5  # how much a door's way in outweighs chance in a heading
_NO_WAY_IN = np.zeros((2, CELLS, CELLS))


@compiled
def _near_clues(
    intensity: Floats, xs: Floats, ys: Floats, clues: Floats, key: int, out: Floats
) -> float:
    """Fill `out` with the intensity where most overlap of a few discs in `clues`: any one, and
    others that touch it. Gives its sum."""
    slack_m, taken = math.hypot(xs[1] - xs[0], ys[1] - ys[0]), 0
    first = int(len(clues) * uniform(key))
    for turn in range(len(clues)):
        clue = (first + turn * _STRIDE) % len(clues)
        x, y, reach_m = clues[clue, 0], clues[clue, 1], _CLUE_REACH * clues[clue, 2]
        apart_m = math.hypot(x - clues[first, 0], y - clues[first, 1])
        if taken == _MOST_CLUES or apart_m >= reach_m + _CLUE_REACH * clues[first, 2]:
            continue
        taken, square = taken + 1, (reach_m + slack_m) ** 2
        for row in range(CELLS):
            left = square - (ys[row] - y) ** 2
            for column in range(CELLS):
                out[row, column] += (xs[column] - x) ** 2 < left
    most = total = 0.0
    for row in range(CELLS):
        for column in range(CELLS):
            most = max(most, out[row, column])
    for row in range(CELLS):
        for column in range(CELLS):
            out[row, column] = intensity[row, column] * (out[row, column] >= _CLUES_AGREE * most)
            total += out[row, column]
    return total


@compiled
def _scatter(
    shares: Floats,
    total: float,
    xs: Floats,
    ys: Floats,
    inward: Floats,
    cruise: tuple[float, float],
    first_key: int,
    out: States,
) -> None:
    """States in proportion to `shares`, whose sum is `total`. `cruise` is a range."""
    count, cell, reached, offset = out.shape[1], 0, shares[0, 0], uniform(first_key - 1)
    for i in range(count):
        key = first_key + KEYS_EACH * i
        while reached <= (i + offset) / count * total * (1 - 1e-9) and cell < CELLS * CELLS - 1:
            cell += 1
            reached += shares[cell // CELLS, cell % CELLS]
        row, column = cell // CELLS, cell % CELLS
        out[X, i] = xs[column] + (uniform(key) - 0.5) * (xs[1] - xs[0])
        out[Y, i] = ys[row] + (uniform(key + 1) - 0.5) * (ys[1] - ys[0])
        east = normal(key + 2) + _INWARDS * inward[0, row, column]
        north = normal(key + 3) + _INWARDS * inward[1, row, column]
        length = math.sqrt(east * east + north * north) + 1e-300
        out[EAST, i], out[NORTH, i] = east / length, north / length
        typical = cruise[0]
        if cruise[1] > typical:
            typical *= (cruise[1] / typical) ** uniform(key + 4)
        out[CRUISE, i], out[STOOD_S, i] = typical, 0.0
        out[SPEED, i] = typical * (abs(1 + BIRTH_SPEED_SPREAD * normal(key + 5)) + 0.01)


def arrivals(
    doors: Doors,
    speed: float | None,
    count: int,
    clues: Floats,
    anywhere: bool,
    rng: np.random.Generator,
) -> tuple[States, float]:
    """`count` states among the discs `clues` (C, 3), and the share of all new targets that come
    there. One that was not seen coming may be `anywhere`."""
    intensity = doors.anywhere if anywhere else doors.intensity
    inward = _NO_WAY_IN if anywhere else doors.exits.raster[1:3]
    shares, states = np.zeros((CELLS, CELLS)), np.empty((STATE_ROWS, count))
    total = _near_clues(intensity, doors.xs, doors.ys, clues, new_key(rng), shares)
    extent_m, visits = doors.extent_m, doors.habits.item(VISITS)
    known = visits / (visits + _PACE_VISITS) if doors.habits[MOVING_S] > _PACE_S else 0.0
    slowest, fastest = (
        float((speed or extent_m / time_s) ** (1 - known) * doors.pace**known)
        for time_s in _CROSSING_S
    )
    _scatter(shares, total, doors.xs, doors.ys, inward, (slowest, fastest), new_key(rng), states)
    return states, total
