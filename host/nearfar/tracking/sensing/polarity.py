"""Finding reversed nodes with no track, for when there are too many to get one started.

Neighbours mostly say the same, so the sign of their correlation tells whether just one of the two
is reversed. The leading eigenvector of those correlations splits the site into two camps, and the
smaller camp is the reversed one. The split is believed only if lines then fit the signs far better.
"""

from collections import deque

import numpy as np

from nearfar.core.arrays import Codes, Flags, Floats
from nearfar.core.reports import CLOSER, Epoch

# With fewer nodes there are no neighbours to speak of; with more, a majority is clear anyway.
_NODE_COUNTS = range(20, 501)
_KEPT_EPOCHS = 120
_SPACING_S = 0.9
_CHECK_EVERY = 10  # kept epochs
_TRIED_EPOCHS = 12
_NEIGHBOURS = 6
_POOR_FIT = 0.1  # share of signs on the wrong side of the best line
_GAIN = 0.7  # the most misfit that a split may leave, as a share
_HEADINGS = np.array([(np.cos(a), np.sin(a)) for a in np.radians(np.arange(0, 360, 3))])
_SWUNG = 0.25  # the least share of nodes that can judge


class PolarityCheck:
    def __init__(self, xy: Floats) -> None:
        self._xy = xy
        self._applies = len(xy) in _NODE_COUNTS
        self._signs: deque[Codes] = deque(maxlen=_KEPT_EPOCHS)
        self._kept = 0
        self._kept_s = -np.inf

    def review(self, epoch: Epoch, channel: Floats) -> Floats | None:
        """1 or -1 for each node, if that fits recent signs far better than `channel` does."""
        if not self._applies or epoch.time_s - self._kept_s < _SPACING_S:
            return None
        self._signs.append(epoch.sign.copy())
        self._kept, self._kept_s = self._kept + 1, epoch.time_s
        if self._kept % _CHECK_EVERY:
            return None
        contrast = channel[:, 0] - channel[:, 1]
        if (1 - contrast.mean()) / 2 < _POOR_FIT:
            return None
        signs = np.array(self._signs, dtype=np.float64)
        signs[signs > CLOSER] = 0
        # Signs that stand still can be made to fit any line, so only the others are the judges.
        swung = _swung(signs)
        if swung.mean() < _SWUNG:
            return None
        tried = signs[:: -max(1, len(signs) // _TRIED_EPOCHS)] * swung
        held = np.where(contrast < -0.2, -1.0, 1.0)
        misfit = self._misfit(tried * held)
        if misfit < _POOR_FIT:
            return None
        found = self._camps(signs)
        return found if self._misfit(tried * found) < _GAIN * misfit else None

    def _misfit(self, signs: Floats) -> float:
        """The share of signs that are on the wrong side of each epoch's best line."""
        climbs = np.cumsum(-signs[:, np.argsort(_HEADINGS @ self._xy.T, axis=1)], axis=2)
        agreeing = float((signs > 0).sum() + np.maximum(climbs.max(axis=(1, 2)), 0).sum())
        return 1 - agreeing / max(int(np.count_nonzero(signs)), 1)

    def _camps(self, signs: Floats) -> Floats:
        xy = self._xy
        distance_m = np.linalg.norm(xy[:, None] - xy, axis=-1)
        reach_m = np.sort(distance_m, axis=1)[:, _NEIGHBOURS] + 1e-9
        links = (signs.T @ signs / len(signs)) ** 3 * np.exp(
            -(distance_m**2) / np.outer(reach_m, reach_m)
        )
        np.fill_diagonal(links, 0.0)
        scale = 1 / np.sqrt(np.abs(links).sum(axis=1) + 1e-3)
        camp = np.where(np.linalg.eigh(links * np.outer(scale, scale))[1][:, -1] < 0, -1.0, 1.0)
        return camp if camp.sum() >= 0 else -camp


def _swung(signs: Floats) -> Flags:
    """The nodes that have held each sign for a while."""
    means = np.array([part.mean(axis=0) for part in np.array_split(signs, len(signs) // 5)])
    swung: Flags = (means.max(axis=0) > 0.9) & (means.min(axis=0) < -0.9)
    return swung
