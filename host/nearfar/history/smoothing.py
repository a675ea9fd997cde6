"""Revising one track's rows by what came after each, with no help from the tracker that made them.

A backward Rauch-Tung-Striebel pass needs the filter's whole covariance, and a row has only that of
the position. The rest is rebuilt by a constant-velocity filter whose position is made as uncertain
as each row says. How freely the velocity changes is read from the rows too: once a filter has
settled, its velocity varies as much as the target's does.
"""

from typing import NamedTuple

import numpy as np

from nearfar.core.arrays import Floats

_FIRST_DOUBT = 0.5  # of the velocity before any report, as a share of the track's usual speed
_LEAST_DRIFT = 0.005  # likewise, of its change in a second
_SURPRISE = 4.0  # standard deviations
_LEAST_VARIANCE_M2 = 1e-6


class Smoothed(NamedTuple):
    """`state` (R, 4) is x, y, vx, vy, with `covariance` (R, 4, 4); `gain` links the rows."""

    state: Floats
    covariance: Floats
    gain: Floats

    def variance_of_sum(self, weights: Floats) -> float:
        """That of the sum of `weights * state`, whose rows err together."""
        carried = np.zeros_like(weights)
        for row, gain in enumerate(self.gain):
            carried[row + 1] = (carried[row] + weights[row]) @ gain
        variance = np.einsum("ri,rij,rj->", weights + 2 * carried, self.covariance, weights)
        return max(float(variance), 0.0)


def smooth(time_s: Floats, state: Floats, position_covariance: Floats) -> Smoothed:
    """For R rows at rising times: `state` (R, 4), `position_covariance` (R, 2, 2). O(R)."""
    steps_s = np.diff(time_s)
    usual = max(float(np.quantile(np.hypot(*state[:, 2:].T), 0.75)), 1e-3)
    transition = np.tile(np.eye(4), (len(steps_s), 1, 1))
    transition[:, 0, 2] = transition[:, 1, 3] = steps_s
    noise = _process_noise(steps_s, state[:, 2:], usual)
    variances, axes = np.linalg.eigh(position_covariance)
    given = (axes * np.maximum(variances, _LEAST_VARIANCE_M2)[:, None]) @ axes.mT

    filtered, predicted = np.zeros((len(time_s), 4, 4)), np.empty_like(transition)
    filtered[0, :2, :2], filtered[0, 2:, 2:] = given[0], (_FIRST_DOUBT * usual) ** 2 * np.eye(2)
    for row, step in enumerate(transition):
        prior = step @ filtered[row] @ step.T + noise[row]
        change = state[row + 1, 2:] - state[row, 2:]
        if change @ change > _SURPRISE**2 * (prior[2, 2] + prior[3, 3]):  # a stop or a sharp turn
            prior[2:, 2:] += np.outer(change, change)
        # A row that is less sure than foreseen was thrown off, which says nothing of its velocity.
        excess, axes = np.linalg.eigh(given[row + 1] - prior[:2, :2])
        prior[:2, :2] += (axes * np.maximum(excess, 0)) @ axes.T
        regression = np.linalg.solve(prior[:2, :2], prior[:2]).T
        predicted[row] = prior
        filtered[row + 1] = prior + regression @ (given[row + 1] - prior[:2, :2]) @ regression.T

    gain = np.linalg.solve(predicted, transition @ filtered[:-1]).mT
    foreseen = (transition @ state[:-1, :, None])[..., 0]
    mean, covariance = state.copy(), filtered
    for row in reversed(range(len(steps_s))):
        mean[row] += gain[row] @ (mean[row + 1] - foreseen[row])
        covariance[row] += gain[row] @ (covariance[row + 1] - predicted[row]) @ gain[row].T
    return Smoothed(mean, covariance, np.asarray(gain, dtype=np.float64))


def _process_noise(steps_s: Floats, velocity: Floats, usual: float) -> Floats:
    """(R - 1, 4, 4), for a velocity that wanders at one rate along its heading and one across."""
    heading = np.arctan2(*(velocity[1:] + velocity[:-1]).T[::-1])
    along = np.column_stack([np.cos(heading), np.sin(heading)])
    axes = np.stack([along, along[:, ::-1] * (-1, 1)], axis=2)
    changes = (np.diff(velocity, axis=0)[:, None] @ axes)[:, 0]
    settled = slice(len(steps_s) // 2, None)
    rates = (changes[settled] ** 2).sum(axis=0) / (steps_s[settled].sum() or 1.0)
    wander = (axes * (rates + (_LEAST_DRIFT * usual) ** 2)) @ axes.mT
    dt = steps_s[:, None, None]
    return np.block([[wander * dt**3 / 3, wander * dt**2 / 2], [wander * dt**2 / 2, wander * dt]])
