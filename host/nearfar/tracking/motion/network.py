"""A site's paths as one-way legs that meet only at their ends, and where each leads on to."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
import shapely

from nearfar.core.arrays import Area, Floats, Indices
from nearfar.core.ground import Ground, nearest
from nearfar.tracking.compiling import Records, record

LEG = record("x", "y", "east", "north", "length_m", "half_m")
_GRID_M = 0.01  # points this close are one
_TURNING = 0.25  # a square turn at a junction, against going straight on
_STUB = 0.02  # likewise a dead end shorter than the path is wide: a line drawn too far


class Network(NamedTuple):
    """Legs 2k and 2k + 1 are one stretch, either way.

    Leg k leads on to `onward[first[k] : first[k + 1]]`, whose chances add up as in `reached`.
    """

    legs: Records
    first: Indices
    onward: Indices
    reached: Floats

    def within(self, low: Floats, high: Floats) -> Indices:
        """The even legs that may touch a box."""
        there, back = self.legs[::2], self.legs[1::2]
        touches = np.ones(len(there), dtype=bool)
        for axis, name in enumerate("xy"):
            touches &= np.minimum(there[name], back[name]) - there["half_m"] <= high[axis]
            touches &= np.maximum(there[name], back[name]) + there["half_m"] >= low[axis]
        return 2 * np.flatnonzero(touches)


def network(ground: Ground, area: Area) -> Network | None:
    """Of the paths that come near `area`, if any do."""
    if not ground.paths:
        return None
    half_m = np.array([path.width_m / 2 for path in ground.paths])[ground.path_of_segment]
    lines = shapely.linestrings(ground.path_segments.reshape(-1, 2, 2))
    near = shapely.dwithin(lines, shapely.box(*area), (area[2] - area[0] + area[3] - area[1]) / 4)
    lines, half_m, owner = lines[near], half_m[near], ground.path_of_segment[near]
    joined = shapely.union_all([*lines, *_bridges(ground, lines, half_m, owner)], grid_size=_GRID_M)
    points, part = shapely.get_coordinates(shapely.get_parts(joined), return_index=True)
    ends = np.stack([points[:-1], points[1:]], axis=1)[part[:-1] == part[1:]]
    if not len(ends):
        return None
    half_m = half_m[nearest(ends.mean(axis=1), ground.path_segments[near])[0]]
    ends = np.stack([ends, ends[:, ::-1]], axis=1).reshape(-1, 2, 2)
    step = ends[:, 1] - ends[:, 0]
    legs = np.zeros(len(ends), dtype=LEG)
    legs["x"], legs["y"] = ends[:, 0].T
    legs["length_m"], legs["half_m"] = np.hypot(*step.T), half_m.repeat(2)
    legs["east"], legs["north"] = step.T / legs["length_m"]
    return Network(legs, *_junctions(legs))


def _bridges(ground: Ground, lines: np.ndarray, half_m: Floats, owner: Indices) -> np.ndarray:
    """From the end of a path to the middle of another, whose width it reaches."""
    if not len(lines):
        return lines
    tips = shapely.points(np.vstack([path.points[[0, -1]] for path in ground.paths]))
    tip, line = shapely.STRtree(lines).query(tips, "dwithin", half_m.max())
    apart_m = shapely.distance(tips[tip], lines[line])
    order = np.argsort(apart_m)
    order = order[((apart_m <= half_m[line]) & (owner[line] != tip // 2))[order]]
    closest = order[np.unique(tip[order], return_index=True)[1]]
    closest = closest[apart_m[closest] > 0]
    bridges: np.ndarray = shapely.shortest_line(tips[tip[closest]], lines[line[closest]])
    return bridges


def _junctions(legs: Records) -> tuple[Indices, Indices, Floats]:
    rows = legs.tolist()
    leaving = defaultdict(list)
    for leg, row in enumerate(rows):
        leaving[row[:2]].append(leg)

    def liking(leg: int, other: int) -> float:
        _, _, east, north, length_m, half_m = rows[other]
        is_stub = length_m < 2 * half_m and len(leaving[rows[other ^ 1][:2]]) == 1
        bend = 1 - east * rows[leg][2] - north * rows[leg][3]
        return float(_TURNING**bend * (_STUB if is_stub else 1.0))

    first, onward, reached = [0], [], []
    for leg in range(len(rows)):
        others = [other for other in leaving[rows[leg ^ 1][:2]] if other != leg ^ 1]
        likings = np.cumsum([liking(leg, other) for other in others])
        onward += others
        reached += [part / likings[-1] for part in likings]
        first.append(len(onward))
    return np.array(first), np.array(onward, dtype=np.intp), np.array(reached, dtype=np.float64)
