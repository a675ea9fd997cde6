"""Whether signs fit a target among the nodes any better than coin flips do.

A forward filter over a coarse grid of places and headings gives the likelihood of the signs, for a
target whose signs are mostly right, over that for coin flips. Too few signs leave it near 1, so a
short recording of weak signs is not mistaken for one of none.
"""

import math

import numpy as np

from nearfar.core.arrays import Codes, Flags, Floats

_CELLS, _HEADINGS = 7, 12  # along each side, and round the compass
_RIGHT = 0.9  # the share of right signs at nodes well ahead of the target or behind it
_REFUTED = -2.0  # log likelihood ratio
_FOUND = 8.0  # a stretch that gains this much has a target, whatever the rest has


def at_chance(sign: Codes, fresh: Flags, xy: Floats, stride_m: float) -> bool:
    """`sign` (T, K, N) is 1, -1 or 0: K samples of each of T steps, in which a target goes
    `stride_m`. A `fresh` step does not follow on from the one before."""
    total = np.r_[0, _log_ratios(sign, fresh, xy, stride_m).mean(axis=1).cumsum()]
    best_stretch = (total - np.minimum.accumulate(total)).max()
    return bool(total[-1] < _REFUTED and best_stretch < _FOUND)


def _log_ratios(sign: Codes, fresh: Flags, xy: Floats, stride_m: float) -> Floats:
    """(T, K), for K series at once. Places and headings are complex, in the nodes' diagonals."""
    sides_m = np.ptp(xy, axis=0)
    size_m = math.hypot(*sides_m)
    nodes = (xy - xy.min(axis=0)) @ np.array([1, 1j]) / size_m
    east, north = np.outer(sides_m / size_m, (np.arange(_CELLS) + 0.5) / _CELLS)
    places = (east[:, None] + 1j * north).ravel()
    headings = np.exp(2j * math.pi * np.arange(_HEADINGS) / _HEADINGS)
    offset = nodes[:, None, None] - places[:, None]
    # Abeam, or close by, a sign says nothing.
    ahead = np.tanh(6 * (offset * headings.conj()).real / (np.abs(offset) + 0.05))
    lean = (2 * _RIGHT - 1) * ahead.reshape(len(nodes), -1)
    if_closer, if_farther = np.log1p(lean), np.log1p(-lean)
    moves = _moves(places, headings, min(stride_m / size_m, 1 / 3))

    anywhere = np.full((sign.shape[1], len(moves)), 1 / len(moves), dtype=np.float32)
    belief, ratios = anywhere, np.empty(sign.shape[:2])
    for step, said in enumerate(sign):
        likely = np.exp((said > 0) @ if_closer + (said < 0) @ if_farther)
        weighed = (anywhere if fresh[step] else belief @ moves + 1e-3 * anywhere) * likely
        ratios[step] = weighed.sum(axis=1)
        belief = np.maximum(weighed / ratios[step, :, None], 1e-12).astype(np.float32)
    return np.log(ratios)


def _moves(places: np.ndarray, headings: np.ndarray, stride: float) -> np.ndarray:
    """The chance of each state after each: a stride ahead, then a bend or a rare corner."""
    miss = places - (places[:, None] + stride * headings)[..., None]
    goes = np.exp(-(np.abs(miss) ** 2) / (2 * ((stride / 2) ** 2 + (3 * _CELLS) ** -2))) + 1e-12
    turns = np.exp(((headings * headings.conj()[:, None]).real - 1) / stride) + stride / 4
    moves = (goes[..., None] * turns[:, None]).reshape(len(places) * len(headings), -1)
    chances: np.ndarray = (moves / moves.sum(axis=1, keepdims=True)).astype(np.float32)
    return chances
