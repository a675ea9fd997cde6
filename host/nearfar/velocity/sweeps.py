"""Planes among the moments at which nodes were passed.

A node goes from closer to farther as a target passes it, and one target's passes lie on one plane
in x, y and time: its velocity plane. With several targets the planes are found by RANSAC.
"""

import numpy as np
from scipy.spatial import KDTree

from nearfar.core.arrays import Floats
from nearfar.velocity.samples import Edge, Samples

MIN_PASSES = 5  # any three lie on a plane
_TRIALS = 2000
_NEIGHBOURS = 16
_BLOCK = 200


def find_passes(samples: Samples, flip_rate: float) -> Floats:
    """Rows of x, y, time and 1: each moment at which a node's signs best turn to farther."""
    # Enough reports on either side that flips alone seldom make a pass.
    side = int(np.clip(np.ceil(3 + 25 * flip_rate), 3, 12))
    first = np.arange(len(samples.sign)) - samples.slot
    end = first + np.bincount(samples.node)[samples.node]
    index = np.arange(len(first))
    total = np.concatenate([[0.0], np.cumsum(samples.sign)])
    earlier = total[index] - total[np.maximum(index - side, first)]
    later = total[np.minimum(index + side, end)] - total[index]
    contrast = np.where((earlier > 0) & (later < 0), earlier - later, 0.0)
    peak = contrast >= 2 * side * max(1 - 4 * flip_rate, 0.5) - 1
    for shift in range(1, side + 1):
        peak[shift:] &= contrast[shift:] > contrast[:-shift]
        peak[:-shift] &= contrast[:-shift] >= contrast[shift:]
    at = np.flatnonzero(peak)
    time = (samples.time[at - 1] + samples.time[at]) / 2
    return np.column_stack([samples.xy[samples.node[at]], time, np.ones(len(at))])


def find_sweeps(
    passes: Floats, count: int, tolerance: float, rng: np.random.Generator
) -> list[tuple[Edge, Floats]]:
    """Up to `count` edges, the best supported first, each with the middle of the nodes it passed.

    `tolerance` is in report intervals.
    """
    edges: list[tuple[Edge, Floats]] = []
    while len(edges) < count and len(passes) >= MIN_PASSES:
        place, time = passes[:, [0, 1, 3]], passes[:, 2]
        planes = _trial_planes(passes, rng)
        if not len(planes):
            break
        support = np.concatenate(
            [
                np.maximum(1 - ((block @ place.T - time) / tolerance) ** 2, 0).sum(axis=1)
                for block in np.array_split(planes, -(-len(planes) // _BLOCK))
            ]
        )
        plane = planes[support.argmax()]
        for _ in range(4):
            near = np.abs(place @ plane - time) < tolerance
            plane = np.linalg.lstsq(place[near], time[near])[0]
        if near.sum() < MIN_PASSES:
            break
        if np.ptp(time[near]) > 2 * tolerance:  # all at once is a target appearing, not passing
            edge = Edge.from_weights(np.array([plane[0], plane[1], -1.0, plane[2]]))
            edges.append((edge, passes[near, :2].mean(axis=0)))
        passes = passes[~near]
    return edges


def _trial_planes(passes: Floats, rng: np.random.Generator) -> Floats:
    """Planes time = <(x, y, 1), plane> through three passes: neighbours, or any at all."""
    points = passes[:, :3] / np.maximum(passes[:, :3].std(axis=0), 1e-9)
    neighbours = KDTree(points).query(points, min(_NEIGHBOURS, len(points)))[1]
    seeds = rng.integers(len(points), size=(_TRIALS, 1))
    local = neighbours[seeds, rng.integers(neighbours.shape[1], size=(_TRIALS, 3))]
    triples = passes[np.vstack([local, rng.integers(len(points), size=(_TRIALS, 3))])]
    triples = triples[np.abs(np.linalg.det(triples[..., [0, 1, 3]])) > 1e-6]
    planes: Floats = np.linalg.solve(triples[..., [0, 1, 3]], triples[..., 2:3])[..., 0]
    return planes
