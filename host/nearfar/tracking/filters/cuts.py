"""The likelihood of signs. For one heading it is a staircase in the along-track coordinate.

A node at t is ahead of a target at x with heading u when <t, u> > c = <x, u>. With the nodes
sorted by <t, u>, once for each heading of the site, one running sum gives every step.
A node's `log_odds` is log P(its report | ahead) - log P(its report | behind).
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nearfar.core.arrays import Floats, Indices
from nearfar.tracking.compiling import compiled, uniform
from nearfar.tracking.motion.particle import (
    HEADING_STEP,
    HEADINGS,
    Particle,
    Particles,
    heading_row,
    last_not_above,
    normal_cdf,
    normal_pdf,
    revise,
    variance_along,
)

_DIRECTIONS = np.array([(math.cos(a), math.sin(a)) for a in np.arange(HEADINGS) * HEADING_STEP])
_COARSE = 12  # the proposal looks at every twelfth heading, then closely around the best
_REACH = 4.5  # standard deviations of c within which steps are told apart
_NEGLIGIBLE = 16.0  # nats below the best
_FARTHEST = 8.0  # the most, in nats, that distance from the prediction costs a proposed heading

Order = NDArray[np.uint16]
Guess = tuple[float, float, float, float, float]  # x, y, var_x, cov_xy, var_y


class Staircase(NamedTuple):
    """Work space for one heading: step k lies between `edges[k]` and `edges[k + 1]`."""

    edges: Floats
    log_steps: Floats
    masses: Floats

    @classmethod
    def for_nodes(cls, node_count: int) -> "Staircase":
        return cls(*np.zeros((3, node_count + 2)))


def sort_nodes(xy: Floats) -> Order:
    """(HEADINGS, N): the nodes in order along each heading."""
    order = np.empty((HEADINGS, len(xy)), dtype=np.uint16)
    for rows in np.split(np.arange(HEADINGS // 2), 8):  # in parts, to spare memory
        order[rows] = np.argsort(_DIRECTIONS[rows] @ xy.T)
    order[HEADINGS // 2 :] = order[: HEADINGS // 2, ::-1]
    return order


@compiled
def _climb(
    row: int, order: Order, xy: Floats, log_odds: Floats, edges: Floats, log_steps: Floats
) -> int:
    """Fill the staircase of one heading, relative to all nodes ahead. Gives its step count."""
    east, north = _DIRECTIONS[row, 0], _DIRECTIONS[row, 1]
    edges[0] = -math.inf
    log_steps[0] = level = 0.0
    steps = 1
    for node in order[row]:
        level -= log_odds[node]
        edges[steps] = xy[node, 0] * east + xy[node, 1] * north
        log_steps[steps] = level
        steps += log_odds[node] != 0  # a node with nothing to say makes no step
    edges[steps] = math.inf
    return steps


@compiled
def _best_cut(row: int, order: Order, xy: Floats, log_odds: Floats, guess: Guess) -> float:
    """The log likelihood of a heading's best cut, less its distance from the prediction."""
    east, north = _DIRECTIONS[row, 0], _DIRECTIONS[row, 1]
    centre = guess[0] * east + guess[1] * north
    sharpness = 0.5 / (east * east * guess[2] + 2 * east * north * guess[3] + north**2 * guess[4])
    best, level, past = -math.inf, 0.0, 0.0
    for node in order[row]:
        edge = xy[node, 0] * east + xy[node, 1] * north - centre
        gap = max(past, -edge)
        best = max(best, level - min(sharpness * gap * gap, _FARTHEST))
        level -= log_odds[node]
        past = max(edge, 0.0)
    return max(best, level - min(sharpness * past * past, _FARTHEST))


