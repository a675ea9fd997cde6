"""The default estimator: the likelihood of every bit, with intervals.

Two models compete. In the sharp one each sign is exact but for independent flips, and the few
bits next to the edge pin it far more tightly than a regression would. In the blurred one errors
gather near the edge, as they do with real detectors, misplaced nodes and unsteady targets. The
likelier gives the estimate and its intervals.
"""

import math
import warnings

import numpy as np
from scipy.special import stdtrit, xlogy

from nearfar.core.arrays import Floats
from nearfar.core.errors import InputError, InputWarning
from nearfar.geometry.separation import normal
from nearfar.velocity.base import VelocityEstimator, check_edge
from nearfar.velocity.blurred import BlurredEdge, covariance_by_node, fit_blurred
from nearfar.velocity.manoeuvres import find_manoeuvres
from nearfar.velocity.posterior import sample_posterior
from nearfar.velocity.samples import Edge, Samples
from nearfar.velocity.staircase import Staircase

MISFIT_SHARE = 0.015  # of the bits, denied beyond what flips explain
MISFIT_DEVIATIONS = 4.0
ONE_NODES_FAULT = 0.7  # of the bits so denied


class LikelihoodVelocity(VelocityEstimator):
    """Needs no regular times and no complete epochs, and learns the flip rate.

    Beyond `VelocityEstimator`'s attributes: `flip_rate_`; `speed_interval_`,
    `heading_interval_deg_` (it may run below 0 or past 360) and `along_track_interval_`, each
    holding the truth with chance `confidence`; and `straight_`, which is False, with an
    InputWarning, if the bits do not fit one straight line at one speed. The along-track
    interval is for a track through the middle of the nodes; to the side, the heading's adds to it.
    """

    def __init__(self, confidence: float = 0.95) -> None:
        self.confidence = confidence

    def _find_edge(self, samples: Samples, stairs: Staircase) -> Edge:
        if not 0 < self.confidence < 1:
            raise InputError("confidence", f"{self.confidence} is no chance", "Give 0 to 1")
        features, count = samples.features, len(samples.sign)
        blurred = _best_blurred(samples, stairs, features)
        check_edge(samples, blurred.edge)
        mean = _parameters(blurred.edge)
        posterior = sample_posterior(features, samples.sign, mean, _first_guess(samples, blurred))
        wrong = posterior.fewest_wrong
        sharp = xlogy(wrong, wrong / count) + xlogy(count - wrong, 1 - wrong / count)
        tails = np.array([1 - self.confidence, 1 + self.confidence]) / 2
        is_sharp = sharp >= blurred.log_likelihood
        if is_sharp:
            mean = posterior.weight @ posterior.draws
            spread = posterior.draws - mean
            bounds = np.quantile(spread, tails, 0, weights=posterior.weight, method="inverted_cdf")
            self.flip_rate_ = wrong / count
        else:
            jacobian = _jacobian(blurred)
            covariance = covariance_by_node(blurred, features, samples.sign, samples.node)
            deviation = np.sqrt(np.diag(jacobian @ covariance @ jacobian.T))
            degrees = max(np.count_nonzero(~stairs.censored) - 3, 1)
            bounds = stdtrit(degrees, tails)[:, None] * deviation
            self.flip_rate_ = blurred.flip_rate
        edge = Edge(np.array([math.cos(mean[0]), math.sin(mean[0])]), mean[1], mean[2])
        self._set_intervals(samples, edge, bounds)
        misfit = _misfit(samples, edge, stairs.flip_rate, is_sharp)
        self.straight_ = misfit is None
        if misfit:
            message = f"the bits do not fit one straight line at one speed: {misfit}"
            warnings.warn(message, InputWarning, stacklevel=3)
        return edge

    def _set_intervals(self, samples: Samples, edge: Edge, bounds: Floats) -> None:
        """`bounds` (2, 3) are the intervals' ends, as differences from `edge`."""
        in_metres = samples.to_metres(edge)
        turn, shift, gain = bounds.T
        heading = in_metres.heading_deg - np.degrees(np.clip(turn[::-1], -np.pi, np.pi))
        speed = np.maximum(in_metres.speed + gain * samples.unit_m / samples.unit_s, 0)
        self.heading_interval_deg_ = tuple(heading.tolist())
        self.speed_interval_ = tuple(speed.tolist())
        self.along_track_interval_ = tuple((in_metres.offset + shift * samples.unit_m).tolist())


