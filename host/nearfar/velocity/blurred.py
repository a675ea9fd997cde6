"""A blurred edge fitted to all bits: P(closer) = e + (1 - 2e) logistic(<w, (x, y, time, 1)>).

The length of w is the edge's sharpness. The likelihood is smooth, so it can be climbed from afar.
On exact bits the sharpness grows without end, and the climb is stopped.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from nearfar.core.arrays import Floats, Indices
from nearfar.velocity.samples import Edge

_MAX_STEPS = 40
_HALVINGS = 8
_SETTLED_NATS = 0.05
_SHARPEST = 8.0  # per report interval; past this, too few bits lie on the slope to steer by


class BlurredEdge(NamedTuple):
    weights: Floats
    flip_rate: float
    log_likelihood: float

    @property
    def edge(self) -> Edge:
        return Edge.from_weights(self.weights)


def fit_blurred(features: Floats, sign: Floats, start: Floats | None = None) -> BlurredEdge:
    """Fisher scoring for w, with an EM step for e. `features` is (R, 4); `start` a first w."""
    signed = features.T * sign
    if start is None:
        start = 3 * np.linalg.lstsq(signed @ signed.T, signed.sum(axis=1))[0]
    weights, true = start, expit(start @ signed)
    flip_rate, reached = float(np.clip(np.mean(true < 0.5), 0.01, 0.4)), -np.inf
    for _ in range(_MAX_STEPS):
        right = flip_rate + (1 - 2 * flip_rate) * true
        before, reached = reached, float(np.log(right).sum())
        if reached - before < _SETTLED_NATS or abs(weights[2]) > _SHARPEST:
            break
        pull, information = _score(signed, true, flip_rate)
        step = np.linalg.lstsq(information, signed @ pull)[0]
        for _ in range(_HALVINGS):
            tried = expit((weights + step) @ signed)
            tried_right = flip_rate + (1 - 2 * flip_rate) * tried
            if np.log(tried_right).sum() > reached:
                weights, true, right = weights + step, tried, tried_right
                break
            step /= 2
        flipped = flip_rate * ((1 - true) / right).sum()
        flip_rate = min(float(flipped + 0.5) / (len(sign) + 1), 0.45)
    return BlurredEdge(weights, flip_rate, reached)


def _score(signed: Floats, true: Floats, flip_rate: float) -> tuple[Floats, Floats]:
    """Each bit's derivative of the log likelihood by <w, signed>, and the Fisher information."""
    right = flip_rate + (1 - 2 * flip_rate) * true
    slope = (1 - 2 * flip_rate) * true * (1 - true)
    return slope / right, (signed * (slope**2 / (right * (1 - right)))) @ signed.T


def covariance_by_node(fit: BlurredEdge, features: Floats, sign: Floats, node: Indices) -> Floats:
    """The covariance of w when a node's errors hang together: the jackknife over nodes, to first
    order. A misplaced node, a late clock or an echo shifts all of a node's bits at once."""
    signed = features.T * sign
    true = expit(fit.weights @ signed)
    pull, information = _score(signed, true, fit.flip_rate)
    ends = np.flatnonzero(np.diff(node)) + 1
    shifts = []
    for own in np.split(np.arange(len(node)), ends):
        others = information - _score(signed[:, own], true[own], fit.flip_rate)[1]
        shifts.append(np.linalg.lstsq(others, signed[:, own] @ pull[own])[0])
    jackknife: Floats = np.transpose(shifts) @ shifts
    return jackknife
