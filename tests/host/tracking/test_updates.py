"""Each step of the filter against brute-force integration on small cases."""

import math

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from nearfar.nodes import Nodes
from nearfar.tracking import cuts, motion
from nearfar.tracking.abstention import RIGHT, WRONG, ZERO, Abstention, apply_abstention
from nearfar.tracking.field import Field
from nearfar.tracking.footprints import apply_footprints, make_footprints
from nearfar.tracking.models import GaussianMotion, MotionPrior
from nearfar.tracking.particles import PARTICLE, normalise, resample, summarise
from nearfar.tracking.pooling import pool_across
from nearfar.tracking.steps import LANES, new_block

XY = np.array([(0.0, 0.0), (9.0, 1.0), (4.0, 5.0), (6.5, 8.0), (1.0, 7.0), (5.5, 3.0)])
SIGNS = np.array([-1, 1, -1, 1, 1, 1])
RIGHT_RATE = 0.85
MEAN = np.array([5.0, 4.0, 1.2])
COVARIANCE = np.array([[2.0, 0.6, 0.1], [0.6, 3.0, -0.05], [0.1, -0.05, 0.04]])
HEADING = 100 * cuts.HEADING_STEP
COUNT = 20_000


def copies(count=COUNT, covariance=COVARIANCE):
    particles = np.zeros(count, dtype=PARTICLE)
    values = (*MEAN, *covariance[np.triu_indices(3)])
    for name, value in zip(PARTICLE.names, values, strict=False):
        particles[name] = value
    particles["heading"], particles["east"] = HEADING, math.cos(HEADING)
    particles["north"] = math.sin(HEADING)
    particles["cruise"] = particles["gain"] = 1.0
    particles["speed_noise"], particles["turn_noise"], particles["turn_var"] = 0.1, 0.3, 0.01
    particles["log_weight"] = -math.log(count)
    return particles


def moments(particles):
    """Evidence, then x, y, vx, vy, var_x, cov_xy, var_y."""
    weights, summary = np.zeros(len(particles)), np.zeros(9)
    log_evidence = normalise(particles, weights)
    summarise(particles, weights, summary)
    return math.exp(log_evidence), summary[:7]


def weighted(xy, velocity, weights):
    covariance = np.cov(xy.T, aweights=weights, bias=True)
    means = np.average(np.hstack([xy, velocity]), axis=0, weights=weights)
    return np.r_[means, covariance[np.triu_indices(2)]]


def grid(covariance=COVARIANCE):
    """Points, and the prior mass of each."""
    offsets = np.linspace(-6, 6, 601)
    xy = MEAN[:2] + np.stack(np.meshgrid(offsets, offsets), -1).reshape(-1, 2) * np.sqrt(
        covariance.diagonal()[:2]
    )
    mass = multivariate_normal(MEAN[:2], covariance[:2, :2]).pdf(xy)
    return xy, mass / mass.sum()


def likelihood(xy, velocity):
    closer = velocity @ XY.T > (xy * velocity).sum(axis=1, keepdims=True)
    return np.where(closer == (SIGNS > 0), RIGHT_RATE, 1 - RIGHT_RATE).prod(axis=1)


LOG_ODDS = SIGNS * math.log(RIGHT_RATE / (1 - RIGHT_RATE))
LOG_ALL_AHEAD = np.log(np.where(SIGNS > 0, RIGHT_RATE, 1 - RIGHT_RATE)).sum()


def cut(particles, rng):
    cuts.cut_particles(
        particles,
        cuts.sort_nodes(XY),
        XY,
        LOG_ODDS,
        LOG_ALL_AHEAD,
        0.0,
        0.0,
        0.0,
        rng.permutation((np.arange(len(particles)) + 0.5) / len(particles)),
        np.zeros(cuts.HEADINGS + len(particles), dtype=np.intp),
        *cuts.Staircase.for_nodes(len(XY)),
    )


