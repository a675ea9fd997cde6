"""How likely a track is to be inside a polygon, or on one side of a line.

Both are exact for a Gaussian position. Stretch the plane until the uncertainty is a unit circle
about the origin: a polygon is then a signed sum of triangles with a corner there, and the mass of
such a triangle is its angle less what lies beyond its far edge, which is Owen's T function.
"""

import math

import numpy as np
from scipy.special import ndtr, owens_t

from nearfar.core.arrays import Floats
from nearfar.core.tracks import Estimate

_MIN_VARIANCE_M2 = 1e-8  # a covariance may be singular
_OUT_OF_REACH = 6.0  # standard deviations; the mass beyond is under 1e-9


def _covariance(estimate: Estimate) -> Floats:
    floor = _MIN_VARIANCE_M2 * (1 + estimate.var_x + estimate.var_y)
    var_x, var_y = max(estimate.var_x, 0) + floor, max(estimate.var_y, 0) + floor
    most = math.sqrt(var_x * var_y) * (1 - 1e-12)
    cov_xy = min(max(estimate.cov_xy, -most), most)
    return np.array([[var_x, cov_xy], [cov_xy, var_y]])


class Polygon:
    """A simple polygon, convex or not, from its `corners` (K, 2) in either order."""

    def __init__(self, corners: Floats) -> None:
        self.corners = corners
        self._low, self._high = corners.min(axis=0).tolist(), corners.max(axis=0).tolist()

    def chance_inside(self, estimate: Estimate) -> float:
        """The probability that the target is inside. O(K), or O(1) when it is far away."""
        if self._is_out_of_reach(estimate):
            return 0.0
        root = np.linalg.cholesky(_covariance(estimate))
        x, y = np.linalg.solve(root, (self.corners - (estimate.x, estimate.y)).T)
        start = x + 1j * y
        end = np.roll(start, -1)
        # Each edge, turned to run along the real axis: its distance, and where it starts and ends.
        turn = np.exp(-1j * np.angle(end - start))
        start, end = start * turn, end * turn
        height = np.maximum(np.abs(start.imag), 1e-12)
        slopes = np.array([start.real, end.real]) / height
        before, after = np.arctan(slopes) / (2 * math.pi) - owens_t(height, slopes)
        return min(1.0, abs(float(np.sign(start.imag) @ (after - before))))

    def _is_out_of_reach(self, estimate: Estimate) -> bool:
        gap_x = max(self._low[0] - estimate.x, estimate.x - self._high[0], 0.0)
        gap_y = max(self._low[1] - estimate.y, estimate.y - self._high[1], 0.0)
        reach = _OUT_OF_REACH**2
        return gap_x**2 > reach * estimate.var_x or gap_y**2 > reach * estimate.var_y


class Segment:
    """A line from `ends[0]` to `ends[1]`. Left and right are as seen going that way."""

    def __init__(self, ends: Floats) -> None:
        self.ends = ends
        self._length_m = math.dist(*ends)
        east, north = (ends[1] - ends[0]) / self._length_m
        self._to_own_axes = np.array([[east, north], [-north, east]])

    def _place(self, estimate: Estimate) -> tuple[Floats, Floats]:
        """The estimate's mean and covariance, along the line and to its left."""
        axes = self._to_own_axes
        offset = (estimate.x, estimate.y) - self.ends[0]
        return axes @ offset, axes @ _covariance(estimate) @ axes.T

    def chance_left(self, estimate: Estimate) -> float:
        """The probability that the target is left of the line, drawn on past its ends."""
        mean, covariance = self._place(estimate)
        return float(ndtr(mean[1] / math.sqrt(covariance[1, 1])))

    def passage(self, before: Estimate, after: Estimate) -> tuple[Estimate, float]:
        """Where a track met the line between two estimates on opposite sides of it.

        Also gives the probability that this was between the line's ends.
        """
        (first, _), (second, covariance) = self._place(before), self._place(after)
        share = float(first[1] / (first[1] - second[1])) if first[1] != second[1] else 1.0
        along_m = first[0] + share * (second[0] - first[0])
        # Given that the target is on the line, only this much of the variance is left along it.
        variance = covariance[0, 0] - covariance[0, 1] ** 2 / covariance[1, 1]
        spread_m = math.sqrt(max(variance, _MIN_VARIANCE_M2))
        between = ndtr((self._length_m - along_m) / spread_m) - ndtr(-along_m / spread_m)
        met = after._replace(
            time=before.time + share * (after.time - before.time),
            x=before.x + share * (after.x - before.x),
            y=before.y + share * (after.y - before.y),
        )
        return met, float(between)
