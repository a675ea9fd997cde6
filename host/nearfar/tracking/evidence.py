"""One epoch's reports, turned into likelihood factors for one track.

Every factor is a ratio: the report's chance with this target, over its chance without it (rival
targets and clutter only). So the particles' mean weight is the evidence that the target exists.
Signs go into the staircase of `cuts.py`, shared by all particles; whatever depends on where a
particle is goes into footprints, which also divide the staircase's guess back out.
"""

import math
from typing import NamedTuple

import numpy as np

from nearfar.arrays import Codes, Flags, Floats
from nearfar.reports import NOTHING, STEADY, Epoch
from nearfar.tracking.abstention import Abstention
from nearfar.tracking.association import Presence
from nearfar.tracking.edges import Edge
from nearfar.tracking.field import Field
from nearfar.tracking.footprints import FOOTPRINT, make_footprints
from nearfar.tracking.particles import compiled
from nearfar.tracking.trust import TRUSTED, Trust

INDEPENDENT_PER_WINDOW = 1.8  # reports' worth of news in one trend window
_NEAR_BLUR = 0.15  # of the radius
_NEAR_MISS, _NEAR_CLUTTER = 0.1, 0.03
_RIVAL_DOUBT = 0.02  # a rival's predicted side is never taken as certain
_MAY_STAND = 0.1  # a rival less likely than this to stand leaves a track its zeros
_MOST_STRETCH = 2.5  # of a range, by the levels of rivals
_MAX_ABSTAINERS = 24
_NO_FOOTPRINTS = np.zeros(0, dtype=FOOTPRINT)


class Said(NamedTuple):
    """What an epoch says, for all tracks alike."""

    epoch: Epoch
    period_s: float  # the usual time between epochs
    power: float  # each report counts this much, as it shares its window with its neighbours
    memory_s: float  # the trend window or, if that is not known, how long errors persist
    sensed: Flags
    likelihoods: Floats  # (2, N): of each sign with the node ahead and behind, over their mean
    zeros: int  # from trusted nodes, as the next
    signs: int


class Evidence(NamedTuple):
    log_odds: Floats
    log_all_ahead: float
    log_standing: float  # leaving out the nodes whose footprints hold it
    log_stop: float  # the same with them, roughly: a guide for drawing particles
    footprints: np.ndarray
    abstainers: np.ndarray  # the nodes whose 0 or sign says how far abeam the target is
    typical_distance_m: float  # from the target to the nodes that sense it
    heard: bool  # whether any node may be sensing this target
    log_outside: float  # for a target beyond the site, going away: no track, but no coin either
    log_no_cut: float  # the best of the stories that need no place: that, coming, standing, noise


@compiled
def _sign_likelihoods(sign: Codes, channel: Floats, out: Floats) -> tuple[int, int]:
    zeros = signs = 0
    for node in range(len(sign)):
        out[0, node] = out[1, node] = 1.0
        trusted = abs(channel[node, 0] - channel[node, 1]) > TRUSTED
        zeros += trusted and sign[node] == 0
        if abs(sign[node]) == 1:
            signs += trusted
            ahead, behind = channel[node, 0], channel[node, 1]
            if sign[node] < 0:
                ahead, behind = 1 - ahead, 1 - behind
            out[0, node], out[1, node] = 2 * ahead / (ahead + behind), 2 * behind / (ahead + behind)
    return zeros, signs


def interpret(epoch: Epoch, period_s: float, trust: Trust) -> Said:
    power = trust.independence
    persisting_s = INDEPENDENT_PER_WINDOW * period_s * (1 / power - 1) if period_s < math.inf else 0
    if epoch.window_s > 0:
        share = period_s / epoch.window_s if math.isfinite(period_s) else 0.25
        power = min(power, INDEPENDENT_PER_WINDOW * share)
    likelihoods = np.empty((2, len(epoch.sign)))
    zeros, signs = _sign_likelihoods(epoch.sign, trust.channel, likelihoods)
    memory_s = epoch.window_s or float(persisting_s)
    return Said(epoch, period_s, power, memory_s, epoch.sign < NOTHING, likelihoods, zeros, signs)