def _misfit(samples: Samples, edge: Edge, flip_rate: float, is_sharp: bool) -> str | None:
    """What speaks against one straight line, if anything does.

    `flip_rate` comes from each node's own signs, so it holds whatever the path was.
    """
    wrong = samples.lead(edge) * samples.sign < 0
    excess = np.bincount(samples.node, wrong - flip_rate)
    noise = math.sqrt(flip_rate * (1 - flip_rate) * len(wrong)) / (1 - 2 * flip_rate)
    unexplained = excess.sum() > max(MISFIT_SHARE * len(wrong), MISFIT_DEVIATIONS * noise)
    if unexplained and excess.max() > excess.sum() * ONE_NODES_FAULT:
        x, y = samples.centre_m + samples.unit_m * samples.xy[excess.argmax()]
        return f"the node at ({x:.1f}, {y:.1f}) is most of the trouble, and may be faulty"
    if (unexplained or not is_sharp) and len(find_manoeuvres(samples, flip_rate)):
        return "they fit several legs better. Try --legs, or --targets if there may be several"
    if unexplained:
        return (
            f"{wrong.mean():.1%} disagree with the best, and noise explains {flip_rate:.1%}. "
            "Look for faulty or misplaced nodes, or try --targets"
        )
    return None


def _best_blurred(samples: Samples, stairs: Staircase, features: Floats) -> BlurredEdge:
    """Climb from the staircase's plane; if that ends badly, from a plain regression too."""
    try:
        pilot = stairs.plane()
    except InputError:
        return fit_blurred(features, samples.sign)
    xy, time = stairs.steps()
    blur = max(float(np.std(pilot.lead(xy, time))), pilot.speed / 4)
    start = np.array([*pilot.direction, -pilot.speed, -pilot.offset]) / blur
    fit = fit_blurred(features, samples.sign, start)
    if np.mean(samples.lead(fit.edge) * samples.sign < 0) < stairs.flip_rate + MISFIT_SHARE:
        return fit
    return max(fit, fit_blurred(features, samples.sign), key=lambda f: f.log_likelihood)


def _parameters(edge: Edge) -> Floats:
    return np.array([math.atan2(edge.direction[1], edge.direction[0]), edge.offset, edge.speed])


def _jacobian(blurred: BlurredEdge) -> Floats:
    """The derivatives of angle, offset and speed by the blurred edge's weights: (3, 4)."""
    direction, offset, speed = blurred.edge
    rows = [
        [*normal(direction), 0, 0],
        [*(-offset * direction), 0, -1],
        [*(-speed * direction), -1, 0],
    ]
    jacobian: Floats = np.array(rows) / np.hypot(*blurred.weights[:2])
    return jacobian


def _first_guess(samples: Samples, blurred: BlurredEdge) -> Floats:
    """A regression's covariance, from the bit of each node that is nearest to the edge."""
    edge = blurred.edge
    distance = np.abs(samples.lead(edge))
    least = np.minimum.reduceat(distance, np.flatnonzero(samples.slot == 0))
    nearest = distance == least[samples.node]
    across = samples.xy[samples.node[nearest]] @ normal(edge.direction)
    slopes = np.column_stack([across, -np.ones(len(across)), -samples.time[nearest]])
    blur = edge.speed / 2 + 1 / np.hypot(*blurred.weights[:2])
    slopes /= np.maximum(distance[nearest], blur)[:, None]
    vague = np.diag([1.0, 0.1, 0.1 / edge.speed**2])
    covariance: Floats = np.linalg.inv(slopes.T @ slopes + vague)
    return covariance