@compiled
def propose_headings(
    order: Order, xy: Floats, log_odds: Floats, guess: Guess, mass: Floats, cumulative: Floats
) -> float:
    """A distribution over headings that follows the likelihood. Gives the best log likelihood.

    `guess` is the predicted place. Costs about N * HEADINGS / 10.
    """
    best_row = 0
    for row in range(0, HEADINGS, _COARSE):
        mass[row] = _best_cut(row, order, xy, log_odds, guess)
        if mass[row] > mass[best_row]:
            best_row = row
    best = mass[best_row]
    for start in range(0, HEADINGS, _COARSE):
        end = (start + _COARSE) % HEADINGS
        for into in range(1, _COARSE):
            if best_row in (start, end):
                mass[start + into] = _best_cut(start + into, order, xy, log_odds, guess)
                best = max(best, mass[start + into])
            else:
                mass[start + into] = mass[start] + (mass[end] - mass[start]) * into / _COARSE
    total = 0.0
    for row in range(HEADINGS):
        # Flattened a little, since a proposal must be wider than its target.
        mass[row] = math.exp(0.8 * (mass[row] - best)) if mass[row] > best - _NEGLIGIBLE else 0.0
        cumulative[row] = total
        total += mass[row]
    for row in range(HEADINGS):
        mass[row] /= total
        cumulative[row] /= total
    return float(best)


@compiled
def _cut_particle(
    p: Particle,
    east: float,
    north: float,
    blur_var: float,
    pick: float,
    steps: int,
    edges: Floats,
    log_steps: Floats,
    masses: Floats,
) -> None:
    centre = p.x * east + p.y * north
    variance = variance_along(p, east, north, 0.0) + blur_var
    sigma = math.sqrt(variance)
    first = last = last_not_above(edges, steps, centre - _REACH * sigma)
    top = log_steps[first]
    while edges[last + 1] < centre + _REACH * sigma:
        last += 1
        top = max(top, log_steps[last])

    # weight *= sum over steps of likelihood * Gaussian mass
    total, below, below_step = 0.0, 0.0, first
    for step in range(first, last + 1):
        if log_steps[step] > top - _NEGLIGIBLE:
            if below_step != step:
                below = normal_cdf((edges[step] - centre) / sigma)
            above = 1.0 if step == last else normal_cdf((edges[step + 1] - centre) / sigma)
            total += math.exp(log_steps[step] - top) * (above - below)
            below, below_step = above, step + 1
        masses[step] = total
    p.log_weight += top + math.log(total)
    if first == last:
        return

    # Draw one step, and give c the mean and variance of the Gaussian cut down to it.
    step = first
    while step < last and masses[step] <= pick * total:
        step += 1
    low = max((edges[step] - centre) / sigma, -2 * _REACH)
    high = min((edges[step + 1] - centre) / sigma, 2 * _REACH)
    if high - low < 0.05:
        mean, spread = (low + high) / 2, (high - low) ** 2 / 12
    else:
        mass = normal_cdf(high) - normal_cdf(low)
        at_low, at_high = normal_pdf(low), normal_pdf(high)
        mean = (at_low - at_high) / mass
        spread = 1 + (low * at_low - high * at_high) / mass - mean * mean
    revise(p, east, north, 0.0, variance, mean * sigma, spread * variance)


@compiled
def cut_particles(
    particles: Particles,
    order: Order,
    xy: Floats,
    log_odds: Floats,
    log_all_ahead: float,
    log_standing: float,
    blur_m: float,
    blur_s: float,
    key: int,
    links: Indices,
    edges: Floats,
    log_steps: Floats,
    masses: Floats,
) -> None:
    """Weigh each moving particle by the signs, and narrow its along-track coordinate.

    The cut is blurred by `blur_m` and by the way made in `blur_s`. `links` is work space of
    HEADINGS + P integers: it chains the particles by heading, so that each staircase is built once.
    """
    links[:HEADINGS] = -1
    for i, p in enumerate(particles):
        if p.stood_s:
            p.log_weight += log_standing
        elif p.log_weight > -math.inf:
            row = heading_row(p.heading)
            links[HEADINGS + i] = links[row]
            links[row] = i
    for row in range(HEADINGS):
        i = links[row]
        if i < 0:
            continue
        steps = _climb(row, order, xy, log_odds, edges, log_steps)
        east, north = _DIRECTIONS[row, 0], _DIRECTIONS[row, 1]
        while i >= 0:
            p = particles[i]
            blur_var = blur_m**2 + (p.speed * blur_s) ** 2
            pick = uniform(key + i)
            _cut_particle(p, east, north, blur_var, pick, steps, edges, log_steps, masses)
            p.log_weight += log_all_ahead
            i = links[HEADINGS + i]
