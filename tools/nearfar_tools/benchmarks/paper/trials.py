"""One seeded run of each experiment. Each gives a row of numbers, NaN where a method refused."""

import math
import warnings

import numpy as np

from nearfar.core.arrays import Floats, Seed
from nearfar.core.errors import InputError, InputWarning
from nearfar.core.nodes import Nodes
from nearfar.core.reports import Epoch
from nearfar.core.tracks import ELLIPSE_95, Estimate, Tracks
from nearfar.tracking.geometric import GeometricTracker
from nearfar.velocity import LikelihoodVelocity, find_legs, find_targets, to_samples
from nearfar.velocity.methods import METHODS
from nearfar_sim import scenarios

WALK_SPEED = 2.5
SETTLED_EPOCH = 10
LEGS = np.array([[1.0, 2.0], [2.0, -1.0]])
LEG_EPOCHS = 30


def line_trial(seed: Seed, node_count: int, flip_rate: float, epochs: int) -> Floats:
    """For each method: the errors of speed and heading, and whether its intervals held each."""
    scenario = scenarios.line(
        node_count, flip_rate=flip_rate, epochs=epochs, seed=np.random.default_rng(seed)
    )
    vx, vy = scenario.velocity[0, 0]
    speed, heading_deg = math.hypot(vx, vy), math.degrees(math.atan2(vx, vy))
    samples = to_samples(scenario.bits, scenario.nodes)
    table = np.full((len(METHODS), 4), np.nan)
    for row, estimator in zip(table, METHODS.values(), strict=True):
        try:
            with warnings.catch_warnings(action="ignore", category=InputWarning):
                fit = estimator().fit(*samples)
        except InputError:
            continue
        row[:2] = fit.speed_ - speed, (fit.heading_deg_ - heading_deg + 180) % 360 - 180
        if isinstance(fit, LikelihoodVelocity):
            row[2] = fit.speed_interval_[0] <= speed <= fit.speed_interval_[1]
            row[3] = fit.heading_interval_deg_[0] <= heading_deg <= fit.heading_interval_deg_[1]
    return table


def track_walk(
    seed: Seed, flip_rate: float
) -> tuple[scenarios.Scenario, dict[str, list[Estimate]]]:
    """A walk, with its track as made live and after each form of the feedback step."""
    rng = np.random.default_rng(seed)
    scenario = scenarios.walk(flip_rate=flip_rate, seed=rng)
    tracker = GeometricTracker(scenario.nodes, speed=WALK_SPEED, keep_history=True, seed=rng)
    epochs = zip(scenario.time_s.tolist(), scenario.sign, scenario.near, strict=True)
    tracks = {"live": [row for epoch in epochs for row in tracker.step(Epoch(*epoch))]}
    tracks["own"] = tracker.smoothed()
    tracker.feedback = "printed"
    return scenario, tracks | {"printed": tracker.smoothed()}


def walk_trial(seed: Seed, flip_rate: float) -> Floats:
    """(live, own, printed) x (position error, velocity error, truth in the ellipse) x epochs."""
    scenario, forms = track_walk(seed, flip_rate)
    table = np.full((len(forms), 3, len(scenario.time_s)), np.nan)
    for rows, estimates in zip(table, forms.values(), strict=True):
        tracks = Tracks(estimates)
        epoch = np.searchsorted(scenario.time_s, tracks.time_s)
        miss = tracks.xy - scenario.xy[epoch, 0]
        rows[0, epoch] = np.linalg.norm(miss, axis=1)
        rows[1, epoch] = np.linalg.norm(tracks.velocity - scenario.velocity[epoch, 0], axis=1)
        squared = np.einsum("ti,tij,tj->t", miss, np.linalg.inv(tracks.covariance), miss)
        rows[2, epoch] = squared <= ELLIPSE_95
    return table


def legs_trial(seed: Seed, flip_rate: float) -> Floats:
    """A right-angle turn among 60 nodes: whether two legs were found, and each velocity's error."""
    rng = np.random.default_rng(seed)
    velocity = np.repeat(LEGS, LEG_EPOCHS, axis=0)
    xy = 10 + np.cumsum(velocity, axis=0) - velocity
    nodes = Nodes(rng.uniform(0, 100, (60, 2)))
    scenario = scenarios.observe(
        nodes, np.arange(len(xy), dtype=float), xy, velocity, flip_rate, rng
    )
    legs = find_legs(scenario.bits, nodes)
    return _matched([leg.fit.velocity_ for leg in legs if leg.fit], LEGS)


def targets_trial(seed: Seed, count: int, node_count: int, range_m: float) -> Floats:
    """Straight targets on 300 x 300 m, 2 Hz, 120 s, 5 % flips; one more is allowed for."""
    rng = np.random.default_rng(seed)
    time_s = np.arange(240) / 2
    angle = rng.uniform(0, 2 * np.pi, count)
    velocity = rng.uniform(1.5, 2.5, (count, 1)) * np.column_stack([np.cos(angle), np.sin(angle)])
    passing_xy, passing_s = rng.uniform(75, 225, (count, 2)), rng.uniform(36, 84, (count, 1))
    xy = passing_xy + velocity * (time_s[:, None, None] - passing_s)
    nodes = Nodes(rng.uniform(0, 300, (node_count, 2)), range_m=range_m)
    scenario = scenarios.observe(nodes, time_s, xy, np.broadcast_to(velocity, xy.shape), 0.05, rng)
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        found = find_targets(scenario.bits, nodes, count + 1)
    return _matched([target.fit.velocity_ for target in found], velocity)


def _matched(found: list[Floats], true: Floats) -> Floats:
    """Whether the count is right; then, for each true velocity, the nearest found one's error."""
    error = np.linalg.norm(np.array(found)[:, None] - true, axis=-1).min(axis=0)
    return np.array([len(found) == len(true), *error])
