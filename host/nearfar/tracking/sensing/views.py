"""A target as each node would see it, and several targets as one.

A node follows the nearest target that it senses. Each track is weighed against all its rivals
merged, so no assignments are listed. Where signals add up, as sound does, their levels and trends
are summed instead.
"""

import math

import numpy as np

from nearfar.core.reports import NOTHING
from nearfar.tracking.compiling import Record, Records, compiled, record
from nearfar.tracking.motion.particle import normal_cdf, normal_pdf
from nearfar.tracking.sensing.lanes import (
    LANES,
    bounds,
    concerns,
    follow,
    load,
    locate,
    within_near,
)
from nearfar.tracking.states import States

VIEW = record(
    "senses",  # the chance that the target exists and the node senses it
    "says",  # the chance of the node's report, if it follows the target
    "blind",  # the same, with the side that the node is on not known
    "ahead",  # the chance that the node is ahead of it
    "standing",  # the chance that it stands
    "cover",  # the chance that it exists, at a place where the node senses moving targets
    "near",
    "distance_m",
    "distance_var",
    # 0 unless signals add up: the mean of 1 / distance², and of how fast that grows
    "level",
    "trend",
    "trend_var",
)
Views = Records  # one VIEW for each node
ADDING_STRETCH = 2.5  # a target adds to the level at a node from this many times its reach
_ROUGHNESS = 0.1  # of a level or a trend, in a sum over targets
_CLOSEST = 1 / 3  # of the reach: a target that passes over a node must not swamp the mean level
_TIE = 0.01  # distances that differ by less than this share are as good as equal


@compiled
def _add_up(b: Record, node: Record, existence: float, view: Record) -> None:
    level = trend = squares = 0.0
    for i in range(LANES):
        own = 1 / max(b.square[i], (_CLOSEST * node.typical_m) ** 2)
        closing = (node.x - b.x[i]) * b.pace_x[i] + (node.y - b.y[i]) * b.pace_y[i]
        rising = (1 - b.stands[i]) * closing * own * own
        level, trend, squares = level + own, trend + rising, squares + rising * rising
    view.level, view.trend = existence * level / LANES, existence * trend / LANES
    view.trend_var = existence * squares / LANES - view.trend**2 + (_ROUGHNESS * view.trend) ** 2


@compiled
def look(
    draws: States,
    existence: float,
    table: Records,
    maps: np.ndarray,
    mood: Record,
    b: Record,
    out: Views,
) -> None:
    """Fill `out`, which starts as zeros, from draws of a target's state."""
    load(b, draws, 0, mood.blur_s)
    box = bounds(b)
    for index, node in enumerate(table):
        if not concerns(node, box, ADDING_STRETCH if mood.adding else 1.0):
            continue
        view = out[index]
        locate(b, node, maps, mood.unseen, 0.0)
        follow(b, node, mood)
        senses = plain = signed = sided = ahead = cover = standing = total = squares = 0.0
        for i in range(LANES):
            senses, cover = senses + b.senses[i], cover + b.cover[i]
            plain, signed = plain + b.senses[i] * b.plain[i], signed + b.senses[i] * b.signed[i]
            sided += b.senses[i] * b.signed[i] * b.side[i]
            ahead += b.senses[i] * (0.5 if b.stands[i] else 1.0 if b.closing[i] > 0 else 0.0)
            standing += b.cover[i] * b.stands[i]
            total, squares = total + b.distance[i], squares + b.square[i]
        senses += 1e-12
        view.senses, view.cover = existence * senses / LANES, existence * cover / LANES
        if node.sign < NOTHING:
            contrast = node.if_ahead - node.if_behind
            view.says = (plain + signed * node.if_behind + sided * contrast) / senses
            view.blind = (plain + signed * (node.if_behind + contrast / 2)) / senses
        view.ahead, view.standing = ahead / senses, standing / (cover + 1e-12)
        view.distance_m = total / LANES
        view.distance_var = max(squares / LANES - view.distance_m**2, 0.0)
        if node.near >= 0 and node.near_m:
            for i in range(LANES):
                view.near += existence * within_near(b.square[i], node.near_m) / LANES
        if mood.adding:
            _add_up(b, node, existence, view)


@compiled
def merge(views: Views, others: Views, table: Records) -> None:
    """Fold `others` into `views`. The nearer of two Gaussian distances gets its first two moments,
    as in Clark (1961)."""
    for index, other in enumerate(others):
        view, node = views[index], table[index]
        view.near += (1 - view.near) * other.near
        view.cover += (1 - view.cover) * other.cover
        if not other.senses:
            continue
        distance, far = view.distance_m, other.distance_m
        sigma = math.sqrt(view.distance_var + other.distance_var + (_TIE * far) ** 2)
        both, only_other = other.senses * view.senses, other.senses * (1 - view.senses)
        view.senses += only_other
        wins = (only_other + both * normal_cdf((distance - far) / sigma)) / view.senses
        gain = both / view.senses * sigma * normal_pdf((distance - far) / sigma)
        square = wins * (far**2 + other.distance_var) - gain * (far + distance)
        square += (1 - wins) * (distance**2 + view.distance_var)
        view.distance_m += wins * (far - distance) - gain
        view.distance_var = max(square - view.distance_m**2, 0.0)
        if view.level and other.level:
            own, theirs = view.trend**2 + view.trend_var, other.trend**2 + other.trend_var
            wins = theirs / (own + theirs + 1e-300)
            loudness = (view.level + other.level) * node.typical_m**2
            view.senses = max(view.senses, 0.98 * normal_cdf((loudness - 1) / _ROUGHNESS))
        view.level, view.trend = view.level + other.level, view.trend + other.trend
        view.trend_var += other.trend_var
        view.says += wins * (other.says - view.says)
        view.blind += wins * (other.blind - view.blind)
        view.ahead += wins * (other.ahead - view.ahead)
        view.standing += wins * (other.standing - view.standing)
