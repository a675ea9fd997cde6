"""One node's map, from counts of where it did and did not sense a target.

The node has one reach, and a beam or none. In any sector a shadow may cut the reach short, and then
probably does so in the next too. Every reach, pair of beam edges and shadow is summed over, so
there is no search to get stuck, and the map is the mean over all that the counts leave open.

A *level* is a reach that ends at an edge of the rings: 0 is none, and the last is unlimited.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from nearfar.core.arrays import Floats
from nearfar.tracking.compiling import compiled
from nearfar.tracking.sensing.polar import LOG_EDGES, LOG_MIDDLES, RINGS, SECTOR_RAD, SECTORS

LEVELS = RINGS + 1
SOFTNESS = np.array([0.008, 0.025, 0.06, 0.12])  # of an edge: a logistic's scale, in log distance
PEAK, FLOOR = 0.98, 0.003  # the chance of sensing, well inside the reach and well outside
_SHAPES = 0.5 + 0.5 * np.tanh((LOG_EDGES[:, None] - LOG_MIDDLES) / (2 * SOFTNESS[:, None, None]))
_CHANCES = FLOOR + (PEAK - FLOOR) * _SHAPES  # (softness, level, ring)
_MISPLACED = 0.03  # the share of counts that lie where the target was not
_FITTED = _MISPLACED + (1 - 2 * _MISPLACED) * _SHAPES
_LOG_FITS = np.log(np.concatenate([1 - _FITTED, _FITTED], axis=2)).reshape(-1, 2 * RINGS).T.copy()
SHADOWS = 0.06  # the share of sectors that are shadowed
_LEAKS = 0.01  # and of those outside the beam in which the node senses all the same
_SHADOW_ENDS = 0.1  # the chance that a sector's reach owes nothing to its neighbour's
_MOST_A_SECTOR = 9.0  # nats for or against being in the beam: 64 of them must not overflow
_SHORTER = np.triu(np.ones((LEVELS, LEVELS)), 1) / np.maximum(np.arange(LEVELS), 1)
_SHORTER[0, 0] = 1.0  # (shadowed level, level)
_UNEVEN = np.exp(-0.5 * ((np.arange(LEVELS)[:, None] - np.arange(LEVELS)) / 0.7) ** 2)
_UNEVEN[-1], _UNEVEN[:, -1], _UNEVEN[-1, -1] = 0.0, 0.0, 1.0
_UNEVEN /= _UNEVEN.sum(axis=1, keepdims=True)

_RINGS_APART = np.subtract.outer(np.arange(RINGS), np.arange(RINGS))
_SECTORS_APART = (
    np.subtract.outer(*[np.arange(SECTORS)] * 2) + SECTORS / 2
) % SECTORS - SECTORS / 2
_NEARBY, _BLUR = (0.8, 3.0), (2.5, 5.0)  # in sectors and rings
_FIT_COUNTS = 6.0  # counts nearby that weigh as much as the fitted map

FACING_DOUBT = math.radians(15)  # of a beam that was aimed by eye
_TURNED = 0.05  # the chance that it points anywhere else
_WIDTH_SHIFT, _WIDTH_DOUBT = 0.1, 0.25  # of the logarithm: beams are wider than data sheets say
_USUAL_WIDTH, _ANY_WIDTH_DOUBT = math.radians(100), 0.45
_FIRSTS, _ENDS = np.arange(SECTORS)[:, None], np.arange(2 * SECTORS)
_WIDTHS = (_ENDS - _FIRSTS) * SECTOR_RAD  # (first sector, sector past the last)
_CENTRES = ((_ENDS + _FIRSTS) / 2 * SECTOR_RAD) % (2 * math.pi) - math.pi


class Beams(NamedTuple):
    """A prior: the chance of no beam, and that of each pair of edges (SECTORS, 2 * SECTORS)."""

    round: float
    edges: Floats | None


class Fit(NamedTuple):
    chances: Floats  # (SECTORS, RINGS)
    log_evidence: Floats  # (softness, level): of the counts
    log_marginal: float  # the same, over the prior
    levels: Floats  # the belief about the reach
    beam: Floats  # (SECTORS,): the chance that each is in the beam
    shadowed: float  # the share of the beam in which the reach is under 70 % of the node's


@lru_cache(maxsize=256)
def beams(fov_deg: float, round_share: float) -> Beams:
    """For a node with that `fov`; one of 360 has a beam all the same unless it is `round`."""
    if round_share == 1:
        return Beams(1.0, None)
    possible = (_WIDTHS > 0) & (2 * math.pi > _WIDTHS)
    widths = np.where(possible, _WIDTHS, 1.0)
    if fov_deg < 360:
        misfit = (
            np.log(widths / max(math.radians(fov_deg), SECTOR_RAD)) - _WIDTH_SHIFT
        ) / _WIDTH_DOUBT
        aimed = np.exp(-0.5 * (_CENTRES / FACING_DOUBT) ** 2) / (FACING_DOUBT * math.sqrt(math.tau))
        facings = (1 - _TURNED) * aimed + _TURNED / math.tau
    else:
        misfit, facings = np.log(widths / _USUAL_WIDTH) / _ANY_WIDTH_DOUBT, np.ones(1)
    edges = possible * facings * np.exp(-0.5 * misfit**2) / widths
    return Beams(round_share, (1 - round_share) * edges / edges.sum())


@compiled
def _carry(prior: Floats, fits: Floats, step: int, out: Floats) -> None:
    """Multiply `out` by what the sectors on one side say of each one's level: one way round the
    chain, after a run-up."""
    message, blurred = out[SECTORS], out[SECTORS + 1]
    message[:] = 1.0
    for turn in range(-SECTORS // 4, SECTORS):
        sector = (step * turn) % SECTORS
        total = 1e-300
        for level in range(LEVELS):
            if turn >= 0:
                out[sector, level] *= message[level]
            blurred[level] = message[level] * fits[sector, level]
            total += prior[sector, level] * blurred[level]
        for level in range(LEVELS):
            near = blurred[max(level - 1, 0)] + blurred[min(level + 1, LEVELS - 1)]
            same = (0.6 * blurred[level] + 0.2 * near) / total
            message[level] = _SHADOW_ENDS + (1 - _SHADOW_ENDS) * min(same, 1e4)


def _over_beams(inside: Floats, prior: Beams) -> tuple[Floats, Floats, Floats]:
    """From each sector's log odds of being in the beam (H, SECTORS), for H hypotheses: their log
    evidence, and the weights (H, SECTORS) of a beam that starts and ends at each sector."""
    whole = inside.sum(axis=1)
    if prior.edges is None:
        return whole, np.zeros_like(inside), np.zeros((len(inside), 2 * SECTORS))
    inside = np.clip(inside, -_MOST_A_SECTOR, _MOST_A_SECTOR)
    climbed = np.cumsum(np.hstack([inside, inside]), axis=1) - np.tile(inside, 2)
    climbed -= (climbed.max(axis=1, keepdims=True) + climbed.min(axis=1, keepdims=True)) / 2
    np.clip(climbed, -330, 330, out=climbed)
    before, after = np.exp(-climbed[:, :SECTORS]), np.exp(climbed)
    starts, ends = before * (after @ prior.edges.T), after * (before @ prior.edges)
    total = starts.sum(axis=1) + prior.round * np.exp(inside.sum(axis=1)) + 1e-300
    return np.log(total), starts / total[:, None], ends / total[:, None]


def log_fit(counts: Floats, chances: np.ndarray) -> float:
    """Of `counts` under a map, on the scale of `Fit.log_marginal`."""
    hit = _MISPLACED + (1 - 2 * _MISPLACED) * chances.reshape(SECTORS, RINGS)
    return float((counts[:, 0] * np.log(1 - hit) + counts[:, 1] * np.log(hit)).sum())


def _bell(apart: np.ndarray, width: float) -> Floats:
    bell: Floats = np.exp(-0.5 * (apart / width) ** 2)
    return bell


def finish(chances: Floats, counts: Floats, doubt: float) -> Floats:
    """Add what the fit cannot express, such as a weak patch, from the counts nearby.

    Then blur it by `doubt`. A map that turns sharp early keeps the errors of the first tracks.
    """
    across, along = _bell(_SECTORS_APART, _NEARBY[0]), _bell(_RINGS_APART, _NEARBY[1])
    tries = counts.sum(axis=1)
    missed = across @ (counts[:, 1] - tries * chances) @ along
    chances = chances + missed / (across @ tries @ along + _FIT_COUNTS)
    across, along = (
        _bell(_SECTORS_APART, _BLUR[0] * doubt + 0.01),
        _bell(_RINGS_APART, _BLUR[1] * doubt + 0.01),
    )
    blurred: Floats = (across / across.sum(axis=0)).T @ chances @ (along / along.sum(axis=0))
    return np.clip(blurred, FLOOR, PEAK)


def _above(chances: Floats) -> Floats:
    """For each level, the chance of a higher one."""
    above: Floats = np.cumsum(chances[..., ::-1], axis=-1)[..., ::-1] - chances
    return above


def fit(counts: Floats, prior: Floats, beam_prior: Beams, sight: Floats | None = None) -> Fit:
    """`counts` (SECTORS, 2, RINGS) are misses and hits, and `prior` is over softness and level.

    `sight` (SECTORS, LEVELS) is the chance that a known wall ends each sector at each level.
    """
    logs = (counts.reshape(SECTORS, -1) @ _LOG_FITS).reshape(SECTORS, len(SOFTNESS), LEVELS)
    tops = logs.max(axis=(1, 2))
    fits = np.exp(logs - tops[:, None, None]) + 1e-30
    shaded = fits
    if sight is not None:  # the level that shows is the lesser of the node's and the wall's
        stopped = sight[:, None] * fits
        shaded = (sight + _above(sight))[:, None] * fits + np.cumsum(stopped, axis=2) - stopped
    in_beam = (1 - SHADOWS) * shaded + SHADOWS * (fits.reshape(-1, LEVELS) @ _SHORTER).reshape(
        fits.shape
    )
    outside = (1 - _LEAKS) * fits[:, 0, 0] + _LEAKS * fits[:, 1].mean(axis=1)
    log_in, log_out = np.log(in_beam).reshape(SECTORS, -1).T, np.log(outside)
    if beam_prior.edges is None:
        log_evidence, starts, ends = _over_beams(log_in, beam_prior)
    else:
        # The best reach of a sector sets its odds; what another reach loses is beyond the cap.
        odds = log_in - log_out
        excess = np.maximum(odds.max(axis=0) - _MOST_A_SECTOR, 0.0)
        log_evidence, starts, ends = _over_beams(odds - excess, beam_prior)
        log_evidence += (log_out + excess).sum()
    log_evidence = log_evidence.reshape(prior.shape) + tops.sum()
    belief = prior * np.exp(log_evidence - log_evidence.max())
    log_marginal = math.log(belief.sum()) + log_evidence.max()
    belief /= belief.sum()

    starts, ends = belief.ravel() @ starts, belief.ravel() @ ends
    covering = np.cumsum(np.r_[starts, np.zeros(SECTORS)]) - np.cumsum(ends)
    beam = np.clip(1 - starts.sum() + covering[:SECTORS] + covering[SECTORS:], 0.0, 1.0)
    softness, levels = belief.sum(axis=1), belief.sum(axis=0)
    uneven = levels @ _UNEVEN
    sectors = (1 - SHADOWS) * uneven + SHADOWS * (_SHORTER @ levels)
    if sight is not None:
        sectors = (sight + _above(sight)) * sectors + sight * _above(sectors)
    sectors = beam[:, None] * sectors + 1e-3 / LEVELS
    sectors[:, 0] += 1 - beam
    own = softness @ fits
    around = np.ones((SECTORS + 2, LEVELS))
    _carry(sectors, own, 1, around)
    _carry(sectors, own, -1, around)
    sectors *= own * around[:SECTORS]
    sectors /= sectors.sum(axis=1, keepdims=True)
    cut = LOG_EDGES[int(np.searchsorted(np.cumsum(levels), 0.5))] + math.log(0.7) > LOG_EDGES
    shadowed = float(beam @ sectors[:, cut].sum(axis=1) / (beam.sum() + 1e-9))
    chances = sectors @ np.tensordot(softness, _CHANCES, 1)
    return Fit(chances, log_evidence, log_marginal, levels, beam, shadowed)
