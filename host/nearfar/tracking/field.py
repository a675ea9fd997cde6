"""What the filter works out once for a site."""

import math

import numpy as np

from nearfar.arrays import Area
from nearfar.errors import InputError
from nearfar.nodes import Nodes
from nearfar.tracking.cuts import HEADING_STEP, sort_nodes

MARGIN = 0.08  # of the longer side, around the nodes, when no area is given
_LONE_NODE_M = 10.0
_RIM, _OUTER_RIM = 0.1, 0.085  # of the longer side
INWARD = 0.3  # the share of its speed with which a target comes in over a side


class Field:
    """The nodes, their order along each heading, and the area that targets keep to."""

    def __init__(self, nodes: Nodes, area: Area | None) -> None:
        self.nodes = nodes
        self.order = sort_nodes(nodes.xy)
        self.limited = np.isfinite(nodes.range_m) | (nodes.fov_deg < 360)
        self.any_limited = bool(self.limited.any())
        self.has_near = np.isfinite(nodes.near_m)
        self.any_near = bool(self.has_near.any())
        self.facing = np.radians(90 - nodes.facing_deg)
        self.half_fov = np.radians(nodes.fov_deg) / 2
        self.area = _around(nodes) if area is None else _checked(area)
        self.extent_m = max(self.area[2] - self.area[0], self.area[3] - self.area[1])
        span_m = min(math.hypot(*np.ptp(nodes.xy, axis=0)) or _LONE_NODE_M, self.extent_m)
        ranged = nodes.range_m < span_m  # a longer range has no edge among the nodes
        self.discs = ranged & (nodes.fov_deg >= 360)
        self.typical_range_m = float(np.median(nodes.range_m[ranged])) if ranged.any() else span_m
        # Rounding the heading to the table's moves the cut at a typical node by this much.
        self.cut_blur_m = HEADING_STEP / math.sqrt(12) * self.extent_m / 4

    def at_edge(self, x: float, y: float) -> bool:
        """Whether a point is in the outer rim of the area, or beyond it."""
        x_min, y_min, x_max, y_max = self.area
        return min(x - x_min, y - y_min, x_max - x, y_max - y) < _RIM * self.extent_m

    def heads_out(self, x: float, y: float, vx: float, vy: float) -> bool:
        """Whether a target is close to a side of the area, or beyond it, and not on its way in."""
        x_min, y_min, x_max, y_max = self.area
        sides = (x - x_min, vx), (y - y_min, vy), (x_max - x, -vx), (y_max - y, -vy)
        rim_m, coming = _OUTER_RIM * self.extent_m, INWARD * math.hypot(vx, vy)
        return any(depth_m < rim_m and inward <= coming for depth_m, inward in sides)


def _checked(area: Area) -> Area:
    x_min, y_min, x_max, y_max = map(float, area)
    if not (0 < x_max - x_min < math.inf and 0 < y_max - y_min < math.inf):
        raise InputError("area", f"{area} encloses nothing", "Give x_min, y_min, x_max, y_max")
    return x_min, y_min, x_max, y_max


def _around(nodes: Nodes) -> Area:
    low, high = nodes.xy.min(axis=0), nodes.xy.max(axis=0)
    ranges_m = nodes.range_m[np.isfinite(nodes.range_m)]
    reach_m = float(np.median(ranges_m)) if len(ranges_m) else 0.0
    longer_m = max(float((high - low).max()), reach_m) or _LONE_NODE_M
    # Nodes along a road or a wall watch the ground beside them too.
    half = np.maximum((high - low) / 2 + max(MARGIN * longer_m, reach_m / 2), longer_m / 5)
    (x_min, y_min), (x_max, y_max) = (low + high) / 2 - half, (low + high) / 2 + half
    return float(x_min), float(y_min), float(x_max), float(y_max)
