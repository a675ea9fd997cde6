"""Learning what happens at the edge of a node's range, where there may be several targets.

Two things decide whether a report near the edge gives away another target: how sharp the edge is,
and whether signals add up, so that two targets beyond it are sensed together. Each combination
forecasts, from the tracks, which nodes will sense something, and is scored on the outcome.
"""

from typing import NamedTuple

import numpy as np

from nearfar.reports import NOTHING, Epoch
from nearfar.tracking.association import Presence
from nearfar.tracking.field import Field

_BLURS = np.array([0.01, 0.02, 0.04, 0.08])
_ADDING_BLUR = 0.03  # more, for what is not known of the rivals' levels
_LOG_PRIOR = -0.5 * np.arange(len(_BLURS))
# Tracks bend to fit whichever belief they start with, so the first guess matters. Levels add up,
# and their trends are weak: they come with a window, and are often 0. Doppler trends seldom are.
_LEVEL_ZEROS = 0.15
_ADDING_IF_LEVELS, _ADDING_OTHERWISE = 0.5, -6.0  # log odds
_RIM = 0.3  # nodes tell nothing if the log of distance over range is beyond this
_STRAY = 0.05  # the share of reports that no edge explains
_FRESH_AFTER = 0.025  # of the range moved
_CREDIT = 0.5  # the nodes of one epoch share the tracks' errors
_MEMORY = 200.0  # fresh epochs


class Edge(NamedTuple):
    blur: float = 0.05  # of the range
    adding: bool = False


class Edges:
    """`edge` is the present belief."""

    def __init__(self, field: Field) -> None:
        self._discs = field.discs
        self._range_m = field.nodes.range_m[field.discs]
        self._log_fit = np.zeros((2, len(_BLURS)))
        self.edge = Edge()

    def learn(
        self,
        epoch: Epoch,
        forecasts: list[Presence],
        moved_m: float,
        power: float,
        zero_share: float,
    ) -> None:
        """Score an epoch's reports against tracks that have not yet seen them."""
        table = np.array([(each.distance_m, each.distance_var) for each in forecasts])
        distance_m, variance = table[..., self._discs].swapaxes(0, 1)
        sign, far = epoch.sign[self._discs], (distance_m + 1e-9) / self._range_m
        log_far = np.log([far.min(axis=0), (far**-2).sum(axis=0) ** -0.5])
        at = np.flatnonzero((sign <= NOTHING) & (log_far[0] > -_RIM) & (log_far[1] < _RIM))
        nearest = far[:, at].argmin(axis=0), at
        sigma = np.sqrt(_BLURS[:, None] ** 2 + variance[nearest] / distance_m[nearest] ** 2)
        z = np.where(sign[at] == NOTHING, 1, -1) * log_far[:, None, at] / sigma
        chance = 0.5 + (0.5 - _STRAY) * np.tanh(0.85 * z)  # close to the normal curve

        # A target that hardly moves only repeats what the last epoch showed.
        weight = min(power, moved_m / (_FRESH_AFTER * float(self._range_m.mean())))
        self._log_fit += weight * (_CREDIT * np.log(chance).sum(axis=-1) - self._log_fit / _MEMORY)
        self.edge = self._believed(epoch.window_s > 0 and zero_share > _LEVEL_ZEROS)

    def _believed(self, like_levels: bool) -> Edge:
        log_belief = _LOG_PRIOR + self._log_fit
        log_belief[1] += _ADDING_IF_LEVELS if like_levels else _ADDING_OTHERWISE
        belief = np.exp(log_belief - log_belief.max())
        adding = bool(belief[1].sum() > belief[0].sum())
        blur = np.exp(np.average(np.log(_BLURS), weights=belief.sum(axis=0)))
        return Edge(float(blur) + _ADDING_BLUR * adding, adding)
