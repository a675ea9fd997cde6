"""The paper's projection pursuit regression: counter = n(<p, heading>), for a rising n."""

import math

import numpy as np

from nearfar.core.arrays import Floats
from nearfar.core.errors import InputError
from nearfar.velocity.base import VelocityEstimator
from nearfar.velocity.samples import Edge, Samples
from nearfar.velocity.staircase import Staircase

_COARSE_HEADINGS = 36
_ZOOMS = 3
_GRID = np.linspace(-1.0, 1.0, 21)


class PPRVelocity(VelocityEstimator):
    """The heading along which a smoothed, rising curve best fits the counters; then a stair fit.

    `bandwidth` is the kernel's half-width, in mean gaps between the nodes along the heading.
    Censored nodes take no part in the search for the heading, and bound the stair fit.
    """

    def __init__(self, bandwidth: float = 0.5) -> None:
        self.bandwidth = bandwidth

    def _find_edge(self, samples: Samples, stairs: Staircase) -> Edge:
        if not 0 <= self.bandwidth < math.inf:
            raise InputError("bandwidth", f"{self.bandwidth} is not a width", "Give 0 or more")
        pilot = stairs.plane()
        xy, time = stairs.steps()
        half_width = self.bandwidth * float(np.ptp(xy @ pilot.direction)) / len(xy)
        step = 2 * np.pi / _COARSE_HEADINGS
        angles = math.atan2(*pilot.direction[::-1]) - np.pi + step * np.arange(_COARSE_HEADINGS)
        for _ in range(_ZOOMS + 1):
            tied = angles[_ties(_misfit(_unit(angles) @ xy.T, time, half_width))]
            angles = np.linspace(tied[0] - step, tied[-1] + step, len(_GRID))
            step = angles[1] - angles[0]
        return _fit_stairs(stairs, _unit(tied.mean()))


def _unit(angle: Floats) -> Floats:
    return np.stack([np.cos(angle), np.sin(angle)], axis=-1)


def _ties(loss: Floats) -> np.ndarray:
    """Where the loss is least, rounding aside."""
    tied: np.ndarray = loss <= loss.min() * (1 + 1e-9) + 1e-9
    return tied


def _misfit(along: Floats, counter: Floats, half_width: float) -> Floats:
    """For each row of projections (H, N): the squared error of the rising curve."""
    order = np.argsort(along, axis=1)
    along, counters = np.take_along_axis(along, order, axis=1), counter[order]
    # Nadaraya-Watson with a box kernel, by running sums. The rows are laid end to end, apart.
    line = (along + np.arange(len(along))[:, None] * (np.ptp(along) + 2 * half_width + 1)).ravel()
    first = np.searchsorted(line, line - half_width, side="left")
    last = np.searchsorted(line, line + half_width, side="right")
    total = np.concatenate([[0.0], np.cumsum(counters - counter.mean())])
    smooth = ((total[last] - total[first]) / (last - first)).reshape(along.shape) + counter.mean()
    loss: Floats = ((np.maximum.accumulate(smooth, axis=1) - counters) ** 2).sum(axis=1)
    return loss


def _fit_stairs(stairs: Staircase, direction: Floats) -> Edge:
    """The tread and offset of the even staircase with the least squared error, ties averaged."""
    xy, time = stairs.steps()
    centre = float((xy @ direction).mean())
    along = stairs.xy @ direction - centre
    slope, level = np.polyfit(xy @ direction - centre, time, 1)
    reach = 2 * max(float(np.std(time - level - slope * (xy @ direction - centre))), 0.5)
    spread = float(np.std(xy @ direction))
    for _ in range(2):
        slopes, levels = np.meshgrid(slope + _GRID * reach / spread, level + _GRID * reach)
        passed = levels[..., None] + slopes[..., None] * along
        # By how many steps the stair misses each counter; a censored one only from one side.
        missed = np.ceil(np.maximum(np.maximum(stairs.after - passed, passed - stairs.before), 0))
        tied = _ties((missed**2).sum(axis=-1))
        slope, level = slopes[tied].mean(), levels[tied].mean()
        reach = max(np.ptp(levels[tied]), np.ptp(slopes[tied]) * spread, reach / 5)
    return Edge.from_weights(np.array([*(slope * direction), -1.0, level - slope * centre]))