def weigh(
    field: Field,
    said: Said,
    trust: Trust,
    abstention: Abstention,
    edge: Edge,
    own: Presence | None,
    rival: Presence | None,
) -> Evidence:
    """The factors for a track predicted at `own`. That is None if every node simply follows it."""
    sign, power = said.epoch.sign, said.power
    if own is None:
        logs = power * np.log(said.likelihoods)
        log_ahead, log_behind = logs.sum(axis=1).tolist()
        log_standing = power * abstention.log_standing(said.zeros, said.signs)
        return Evidence(
            logs[0] - logs[1],
            log_ahead,
            log_standing,
            log_standing,
            _NO_FOOTPRINTS,
            np.zeros(0, dtype=np.intp),
            field.extent_m,
            said.zeros + said.signs > 0,
            log_behind,
            max(log_ahead, log_behind, log_standing),
        )

    contrast = trust.channel[:, 0] - trust.channel[:, 1]
    trusted = np.abs(contrast) > TRUSTED
    log_still = np.where(
        sign == STEADY, abstention.log_standing(1, 0), abstention.log_standing(0, 1)
    )
    log_still *= trusted & said.sensed
    staircase, share, stilled, footprints = _share_out(
        field, said, trust, edge, own, rival, np.exp(log_still)
    )
    logs = power * np.log(staircase)
    share *= trusted
    log_stop = power * float(share @ log_still)
    log_ahead, log_behind = logs[:, ~field.limited].sum(axis=1).tolist()
    abstainers = np.flatnonzero((share > 0.7) & (contrast > 0))
    abstainers = abstainers[np.argsort(own.distance_m[abstainers])[:_MAX_ABSTAINERS]]
    return Evidence(
        logs[0] - logs[1],
        float(logs[0].sum()),
        power * float(share @ (log_still * ~stilled)),
        log_stop,
        footprints,
        abstainers if abstention.informative else abstainers[:0],
        float(own.distance_m @ share / (share.sum() + 1e-9)),
        bool(share.sum() > 0.5),
        log_behind,
        max(
            log_ahead,
            log_behind,
            _log_noisy(field, said, trust, own, rival) if field.any_limited else log_stop,
        ),
    )


def _log_noisy(
    field: Field, said: Said, trust: Trust, own: Presence, rival: Presence | None
) -> float:
    """For wind or rain: all ranged nodes sense at random, as often as they do in this epoch.

    What that gains beyond the track's range counts only if nearly all nodes sense. Otherwise there
    may just be more targets.
    """
    free = field.limited & (said.epoch.sign <= NOTHING)
    if rival is not None:
        free &= rival.in_range < 0.05
    log_ratios = []
    for nodes in (free, free & (own.in_range < 0.05)):
        sensed, clutter = said.sensed[nodes], trust.clutter[nodes]
        rate = np.maximum(np.count_nonzero(sensed) / max(len(sensed), 1), clutter)
        log_ratios += [np.log(np.where(sensed, rate / clutter, (1 - rate) / (1 - clutter))).sum()]
    everywhere = float(said.sensed[free].mean()) if free.any() else 0.0
    return said.power * float(log_ratios[0] - (1 - everywhere**6) * log_ratios[1])


def _contest(own: Presence, rival: Presence) -> Floats:
    """The chance that a node which senses the track follows it, and not its rivals."""
    sigma_m = np.sqrt(own.distance_var + rival.distance_var + 1e-9)
    # A logistic curve in place of the normal one: the chance that the rival is the nearer.
    behind = (1 - np.tanh(0.8 * (rival.distance_m - own.distance_m) / sigma_m)) / 2
    outweighed = (rival.trend**2 + rival.trend_var) / (own.trend**2 + own.trend_var + 1e-18)
    return np.where(rival.level > 0, 1 / (1 + outweighed**1.5), 1 - rival.in_range * behind)


