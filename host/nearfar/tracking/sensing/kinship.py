"""What a site's nodes have in common: how far off their stated reach is, and how soft its edge.

Nodes are mostly of one make, and one owner wrote all their figures down. So each node's prior comes
from the others, and in a dense field one visit shows whether the nodes file is exact.
"""

import math

import numpy as np
from scipy.special import ndtr

from nearfar.core.arrays import Floats
from nearfar.tracking.sensing.polar import LOG_EDGES, RINGS, log_distance
from nearfar.tracking.sensing.reach import LEVELS, SOFTNESS

_SPREADS = np.array([0.01, 0.06, 0.12, 0.25, 0.45])  # of the log reach, from node to node
_SPREAD_PRIOR = np.array([0.1, 0.1, 0.25, 0.35, 0.2])
_SOFTNESS_PRIOR = np.array([0.2, 0.25, 0.35, 0.2])
_STATED = -0.1, 0.3  # mean and doubt of the log of the real reach over the stated one
_UNSTATED = 0.0, 0.7  # likewise, over half the site's span
_EXACT, _UNLIMITED = 0.15, 0.3  # the chance that stated figures are right; that there is no limit
# Among many nodes wrong figures fit no track and show at once, so trust costs little there.
_EXACT_DENSE = 0.85
_EXACT_SOFTNESS = 0.6, 0.3, 0.08, 0.02
_ROUGHLY = 0.2  # the doubt on a suggested reach, in log distance
_ODD_ONE = 0.02  # the chance that a node is unlike the rest
_BOUNDS = np.r_[
    -np.inf, log_distance(np.arange(0.5, RINGS, dtype=np.float64)), np.inf
]  # between the levels


def _levels(shift: Floats, spread: Floats) -> Floats:
    below: Floats = ndtr((_BOUNDS - shift[:, None]) / spread[:, None])
    return np.diff(below, axis=1)


class Kinship:
    """For `count` maps, of nodes whose reach is `stated` or of nodes whose reach is not."""

    def __init__(self, count: int, stated: bool, dense: bool) -> None:
        mean, doubt = _STATED if stated else _UNSTATED
        shifts = np.arange(-12, 9) * (0.06 if stated else 0.15)
        shift, self._spread = (grid.ravel() for grid in np.meshgrid(shifts, _SPREADS))
        prior = np.outer(_SPREAD_PRIOR, np.exp(-0.5 * ((shifts - mean) / doubt) ** 2)).ravel()
        special = (_EXACT_DENSE if dense else _EXACT) if stated else _UNLIMITED
        prior = np.r_[(1 - special) * prior / prior.sum(), special]
        self._shift = np.r_[shift, math.inf]
        self._spread = np.r_[self._spread, _SPREADS[0]]
        levels = _levels(np.r_[shift, 0.0 if stated else 2 * LOG_EDGES[-2]], self._spread)
        self._levels = (1 - _ODD_ONE) * levels + _ODD_ONE * (prior @ levels + 1 / LEVELS) / 2
        joint = np.outer(_SOFTNESS_PRIOR, prior)
        if stated:
            joint[:, -1] = special * np.array(_EXACT_SOFTNESS)
        self._log_prior = np.log(joint)
        self.votes: Floats = np.zeros((count, *self._log_prior.shape))
        self._total = self._log_prior.copy()

    def suggest(self, log_reach: float) -> None:
        """Take in a rough measure of the usual reach, over the scale."""
        self._total += np.log(np.exp(-0.5 * ((self._shift - log_reach) / _ROUGHLY) ** 2) + 0.01)

    def vote(self, index: int, log_evidence: Floats) -> None:
        """Replace what one map's counts say, given for each softness and level."""
        vote = np.log(np.exp(log_evidence - log_evidence.max()) @ self._levels.T + 1e-30)
        self._total += vote - self.votes[index]
        self.votes[index] = vote

    def _belief(self, log_belief: Floats) -> Floats:
        belief: Floats = np.exp(log_belief - log_belief.max())
        belief /= belief.sum()
        return belief

    def prior(self, index: int | None) -> Floats:
        """Over softness and level, from all maps but that one."""
        others = self._total if index is None else self._total - self.votes[index]
        prior: Floats = (self._belief(others) + 1e-12) @ self._levels
        return prior

    @property
    def doubt(self) -> float:
        """How far off a node's edge is likely to be before its own counts, in log distance."""
        belief = self._belief(self._total)
        return float(belief.sum(axis=0) @ self._spread + belief.sum(axis=1) @ SOFTNESS)
