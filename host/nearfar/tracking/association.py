"""Whose bit is it? A node follows the nearest target in its range, or reports clutter.

Each track is summed up, node by node, by how likely the node is to sense it, how far away it is
and which side of it the node is on. A track is then updated against all its rivals merged into
one, so no assignments are listed. Where signals add up, as sound does, the rivals' levels and
trends are summed instead.
"""

import math
from typing import NamedTuple

import numpy as np

from nearfar.arrays import Floats
from nearfar.tracking.field import Field
from nearfar.tracking.particles import compiled, normal_cdf, normal_pdf

_MOST_LEVEL = 9.0  # a target that passes over a node must not swamp the mean of the draws
_AMPLE_LEVEL = 2.0  # to be sensed, more makes no difference
_ROUGHNESS = 0.1  # of a level or a trend, in a sum over targets
_TIE = 0.01  # distances that differ by less than this share are as good as equal


class Presence(NamedTuple):
    """A target as each of N nodes would see it. Every field is (N,)."""

    in_range: Floats  # the chance that it exists, within the node's range and sector
    near: Floats  # likewise, within the near radius
    ahead: Floats  # the chance that the node is ahead of it
    distance_m: Floats
    distance_var: Floats
    standing: Floats  # the chance that it stands
    # The rest are 0 unless signals add up at the node.
    level: Floats  # its power, over the least that the node senses
    trend: Floats  # in proportion to how fast that grows
    trend_var: Floats


@compiled
def _view(
    states: Floats,
    xy: Floats,
    range_m: Floats,
    near_m: Floats,
    facing: Floats,
    half_fov: Floats,
    out: Floats,
) -> None:
    for node in range(len(xy)):
        in_range = near = ahead = total = squares = 0.0
        for x, y, vx, vy in states:
            dx, dy = xy[node, 0] - x, xy[node, 1] - y
            distance = math.sqrt(dx * dx + dy * dy)
            if distance <= range_m[node]:
                in_range += half_fov[node] >= math.pi or (
                    -dx * math.cos(facing[node]) - dy * math.sin(facing[node])
                    >= distance * math.cos(half_fov[node])
                )
            near += distance <= near_m[node]
            closing = dx * vx + dy * vy
            ahead += 0.5 if closing == 0 else closing > 0
            total += distance
            squares += distance * distance
        count = len(states)
        out[0, node], out[1, node], out[2, node] = in_range / count, near / count, ahead / count
        out[3, node] = total / count
        out[4, node] = max(squares / count - (total / count) ** 2, 0.0)


def _signal(field: Field, states: Floats) -> Floats:
    """(3, D) at the nodes that sense a disc: mean level, mean trend and mean squared trend."""
    offset = field.nodes.xy[field.discs] - states[:, None, :2]
    range_m = field.nodes.range_m[field.discs]
    level = 1 / np.maximum(np.einsum("snd,snd->sn", offset, offset) / range_m**2, 1 / _MOST_LEVEL)
    trend = np.einsum("snd,sd->sn", offset, states[:, 2:]) * level**2 / range_m
    means: Floats = np.mean([np.minimum(level, _AMPLE_LEVEL), trend, trend**2], axis=1)
    return means


def presence(
    field: Field, states: Floats, standing: float, adding: bool, existence: float = 1.0
) -> Presence:
    """From `states` (S, 4), draws of a target's x, y, vx and vy. With `adding`, signals add up."""
    nodes = field.nodes
    out = np.zeros((len(Presence._fields), len(nodes)))
    _view(states, nodes.xy, nodes.range_m, nodes.near_m, field.facing, field.half_fov, out)
    if existence != 1:
        out[:2] *= existence
    out[5] = standing
    if adding:
        level, trend, square = existence * _signal(field, states)
        out[6:, field.discs] = level, trend, square - trend**2
    return Presence(*out)


@compiled
def _merge(table: Floats, out: Floats) -> None:
    """Fold the presences in `table` (K, fields, N) into `out`, which starts as another.

    The nearer of two Gaussian distances gets its first two moments, as in Clark (1961).
    """
    for node in range(out.shape[1]):
        in_range, near, ahead, distance, variance, standing, level, trend, trend_var = out[:, node]
        trend_var += (_ROUGHNESS * trend) ** 2
        for other in table:
            chance, far, far_var = other[0, node], other[3, node], other[4, node]
            near += (1 - near) * other[1, node]
            level, trend = level + other[6, node], trend + other[7, node]
            trend_var += other[8, node] + (_ROUGHNESS * other[7, node]) ** 2
            if chance > 0:
                sigma = math.sqrt(variance + far_var + (_TIE * far) ** 2 + 1e-18)
                both, only_other = chance * in_range, chance * (1 - in_range)
                in_range += only_other
                wins = (only_other + both * normal_cdf((distance - far) / sigma)) / in_range
                gain = both / in_range * sigma * normal_pdf((distance - far) / sigma)
                square = wins * (far**2 + far_var) + (1 - wins) * (distance**2 + variance)
                square -= gain * (far + distance)
                ahead += wins * (other[2, node] - ahead)
                standing += wins * (other[5, node] - standing)
                distance += wins * (far - distance) - gain
                variance = max(square - distance**2, 0.0)
            elif in_range == 0 and far < distance:
                ahead, distance, variance, standing = other[2, node], far, far_var, other[5, node]
        if level > 0:
            in_range = max(in_range, normal_cdf((level - 1) / _ROUGHNESS))
            ahead = normal_cdf(trend / math.sqrt(trend_var + 1e-18))
        merged = in_range, near, ahead, distance, variance, standing, level, trend, trend_var
        for row, value in enumerate(merged):
            out[row, node] = value


class Crowd:
    """All tracks together, ready to say what the others of any one look like."""

    def __init__(self, presences: list[Presence]) -> None:
        self._table = np.array(presences)  # (K, fields, N)

    def without(self, track: int | None) -> Presence | None:
        """All tracks but that one, as a node takes them together. None if there is no other."""
        others = self._table if track is None else np.delete(self._table, track, axis=0)
        if not len(others):
            return None
        merged = others[0].copy()
        _merge(others[1:], merged)
        return Presence(*merged)

    def owners(self) -> tuple[Floats, Floats]:
        """For each node: the chance that it is ahead of its likeliest target, and that it has that
        target clearly to itself."""
        distance_m, sigma_m = self._table[:, 3], np.sqrt(self._table[:, 4])
        shares = self._table[:, 0].copy()
        for track in range(len(shares)):
            if (rival := self.without(track)) is not None:
                lead_m = rival.distance_m - distance_m[track]
                clear = lead_m > 2 * (sigma_m[track] + np.sqrt(rival.distance_var))
                shares[track] *= np.where(clear, 1.0, 1 - rival.in_range)
        owner = shares.argmax(axis=0), np.arange(shares.shape[1])
        return self._table[:, 2][owner], shares[owner]