def _share_out(
    field: Field,
    said: Said,
    trust: Trust,
    edge: Edge,
    own: Presence,
    rival: Presence | None,
    still: Floats,
) -> tuple[Floats, Floats, Flags, np.ndarray]:
    """The staircase's (2, N) factors, the track's share of each node, the nodes that a standing
    rival may have, and the footprints.

    `still` is each report's chance for a standing target, over that for a moving one.
    """
    nodes, power, sensed = field.nodes, said.power, said.sensed
    taken, by_rival, share = np.zeros(len(nodes)), np.ones(len(nodes)), np.ones(len(nodes))
    range_m = np.minimum(nodes.range_m, 1e9)
    blur_m, covers = np.minimum(range_m, field.extent_m) * edge.blur, own.in_range
    if rival is not None:
        taken, share = rival.in_range, _contest(own, rival)
        side = _RIVAL_DOUBT + (1 - 2 * _RIVAL_DOUBT) * rival.ahead
        by_rival = side * said.likelihoods[0] + (1 - side) * said.likelihoods[1]
        by_rival += rival.standing * (still - by_rival)
        # Where signals add up, the track need only make up what the rivals' level lacks.
        stretch = np.maximum(1 - rival.level, _MOST_STRETCH**-2) ** -0.5
        range_m, blur_m = range_m * stretch, blur_m * stretch**3
        inside = np.tanh(0.8 * (range_m - own.distance_m) / np.sqrt(own.distance_var + blur_m**2))
        covers = np.where(field.discs, np.maximum(covers, (1 + inside) / 2), covers)
    nearest_m = own.distance_m - 5 * np.sqrt(own.distance_var)
    reached = (nearest_m < 1.3 * range_m) & (said.epoch.sign <= NOTHING)

    # The chance of each report without this target, with it as the nearest, and with it in range.
    miss, clutter = np.where(field.limited, (trust.miss, trust.clutter), [[1e-9], [1.0]])
    without = taken * (1 - miss) * by_rival + (1 - taken) * clutter
    quiet = miss / np.maximum(taken * miss + (1 - taken) * (1 - clutter), 1e-9)
    nearest = np.where(sensed, (1 - miss) * said.likelihoods / without, quiet)
    shared = (1 - taken) * nearest + taken * (1 - miss) * by_rival / without
    if rival is not None and edge.adding:
        blend = share * said.likelihoods + (1 - share) * by_rival
        shared = np.where(field.discs, (1 - miss) * blend / without, shared)
    in_range = np.where(sensed, shared, quiet)

    within = covers + 0.02
    share *= (sensed & reached) * within / (within + (1 - covers) * without)
    staircase = share * said.likelihoods + (1 - share) * by_rival
    staircase = np.where(share > 0, staircase / staircase.mean(axis=0), 1.0)

    contested = sensed & reached & (taken > 0.02)
    # A standing track must not be paid for zeros that a standing rival explains.
    stilled = contested & (rival.standing > _MAY_STAND if rival is not None else False)
    nearest_still = np.where(stilled, (1 - miss) * still / without, np.nan)
    shared_still = (1 - taken) * nearest_still + taken * (1 - miss) * by_rival / without
    ranges = make_footprints(
        field,
        reached & field.limited | contested,
        range_m,
        blur_m,
        (in_range / staircase) ** power,
        staircase**-power,
        sectors=True,
        standing=shared_still**power,
    )
    parts = [ranges]
    if rival is not None:
        blur_m = np.sqrt(rival.distance_var) + edge.blur * rival.distance_m
        handover = make_footprints(
            field,
            contested & (rival.level == 0),
            np.minimum(rival.distance_m, range_m),
            blur_m,
            (nearest / in_range) ** power,
            standing=(nearest_still / shared_still) ** power,
        )
        parts.append(handover)
    if field.any_near:
        parts += [_near_footprints(field, said, nearest_m, rival)]
    return staircase, share, stilled, np.concatenate(parts)


def _near_footprints(
    field: Field, said: Said, nearest_m: Floats, rival: Presence | None
) -> np.ndarray:
    flag, near_m = said.epoch.near, field.nodes.near_m
    background = _NEAR_CLUTTER + (0.0 if rival is None else 0.85 * rival.near)
    inside = np.where(flag == 1, (1 - _NEAR_MISS) / background, _NEAR_MISS / (1 - background))
    flagged = (flag >= 0) & (nearest_m < 2 * near_m)
    return make_footprints(field, flagged, near_m, _NEAR_BLUR * near_m, inside**said.power)
