"""The times at which one straight line stops explaining the bits and another starts.

Edges fitted to windows of many lengths are the candidates. The Viterbi algorithm picks the
sequence of them that denies the fewest bits, paying a price for each manoeuvre; the pieces are
refitted, and offered again, until nothing changes.
"""

import itertools

import numpy as np

from nearfar.core.arrays import Floats, Indices
from nearfar.velocity.blurred import fit_blurred
from nearfar.velocity.samples import Samples, periods

_MAX_WINDOWS = 64  # at the finest scale
_MIN_WINDOW = 4  # periods
_ROUNDS = 6
_PRICE_PARAMETERS = 3.0  # a manoeuvre costs this many times the log of the number of bits, in nats
_PRICE_SHARE = 0.003  # and at least this share of the bits, as real errors are not independent


def find_manoeuvres(samples: Samples, flip_rate: float) -> Floats:
    """Their times, each halfway between two periods."""
    period = periods(samples.time)
    order = np.argsort(period, kind="stable")
    features, sign = samples.features[order], samples.sign[order]
    starts = np.searchsorted(period[order], np.arange(period.max() + 2))
    count = len(starts) - 1
    flip_rate = max(flip_rate, 0.01)
    price = _PRICE_PARAMETERS * np.log(len(sign)) / np.log((1 - flip_rate) / flip_rate)
    price = max(price, _PRICE_SHARE * len(sign))

    def wrong_by_period(first: int, end: int) -> Floats:
        window = slice(starts[first], starts[end])
        local = features[window].copy()
        middle = local[:, 2].mean()
        local[:, 2] -= middle
        weights = fit_blurred(local, sign[window]).weights
        lead = features @ weights - middle * weights[2]
        return np.add.reduceat(lead * sign <= 0, starts[:-1], dtype=np.float64)

    candidates = {window: wrong_by_period(*window) for window in _windows(count)}
    for _ in range(_ROUNDS):
        cuts = _cheapest_cuts(np.array(list(candidates.values())), price)
        bounds = [0, *cuts.tolist(), count]
        pieces = {*itertools.pairwise(bounds), *zip(bounds, bounds[2:], strict=False)}
        if pieces <= candidates.keys():
            break
        candidates |= {piece: wrong_by_period(*piece) for piece in sorted(pieces - {*candidates})}
    time = features[:, 2]
    last, first = np.maximum.reduceat(time, starts[:-1]), np.minimum.reduceat(time, starts[:-1])
    halfway: Floats = (last[cuts - 1] + first[cuts]) / 2
    return halfway


def _windows(count: int) -> list[tuple[int, int]]:
    """The whole, its halves, their halves and so on, overlapping by half."""
    windows, length = [(0, count)], count // 2
    while length >= max(_MIN_WINDOW, 2 * count / _MAX_WINDOWS):
        firsts = np.linspace(0, count - length, 2 * count // length - 1).astype(int).tolist()
        windows += [(first, first + length) for first in firsts]
        length //= 2
    return windows


def _cheapest_cuts(wrong: Floats, price: float) -> Indices:
    """Viterbi over candidates (rows) and periods: the periods at which a new candidate begins."""
    total = np.zeros(len(wrong))
    began = np.zeros(len(wrong), dtype=np.intp)
    best_began = []  # for each period: where the last leg of the best path up to it began
    for period, column in enumerate(wrong.T):
        switched = total.min() + price
        began[total > switched] = period
        total = np.minimum(total, switched) + column
        best_began.append(began[total.argmin()])
    cuts = [best_began[-1]]
    while cuts[-1] > 0:
        cuts.append(best_began[cuts[-1] - 1])
    return np.array(cuts[-2::-1], dtype=np.intp)