def move(particles, prior, guided_share, rng):
    mass, cumulative = np.zeros((2, cuts.HEADINGS))
    guess = np.array([*MEAN[:2], 0, 0, 4, 0, 4, 0, 1.0])
    cuts.propose_headings(cuts.sort_nodes(XY), XY, LOG_ODDS, guess, mass, cumulative)
    count = len(particles)
    draws = rng.random((count, motion.UNIFORMS)), rng.standard_normal((count, motion.NORMALS))
    motion.move_particles(
        particles,
        prior.record(),
        1.0,
        1.0,
        0.0,
        0.0,
        5.0 if guided_share else 1.0,
        guided_share,
        mass,
        cumulative,
        *draws,
        np.zeros((count, 0)),
    )


def test_the_cut_matches_integration_over_a_grid():
    xy, mass = grid()
    direction = np.array([math.cos(HEADING), math.sin(HEADING)])
    speed = MEAN[2] + (xy - MEAN[:2]) @ np.linalg.solve(COVARIANCE[:2, :2], COVARIANCE[:2, 2])
    posterior = mass * likelihood(xy, np.tile(direction, (len(xy), 1)))
    particles = copies()
    cut(particles, np.random.default_rng(0))
    evidence, found = moments(particles)
    assert evidence == pytest.approx(posterior.sum(), rel=2e-3)
    assert found == pytest.approx(weighted(xy, speed[:, None] * direction, posterior), abs=5e-3)


@pytest.mark.parametrize("acceleration", [0.3, 1.5])
def test_a_whole_step_matches_plain_monte_carlo_of_the_papers_model(acceleration):
    rng = np.random.default_rng(1)
    start = rng.multivariate_normal(MEAN, COVARIANCE, 600_000)
    velocity = start[:, 2:] * (math.cos(HEADING), math.sin(HEADING))
    kick = rng.normal(0, acceleration, velocity.shape)
    xy, velocity = start[:, :2] + velocity + kick / 2, velocity + kick
    weights = likelihood(xy, velocity)

    particles = copies(100_000)
    particles["wanders"] = 1
    move(particles, GaussianMotion(acceleration).prior(), 0.5, rng)
    cut(particles, rng)
    evidence, found = moments(particles)
    assert evidence == pytest.approx(weights.mean(), rel=0.02)
    assert found == pytest.approx(weighted(xy, velocity, weights), abs=0.05)


def test_guided_proposals_leave_the_default_model_as_it_is():
    rng = np.random.default_rng(2)
    found = []
    for guided_share in (0.0, 0.5):
        particles = copies(100_000)
        move(particles, MotionPrior(stop_rate=0.1), guided_share, rng)
        standing = np.average(particles["stands"], weights=np.exp(particles["log_weight"]))
        evidence, summary = moments(particles)
        assert evidence == pytest.approx(1.0, abs=0.01)
        assert standing == pytest.approx(0.1, abs=0.01)
        found.append(summary)
    assert found[0] == pytest.approx(found[1], abs=0.01)


@pytest.mark.parametrize(
    "node",
    [
        Nodes([(104.5, 14.0)], range_m=100),
        Nodes([(5.0, -36.0)], range_m=90, facing_deg=31, fov_deg=60),
        Nodes([(5.0, -36.0)], range_m=90, facing_deg=-100, fov_deg=200),
    ],
    ids=["range", "left edge of a sector", "right edge of a wide sector"],
)
@pytest.mark.parametrize(("inside", "outside"), [(0.9, 0.05), (0.1, 1.0)])
def test_a_footprint_matches_integration_over_a_grid(node, inside, outside):
    xy, mass = grid()
    posterior = mass * np.where(node.senses(xy)[:, 0], inside, outside)
    particles = copies(1)
    footprints = make_footprints(
        Field(node, None), np.ones(1, bool), node.range_m, 0.01, np.full(1, inside), outside, True
    )
    apply_footprints(particles, footprints, new_block())
    evidence, found = moments(particles)
    expected = weighted(xy, xy, posterior)
    assert evidence == pytest.approx(posterior.sum(), rel=0.04)
    assert found[[0, 1, 4, 5, 6]] == pytest.approx(expected[[0, 1, 4, 5, 6]], abs=0.07)


