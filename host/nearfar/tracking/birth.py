"""Where to look for a new target, and particles for one that could be anywhere."""

import math

import numpy as np

from nearfar.arrays import Floats
from nearfar.tracking.association import Presence
from nearfar.tracking.evidence import Said
from nearfar.tracking.field import INWARD, Field
from nearfar.tracking.particles import PARTICLE, Particles
from nearfar.tracking.trust import Trust

NO_CLUES: Floats = np.zeros((0, 3))
_MAX_CLUES = 64
_SMALLEST_CLUE = 1e-6  # of the site
_FEWEST_WITNESSES = 3  # fewer unranged nodes than this, sensing something, are strays
_CLUTTERED = 0.3  # a node that senses nothing real this often starts no track
_BLIND_SHARE = 0.1  # drawn over the whole area even where there are clues
WIDTH = 0.25  # of each side of the area: a particle's own standard deviation
_DISC_WIDTH = 0.12  # the same, of a disc's radius
_COMPANY = 0.7  # of a node's range: how far from a track its companion is looked for
SPEED_SPREAD = 0.4  # of the typical speed
_RIVAL_SPEED_SPREAD = 0.2  # beside rivals a crawler would fit any few bits that do not change
_DOORWAY = -0.012, 0.075  # of the site's extent, inwards from the outermost nodes
_LOG_COMING, _LOG_ASTRAY = 1.5, -2.0  # odds of a birth there, against one in the middle
_LOG_CROSSING_S = math.log(10), math.log(400)  # with no hint: the time taken to cross the site


def find_clues(field: Field, said: Said, trust: Trust, rival: Presence | None) -> Floats | None:
    """Discs (C, 3), as x, y and radius, that may hold a target that no track accounts for.

    There are none if such reports come from nodes of unlimited range. None means no such reports.
    """
    unexplained = said.sensed
    if rival is not None:
        fit = rival.ahead * said.likelihoods[0] + (1 - rival.ahead) * said.likelihoods[1]
        unexplained = said.sensed & (rival.in_range < 0.3)
        against = said.sensed & ~unexplained & (fit < 0.5)
        usual = float(said.sensed @ trust.error_rate)
        if np.count_nonzero(against) > usual + math.sqrt(usual):
            unexplained |= against
    limited = unexplained & field.limited & (trust.clutter < _CLUTTERED)
    witnesses = np.count_nonzero(unexplained & ~field.limited)
    if not limited.any() and witnesses < min(_FEWEST_WITNESSES, len(field.nodes)):
        return None
    nodes = field.nodes
    reach_m = np.where(limited, nodes.range_m, np.nan)
    reach_m = np.where(field.has_near & (said.epoch.near == 1), nodes.near_m, reach_m)
    reach_m = np.clip(reach_m, _SMALLEST_CLUE * field.extent_m, field.extent_m)
    clues: Floats = np.column_stack([nodes.xy, reach_m])[np.isfinite(reach_m)]
    return clues


def newborn(
    field: Field, count: int, speed: float | None, clues: Floats, rng: np.random.Generator
) -> Particles:
    """`count` particles for a target anywhere in the area; their weights average 1 / `count`.

    If there are `clues`, most particles are put in those discs, and weighted to make up for it.
    """
    low, high = np.reshape(field.area, (2, 2))
    size = high - low
    if not len(clues):
        # Means and widths together have the variance of a uniform draw.
        offsets = math.sqrt(1 - 12 * WIDTH**2) * (rng.random((count, 2)) - 0.5)
        return _particles(field, (low + high) / 2 + size * offsets, WIDTH * size, speed, rng)
    clues = clues[rng.permutation(len(clues))[:_MAX_CLUES]]
    xy = _in_discs(clues, count, rng)
    blind = int(_BLIND_SHARE * count)
    xy[:blind] = rng.uniform(low, high, (blind, 2))
    distance_m = np.hypot(xy[:, :1] - clues[:, 0], xy[:, 1:] - clues[:, 1])
    density = ((distance_m <= clues[:, 2]) / (np.pi * clues[:, 2] ** 2)).mean(axis=1)
    sigma_m = np.minimum(WIDTH * size, _DISC_WIDTH * np.median(clues[:, 2]))
    particles = _particles(field, xy, sigma_m, speed, rng)
    particles["log_weight"] -= np.log(_BLIND_SHARE + (1 - _BLIND_SHARE) * density * size.prod())
    return particles


def companion(
    field: Field, count: int, speed: float | None, places: Floats, rng: np.random.Generator
) -> Particles:
    """Particles for a target close to one of `places` (K, 2).

    Such a target changes too few bits in an epoch to stand out among all that could be anywhere.
    """
    radius_m = min(_COMPANY * field.typical_range_m, field.extent_m / 4)
    xy = _in_discs(np.column_stack([places, np.full(len(places), radius_m)]), count, rng)
    return _particles(field, xy, np.full(2, _DISC_WIDTH * radius_m), speed, rng)


def hold_to_speed(particles: Particles) -> None:
    """Narrow the speeds of particles that are born beside rivals."""
    particles["ss"] = (_RIVAL_SPEED_SPREAD * particles["cruise"]) ** 2


def favour_entries(particles: Particles, field: Field) -> None:
    """Weigh newborn particles by how likely a new target is there: most come in from outside."""
    (x_min, y_min), (x_max, y_max) = field.nodes.xy.min(axis=0), field.nodes.xy.max(axis=0)
    x, y, east, north = (particles[name] for name in ("x", "y", "east", "north"))
    depths = np.array([x - x_min, y - y_min, x_max - x, y_max - y]) / field.extent_m
    depth = depths.min(axis=0)
    coming = np.choose(depths.argmin(axis=0), [east, north, -east, -north]) > INWARD
    particles["log_weight"] += (depth < _DOORWAY[1]) * np.where(coming, _LOG_COMING, _LOG_ASTRAY)
    particles["log_weight"] += (depth < _DOORWAY[0]) * _LOG_ASTRAY


def _in_discs(discs: Floats, count: int, rng: np.random.Generator) -> Floats:
    picked = discs[rng.integers(len(discs), size=count)]
    offset = picked[:, 2] * np.sqrt(rng.random(count)) * np.exp(2j * np.pi * rng.random(count))
    xy: Floats = picked[:, :2] + np.column_stack([offset.real, offset.imag])
    return xy


def _particles(
    field: Field, xy: Floats, sigma_m: Floats, speed: float | None, rng: np.random.Generator
) -> Particles:
    particles = np.zeros(len(xy), dtype=PARTICLE)
    particles["log_weight"] = -math.log(len(xy))
    particles["x"], particles["y"] = xy.T
    particles["xx"], particles["yy"] = sigma_m**2
    if speed is None:
        particles["cruise"] = field.extent_m / np.exp(rng.uniform(*_LOG_CROSSING_S, len(xy)))
    else:
        particles["cruise"] = speed
    particles["speed"] = particles["cruise"]
    particles["ss"] = (SPEED_SPREAD * particles["cruise"]) ** 2
    particles["east"] = particles["newborn"] = 1.0
    return particles
