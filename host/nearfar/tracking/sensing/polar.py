"""A node's map is a grid of sectors and rings around it.

Sectors run anticlockwise from straight behind it. Ring k holds the distances d at which
d² / (d² + scale²) lies between k and k + 1 over RINGS: so the rings reach to any distance, and are
3 % wide at `scale`, where the edge is expected.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from nearfar.core.arrays import Floats, Indices

SECTORS = RINGS = 64
SECTOR_RAD = 2 * math.pi / SECTORS
BEARINGS = (np.arange(SECTORS) + 0.5) * SECTOR_RAD - math.pi  # from the node's facing


def log_distance(ring: Floats) -> Floats:
    """The logarithm of distance over scale, at a place counted in rings."""
    with np.errstate(divide="ignore"):
        logs: Floats = 0.5 * (np.log(ring) - np.log(RINGS - ring))
    return logs


LOG_MIDDLES = log_distance(np.arange(0.5, RINGS, dtype=np.float64))
LOG_EDGES = log_distance(np.arange(RINGS + 1.0))  # from 0 to infinity


def cells(offset_m: ArrayLike, facing_deg: float, scale_m: float) -> tuple[Indices, Indices]:
    """The sector and ring of places that lie `offset_m` (..., 2) from a node."""
    east, north = np.moveaxis(np.asarray(offset_m, dtype=np.float64), -1, 0)
    bearing = np.arctan2(north, east) - math.radians(90 - facing_deg)
    square = east**2 + north**2
    ring = np.minimum(RINGS * square / (square + scale_m**2), RINGS - 1)
    return np.floor((bearing + math.pi) / SECTOR_RAD).astype(np.intp) % SECTORS, ring.astype(
        np.intp
    )


def regrid(counts: Floats, turn_deg: float, stretch: float) -> Floats:
    """`counts` (SECTORS, ..., RINGS), for a facing `turn_deg` further clockwise and a scale that is
    1 / `stretch` times as long."""
    square = np.exp(2 * LOG_MIDDLES) * stretch**2
    moves = np.floor(RINGS * square / (square + 1))[:, None] == np.arange(RINGS)
    turned: Floats = np.roll(counts, round(math.radians(turn_deg) / SECTOR_RAD), axis=0) @ moves
    return turned