def test_every_lane_of_every_block_gets_the_exact_mass_of_many_steps():
    count, steps = 3 * LANES + 5, 60
    particles = copies(count, 1e-12 * np.eye(3))
    particles["x"], particles["y"], particles["log_weight"] = np.linspace(2, 18, count), 0.0, 0.0
    field = Field(Nodes(np.zeros((steps, 2))), None)
    footprints = make_footprints(field, np.ones(steps, bool), 10.0, 1.0, np.full(steps, 1e9), 1e6)
    inside = np.array([math.erfc((x - 10) / math.sqrt(2)) / 2 for x in particles["x"]])
    apply_footprints(particles, footprints, new_block())
    expected = np.log(1e6 + (1e9 - 1e6) * inside)
    assert particles["log_weight"] / steps == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(("sign", "outcome"), [(0, ZERO), (1, RIGHT), (-1, WRONG)])
@pytest.mark.parametrize("fading", [0, 1, 2])
def test_abstention_matches_integration_over_a_grid(sign, outcome, fading):
    covariance = np.diag([1.0, 1.0, 1e-9])
    node, direction = np.array([4.0, 16.0]), np.array([math.cos(HEADING), math.sin(HEADING)])
    abstention = Abstention()
    abstention.learn(30, 70)
    gains, factors = abstention.factors(12.0, 1.0)
    xy, mass = grid(covariance)
    distance = np.linalg.norm(node - xy, axis=1)
    strength = gains[fading] * MEAN[2] * ((node - xy) @ direction) / distance ** (1 + fading / 2)
    posterior = mass * np.interp(np.abs(strength), np.linspace(0, 6, 49), factors[outcome])

    particles = copies(1, covariance)
    particles["fading"], particles["cut"] = fading, MEAN[:2] @ direction
    apply_abstention(particles, node[None], np.array([float(sign)]), gains, factors)
    evidence, found = moments(particles)
    assert evidence == pytest.approx(posterior.sum(), rel=0.03)
    assert found[:2] == pytest.approx(weighted(xy, xy, posterior)[:2], abs=0.04)


def test_the_heading_table_orders_nodes_along_every_heading():
    angles = np.arange(cuts.HEADINGS) * cuts.HEADING_STEP
    along = np.column_stack([np.cos(angles), np.sin(angles)]) @ XY.T
    assert (np.diff(np.take_along_axis(along, cuts.sort_nodes(XY), 1)) > -1e-12).all()


def test_a_particle_gone_wrong_is_dropped_and_all_gone_is_said():
    particles, weights = copies(4), np.zeros(4)
    particles["x"][0], particles["log_weight"][1] = np.nan, np.inf
    normalise(particles, weights)
    assert weights.tolist() == [0, 0, 0.5, 0.5]
    out = copies(6)
    resample(particles, weights, 0.0, out)
    assert np.isfinite(out["x"]).all()
    particles["log_weight"] = -np.inf
    assert normalise(particles, weights) == -math.inf


def test_pooling_moves_spread_into_the_gaussians_and_keeps_every_moment():
    rng, particles, weights = np.random.default_rng(0), copies(2000), np.full(2000, 1 / 2000)
    particles["east"], particles["north"] = 1.0, 0.0
    particles["speed"] += rng.uniform(-0.3, 0.3, 2000)
    particles["y"] += 5 * (particles["speed"] - MEAN[2]) + rng.uniform(-3, 3, 2000)
    before, after = np.zeros((2, 9))
    summarise(particles, weights, before)
    with_speed = np.cov(particles["y"], particles["speed"])[0, 1]
    pool_across(particles, weights, before, 0.0)
    summarise(particles, weights, after)
    assert after == pytest.approx(before, abs=0.01)
    assert np.cov(particles["y"], particles["speed"])[0, 1] == pytest.approx(with_speed, rel=0.01)
    assert particles["yy"] == pytest.approx(COVARIANCE[1, 1] + 3, rel=0.05)
