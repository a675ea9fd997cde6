"""The sensing model's formulas, for one node and a block of states at a time.

A block holds each quantity as a short array, and its loops have no branch and no library call, so
that each instruction can serve several states.
"""

import math

import numpy as np

from nearfar.core.reports import NOTHING, STEADY
from nearfar.tracking.compiling import Record, compiled, record
from nearfar.tracking.sensing.polar import RINGS, SECTOR_RAD, SECTORS
from nearfar.tracking.states import CRUISE, DRAWS, EAST, NORTH, SPEED, STOOD_S, States, X, Y

LANES = DRAWS
BLOCK = record(
    *("x", "y", "pace_x", "pace_y", "blur_m", "stands"),
    *("square", "distance", "closing", "cell"),
    "cover",  # the map's chance that the node senses a moving target here
    "senses",  # the same for this very target, moving or not, in the light of the last reports
    # The chance of the report, if the node follows this target: plain + signed * that of its sign.
    *("plain", "signed", "side"),
    *("flat", "gain", "whole", "blind"),
    lanes=(LANES,),
)
STANDING_ZEROS = 0.9  # the share of zeros from a node that senses a standing target
_MOST_ZEROS = 0.93  # and from one that it passes dead abeam
_SIDE_BLUR = 0.5  # of the threshold for a 0: the noise on a trend


def new_block() -> Record:
    return np.zeros(1, dtype=BLOCK)[0]


@compiled
def load(b: Record, states: States, first: int, blur_s: float) -> None:
    """Fill the block from state `first` on. Spare lanes repeat the last state."""
    for i in range(LANES):
        at = min(first + i, states.shape[1] - 1)
        pace = states[SPEED, at] / states[CRUISE, at]
        b.x[i], b.y[i], b.stands[i] = states[X, at], states[Y, at], states[STOOD_S, at] > 0
        b.pace_x[i], b.pace_y[i] = pace * states[EAST, at], pace * states[NORTH, at]
        b.blur_m[i] = pace * states[SPEED, at] * blur_s


@compiled
def bounds(b: Record) -> tuple[float, float, float, float]:
    x_min = x_max = b.x[0]
    y_min = y_max = b.y[0]
    for i in range(LANES):
        x_min, x_max = min(x_min, b.x[i]), max(x_max, b.x[i])
        y_min, y_max = min(y_min, b.y[i]), max(y_max, b.y[i])
    return x_min, y_min, x_max, y_max


@compiled
def concerns(node: Record, box: tuple[float, float, float, float], stretch: float) -> bool:
    """Whether a node has reported, and may sense something in `box`."""
    dx = max(box[0] - node.x, node.x - box[2], 0.0)
    dy = max(box[1] - node.y, node.y - box[3], 0.0)
    reach_m = max(stretch * node.reach_m, 2 * node.near_m)
    return bool(node.sign <= NOTHING and dx * dx + dy * dy < reach_m * reach_m)


@compiled
def cell_of(along: float, left: float, square: float, scale_square: float) -> float:
    """As `polar.cells`, flat. The arc tangent is a cubic, right to a tenth of a sector."""
    ratio = (abs(left) - abs(along)) / (abs(left) + abs(along) + 1e-300)
    angle = math.pi / 4 + ratio * (0.9817 - 0.1963 * ratio * ratio)
    angle = math.copysign(math.pi - angle if along < 0 else angle, left)
    sector = min(max(np.floor(angle / SECTOR_RAD + SECTORS / 2), 0.0), SECTORS - 1.0)
    return float(
        sector * RINGS + min(np.floor(RINGS * square / (square + scale_square)), RINGS - 1)
    )


@compiled
def locate(b: Record, node: Record, maps: np.ndarray, unseen: float, level: float) -> None:
    """Fill `square`, `cover` and `senses`. `level` is what other targets add, as 1 / distance²."""
    x, y, face_x, face_y, scale_square = node.x, node.y, node.face_x, node.face_y, node.scale_m**2
    for i in range(LANES):
        b.square[i] = (b.x[i] - x) ** 2 + (b.y[i] - y) ** 2 + 1e-12 * scale_square
    if node.map < 0:
        for i in range(LANES):
            b.cover[i] = 1.0
    else:
        for i in range(LANES):
            dx, dy = b.x[i] - x, b.y[i] - y
            along, left = dx * face_x + dy * face_y, dy * face_x - dx * face_y
            b.cell[i] = cell_of(along, left, b.square[i], scale_square * (1 + level * b.square[i]))
        chances = maps[int(node.map)]
        for i in range(LANES):
            b.cover[i] = chances[np.uint64(np.int64(b.cell[i]) & (SECTORS * RINGS - 1))]
    lean, still = node.lean, node.still * (1 - unseen)
    for i in range(LANES):
        leaned = b.cover[i] * lean / (b.cover[i] * (lean - 1) + 1)
        b.senses[i] = leaned * still if b.stands[i] else leaned


@compiled
def zero_chance(strength: float, floor: float) -> float:
    """That of a 0 for a trend of `strength` times the threshold: much as under Gaussian noise."""
    return floor + (_MOST_ZEROS - floor) / (1 + (strength * strength) ** 2)


@compiled
def follow(b: Record, node: Record, mood: Record) -> None:
    """Fill `distance`, `closing`, `plain`, `signed` and `side`, for a node that senses."""
    x, y, threshold, floor = node.x, node.y, node.zero_below, node.zero_floor
    near_share, per_m = 1 - mood.fading, mood.fading / mood.usual_m
    zero = 1.0 * (node.sign == STEADY)
    standing = STANDING_ZEROS if zero else (1 - STANDING_ZEROS) / 2
    for i in range(LANES):
        distance = math.sqrt(b.square[i])
        closing = (x - b.x[i]) * b.pace_x[i] + (y - b.y[i]) * b.pace_y[i]  # times the distance
        least = threshold * (near_share + per_m * distance) * distance
        abstains = zero_chance(closing / least, floor)
        noise = (_SIDE_BLUR * least) ** 2 + b.blur_m[i] ** 2
        b.side[i] = 0.5 + 0.5 * closing / math.sqrt(closing * closing + noise)
        b.distance[i], b.closing[i] = distance, closing
        b.plain[i] = standing if b.stands[i] else zero * abstains
        b.signed[i] = 0.0 if b.stands[i] else (1 - zero) * (1 - abstains)


@compiled
def within_near(square: float, near_m: float) -> float:
    """The chance that a target is inside the near radius, whose edge is blurred by about 15 %."""
    return 1 / (1 + (square / (near_m * near_m)) ** 6)
