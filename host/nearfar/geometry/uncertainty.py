"""How far a series of slabs pins down a position: the geometric tracker's error bars.

The paper's steps give a point and no uncertainty. A Gaussian over position alone is carried
beside them: each slab measures it along one heading, so it stays long across a straight path and
shrinks in turns.
"""

import numpy as np

from nearfar.core.arrays import Area, Codes, Floats
from nearfar.geometry.separation import COMPASS_ROSE, Slab, cut_table, normal, trend_nodes

STEP_ERROR = 0.5  # the error of a dead-reckoned step, as a share of its length
CLEAR_TURN = 0.3  # a sine


class PositionBelief:
    """A Gaussian, `xy` and `covariance`, that starts as wide as `area`."""

    def __init__(self, area: Area) -> None:
        low, high = np.array(area[:2]), np.array(area[2:])
        self.xy: Floats = (low + high) / 2
        self._widest = float(((high - low) ** 2).sum()) / 12
        self.covariance: Floats = np.eye(2) * self._widest / 2
        self._coasted_m = 0.0
        self._axis: Floats | None = None

    def move(self, step: Floats, length_m: float, xy: Floats, sign: Codes, slab: Slab) -> None:
        """Take a step into the next slab.

        Until the target has passed another node, each slab repeats the last one's error and each
        step the last one's. Counting those as one keeps fast epochs from looking more certain.
        """
        self._coasted_m = 0.0
        if length_m > 0:
            node_gap_m = np.sqrt(6 * self._widest) / np.count_nonzero(np.abs(sign) == 1)
            repeats = max(node_gap_m / length_m, 1.0)
            self.xy = self.xy + step
            self.covariance = self.covariance + np.eye(2) * repeats * (STEP_ERROR * length_m) ** 2
            self.observe(xy, sign, slab, repeats)

    def coast(self, step: Floats, length_m: float) -> None:
        """Take a step blind. Errors of such steps add up as lengths, not as variances."""
        before_m, self._coasted_m = self._coasted_m, self._coasted_m + length_m
        if np.linalg.eigvalsh(self.covariance)[0] < self._widest:
            self.xy = self.xy + step
            growth = STEP_ERROR**2 * (self._coasted_m**2 - before_m**2)
            self.covariance = self.covariance + np.eye(2) * growth

    def observe(self, xy: Floats, sign: Codes, slab: Slab, repeats: float = 1.0) -> None:
        """A Kalman update by <x, u> = c, weighted by how well the epoch fixes that line."""
        # A heading that only wobbles must not pass for a turn, which would fix the other axis.
        if self._axis is None or abs(normal(self._axis) @ slab.direction) > CLEAR_TURN:
            self._axis = slab.direction
        axis = self._axis * np.copysign(1.0, self._axis @ slab.direction)
        wobble = slab.direction - axis
        noise = self._line_variance(xy, sign, slab) + wobble @ self.covariance @ wobble
        spread = self.covariance @ axis
        total = axis @ spread + repeats * noise
        self.xy = self.xy + spread * (slab.middle_m - slab.direction @ self.xy) / total
        self.covariance = self.covariance - np.outer(spread, spread) / total

    def _line_variance(self, xy: Floats, sign: Codes, slab: Slab) -> float:
        """The mean square gap, here, between the slab's middle and all lines that fit the epoch."""
        points, said = trend_nodes(xy, sign)
        headings = np.vstack([COMPASS_ROSE[::2], slab.direction])
        along, wrong = cut_table(headings @ (points - self.xy).T, said)
        reach_m = np.sqrt(self._widest)
        edges = np.column_stack([along[:, 0] - reach_m, along, along[:, -1] + reach_m])
        width, middle = np.diff(edges, axis=1), (edges[:, 1:] + edges[:, :-1]) / 2
        flip_rate = min((slab.wrong + 0.5) / (len(said) + 1), 0.45)
        weight = width * (flip_rate / (1 - flip_rate)) ** (wrong - wrong.min())
        turn = headings - slab.direction
        swing = np.einsum("hi,ij,hj->h", turn, self.covariance, turn)[:, None]
        gap = middle - (slab.middle_m - slab.direction @ self.xy)
        return float(np.average(gap**2 + width**2 / 12 + swing, weights=weight))
