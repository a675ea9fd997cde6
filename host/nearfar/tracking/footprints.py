"""Likelihoods that depend on which side of a boundary the target is.

The boundary is a node's range and sector, its near radius, the distance at which a rival target
takes the node over, or the site's area. Each is a step across the boundary's normal, blurred a
little, and each particle's Gaussian takes the step's first two moments.
"""

import math
from typing import Any

import numpy as np

from nearfar.arrays import Area, Flags, Floats
from nearfar.tracking.field import Field
from nearfar.tracking.particles import Particles, compiled
from nearfar.tracking.steps import FARTHEST, LANES, Block, load, store, take_step

FOOTPRINT = np.dtype(
    [
        (name, np.float64)
        for name in (
            "x",
            "y",
            "radius",
            "blur",
            "facing",  # radians, anticlockwise from east
            "half_fov",
            # The likelihood with the target inside or outside, and the node ahead or behind.
            "inside_ahead",
            "inside_behind",
            "inside_standing",
            "outside_ahead",
            "outside_behind",
        )
    ]
)
_SAFE_PRODUCT = 24  # so many factors cannot overflow


def make_footprints(
    field: Field,
    picked: Flags,
    radius_m: Floats | float,
    blur_m: Floats | float,
    inside: Floats,
    outside: Floats | float = 1.0,
    sectors: bool = False,
    standing: Floats | None = None,
) -> np.ndarray:
    """Records for the `picked` nodes. Factors are (N,), or (2, N) for the node ahead and behind.

    `standing` is the factor for a standing target inside, where it is not NaN.
    """
    at = np.flatnonzero(picked)
    footprints = np.empty(len(at), dtype=FOOTPRINT)
    columns = np.empty((6, len(picked)))
    columns[0], columns[1], columns[2:4], columns[4:] = radius_m, blur_m, inside, outside
    columns = columns[:, at]
    footprints["x"], footprints["y"] = field.nodes.xy[at].T
    footprints["radius"], footprints["blur"] = columns[:2]
    footprints["facing"] = field.facing[at]
    footprints["half_fov"] = field.half_fov[at] if sectors else math.pi
    footprints["inside_ahead"], footprints["inside_behind"] = columns[2:4]
    footprints["outside_ahead"], footprints["outside_behind"] = columns[4:]
    # A standing target is in no staircase, and so has no guess of the staircase's to divide out.
    sides = columns[2:4] / columns[4:]
    footprints["inside_standing"] = (sides[0] + sides[1]) / 2
    if standing is not None:
        np.copyto(footprints["inside_standing"], standing[at], where=~np.isnan(standing[at]))
    return footprints


@compiled
def _face(b: Block, f: Any) -> None:
    """Make footprint `f` the block's next step, across whichever of its edges is nearest."""
    x, y, radius = f.x, f.y, f.radius
    inside_ahead, inside_behind, inside_standing = (
        f.inside_ahead,
        f.inside_behind,
        f.inside_standing,
    )
    outside_ahead, outside_behind = f.outside_ahead, f.outside_behind
    for i in range(LANES):
        dx, dy = x - b.x[i], y - b.y[i]
        distance = math.sqrt(dx * dx + dy * dy) + 1e-9
        b.gx[i], b.gy[i], b.depth[i] = dx / distance, dy / distance, radius - distance
        ahead, stands = x * b.east[i] + y * b.north[i] > b.cut[i], b.stands[i] != 0
        b.inside[i] = inside_standing if stands else inside_ahead if ahead else inside_behind
        b.outside[i] = 1.0 if stands else outside_ahead if ahead else outside_behind
    if f.half_fov >= math.pi:
        return
    east, north = math.cos(f.facing), math.sin(f.facing)
    cosine, sine = math.cos(f.half_fov), math.sin(f.half_fov)
    for i in range(LANES):
        dx, dy = b.x[i] - x, b.y[i] - y
        along, left = dx * east + dy * north, dy * east - dx * north
        depth = sine * along - cosine * abs(left)
        if cosine * along + sine * abs(left) < 0:  # the edge's nearest point is the node itself
            depth = math.copysign(radius - b.depth[i], depth)
        if depth < b.depth[i]:
            outward = math.copysign(1.0, left) * cosine
            b.gx[i], b.gy[i] = sine * east + outward * north, sine * north - outward * east
            b.depth[i] = depth


@compiled
def apply_footprints(particles: Particles, footprints: np.ndarray, block: Block) -> None:
    """Weigh and narrow each particle by each record of FOOTPRINT. Costs P times their number."""
    for first in range(0, len(particles), LANES):
        load(block, particles, first)
        for index, f in enumerate(footprints):
            _face(block, f)
            take_step(block, f.blur)
            if (index + 1) % _SAFE_PRODUCT == 0:
                store(block, particles, first)
        store(block, particles, first)


@compiled
def _all_inside(particles: Particles, first: int, area: Area, blur: float) -> bool:
    """Whether no particle of a block is within reach of a side."""
    for i in range(first, min(first + LANES, len(particles))):
        p = particles[i]
        across, up = min(p.x - area[0], area[2] - p.x), min(p.y - area[1], area[3] - p.y)
        room = min(across / math.sqrt(p.xx + blur * blur), up / math.sqrt(p.yy + blur * blur))
        if not room > FARTHEST:
            return False
    return True


@compiled
def apply_area(particles: Particles, area: Area, blur: float, outside: float, b: Block) -> None:
    """Multiply by `outside` the weight of whatever lies beyond each side of `area`."""
    for first in range(0, len(particles), LANES):
        if _all_inside(particles, first, area, blur):
            continue
        load(b, particles, first)
        for side, (gx, gy) in enumerate(((1.0, 0.0), (0.0, 1.0), (-1.0, 0.0), (0.0, -1.0))):
            edge = area[side] * (gx + gy)
            for i in range(LANES):
                b.gx[i], b.gy[i], b.depth[i] = gx, gy, gx * b.x[i] + gy * b.y[i] - edge
                b.inside[i], b.outside[i] = 1.0, outside
            take_step(b, blur)
        store(b, particles, first)
