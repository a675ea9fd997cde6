"""Where a target can go on a site's ground, as a graph: along its paths, or between its walls."""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import KDTree

from nearfar.core.arrays import Area, Flags, Floats, Indices
from nearfar.core.ground import Ground, crosses, nearest

CLEARANCE_M = 0.3  # that a walker keeps from walls
_PATH_POINTS = 400  # along the diagonal
_ROOM_POINTS = 1200  # in all
_DETOUR = 3.0  # what a step from one path to another costs, so that routes keep to centre lines


class Roadmap(NamedTuple):
    """Places `xy` (P, 2), each on a path `width_m` wide (0: none). Targets come at the `gates`."""

    xy: Floats
    width_m: Floats
    gates: Indices
    steps: csr_array
    part: Indices  # the same number for places that connect

    def way(self, start: int, end: int) -> list[int]:
        """The places on the shortest way between two that connect."""
        _, before = dijkstra(self.steps, directed=False, indices=end, return_predecessors=True)
        way = [start]
        while way[-1] != end:
            way.append(int(before[way[-1]]))
        return way


def along_paths(ground: Ground, area: Area) -> Roadmap | None:
    """Its gates are where a path leaves `area`, or ends without meeting another."""
    step_m = math.dist(area[:2], area[2:]) / _PATH_POINTS
    xy, segment = ground.path_points(area, step_m)
    if len(xy) < 2:
        return None
    path = ground.path_of_segment[segment]
    width_m = np.array([each.width_m for each in ground.paths])[path]
    runs_on = (path[1:] == path[:-1]) & (np.hypot(*np.diff(xy, axis=0).T) < 1.01 * step_m)
    along = np.flatnonzero(runs_on)[:, None] + (0, 1)
    is_end = ~(np.append(runs_on, False) & np.insert(runs_on, 0, False))
    tree = KDTree(xy)
    links = [tree.query_pairs(0.75 * step_m, output_type="ndarray")]
    gates = []
    for end in np.flatnonzero(is_end):  # a side street is often drawn only up to the kerb
        near = np.array(tree.query_ball_point(xy[end], width_m.max() / 2 + step_m))
        apart_m = np.hypot(*(xy[near] - xy[end]).T)
        is_other = (path[near] != path[end]) | (np.abs(near - end) * step_m > 3 * apart_m + step_m)
        met = near[is_other & (apart_m <= width_m[near] / 2 + step_m)]
        links.append(np.column_stack([np.full(len(met), end), met]))
        gates += [int(end)] * (not len(met))
    across = np.vstack(links)
    costs = np.repeat([1.0, _DETOUR], [len(along), len(across)])
    return _joined(xy, width_m, gates, np.vstack([along, across]), costs, ground)


def between_walls(ground: Ground, area: Area) -> Roadmap | None:
    """Its gates are outside the entrances or, with no entrance, on the rim of `area`."""
    low, high = np.reshape(area, (2, 2))
    step_m = math.sqrt(np.prod(high - low) / _ROOM_POINTS)
    counts = np.maximum(2, np.round((high - low) / step_m)).astype(int)
    shares = np.stack(np.meshgrid(*((np.arange(n) + 0.5) / n for n in counts)), axis=-1)
    grid = (low + shares * (high - low)).reshape(-1, 2)
    if len(ground.wall_segments):
        grid = grid[np.hypot(*(grid - nearest(grid, ground.wall_segments)[1]).T) > CLEARANCE_M]
    places, pairs, gates = list(grid), [], []
    for door, ends in zip(ground.doors, ground.door_ends, strict=True):
        first = len(places)
        if np.maximum(low - door.xy, door.xy - high).max() > max(step_m, 1.0):
            continue
        if ends is None:
            places.append(np.array(door.xy))
        else:  # straight through it, from the side that is more open to the other
            east, north = (ends[1] - ends[0]) / door.width_m
            sides = ends.mean(axis=0) + 2 * CLEARANCE_M * np.array([(north, -east), (-north, east)])
            places += sorted(sides, key=ground.openness, reverse=True)
            pairs.append((first, first + 1))
        gates += [first] * (door in ground.entrances)
    xy = np.reshape(places, (-1, 2))
    if not gates:
        gates = np.flatnonzero(np.minimum(xy - low, high - xy).min(axis=1) < step_m).tolist()
    near = KDTree(xy).query_pairs(max(2.3 * step_m, 3 * CLEARANCE_M), output_type="ndarray")
    near = near[is_clear(xy[near[:, 0]], xy[near[:, 1]], ground)]
    links = np.vstack([near, np.array(pairs, dtype=np.intp).reshape(-1, 2)])
    return _joined(xy, np.zeros(len(xy)), gates, links, np.ones(len(links)), ground)


def is_clear(start: Floats, end: Floats, ground: Ground) -> Flags:
    """Whether a body fits along each straight way from `start` to `end` (R, 2)."""
    step = end - start
    aside = step[:, ::-1] * (-1, 1) / np.maximum(np.hypot(*step.T), 1e-9)[:, None]
    shifts = 0.8 * CLEARANCE_M * np.array([-1, 0, 1])[:, None, None] * aside
    return np.asarray(~crosses(start + shifts, end + shifts, ground.wall_segments).any(axis=0))


def _joined(
    xy: Floats, width_m: Floats, gates: list[int], links: Indices, costs: Floats, ground: Ground
) -> Roadmap | None:
    links, first = np.unique(np.sort(links, axis=1), axis=0, return_index=True)
    start, end = xy[links[:, 0]], xy[links[:, 1]]
    is_open = ~crosses(start, end, ground.wall_segments)
    if not is_open.any():
        return None
    weights = costs[first] * np.hypot(*(end - start).T) + 1e-6
    steps = csr_array((weights[is_open], links[is_open].T.astype(np.int32)), (len(xy), len(xy)))
    part = connected_components(steps, directed=False)[1]
    is_linked = np.bincount(part)[part] > 1
    kept = [gate for gate in gates if is_linked[gate]] or np.flatnonzero(is_linked)
    return Roadmap(xy, width_m, np.array(kept, dtype=np.intp), steps, part)
