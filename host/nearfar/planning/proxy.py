"""A quick proxy for the tracker: its covariance along given paths, from geometry alone.

A Kalman covariance over (x, y, heading, speed) is carried along each true path. Everything that
a node says is the side of a threshold on which some function g of the state lies: the cosine of
its bearing off the heading (the sign), or the distance to the edge of its range, its near radius
or its sector. With H the gradient of g, S = H P H' + noise^2 and z = g / sqrt(S), one such bit,
wrong with chance e, takes from the covariance on average

    (1 - 2e)^2 pdf(z)^2 / (p (1 - p)) * P H' H P / S,    p = e + (1 - 2e) cdf(z),

which is the assumed-density filter's expected update. No bit is drawn, so the result is smooth
in the layout and costs a few microseconds an epoch. A path holds the position across it and the
heading to what its width allows, and a node says nothing of a step that a wall hides from it.
"""

import math

import numpy as np
from numba import njit

from nearfar.core.arrays import Flags, Floats
from nearfar.core.ground import nearest
from nearfar.core.nodes import Nodes
from nearfar.planning.sensing import Sensing
from nearfar.planning.walks import Walks

_EDGE_SHARE = 0.1  # of a radius: an edge is no sharper than about 1 dB
_EDGE_RAD = math.radians(5)
_PATH_HEADING_RAD = 0.1
_LEAST_ERROR_RATE = 0.01


class Proxy:
    """The expected covariance of the state at each step of `walks`: `covariance` (R, T, 4, 4)."""

    def __init__(self, nodes: Nodes, sensing: Sensing, walks: Walks) -> None:
        # A step may hold a fraction of an independent report, or several whose noise averages.
        reports = walks.step_s / max(sensing.window_s, sensing.epoch_s)
        self._weight = min(1.0, reports)
        noises = np.array([sensing.speed_noise, sensing.speed_noise_per_m])
        self._noises = noises / math.sqrt(max(1.0, reports))
        self._error_rate = max(sensing.flips, _LEAST_ERROR_RATE)
        self._walks, self._states, self._ground = walks, walks.states, sensing.ground
        # Knowing nothing: anywhere in the area, any heading, a speed like the typical one.
        sides_m = np.subtract(walks.area[2:], walks.area[:2])
        ignorance = np.array([*sides_m**2 / 12, 1.0, (sensing.speed / 2) ** 2])
        self.covariance: Floats = _carry(
            self._states,
            self._table(nodes),
            walks.hidden(self._ground, nodes.xy).reshape(*walks.xy.shape[:2], -1),
            self._lane_variance(walks),
            walks.step_s,
            walks.diffusion * walks.step_s,
            ignorance,
            self._error_rate,
            self._weight,
        )

    @property
    def error_m(self) -> Floats:
        """The RMS position error at each epoch, (R, T)."""
        return np.sqrt(self.covariance[..., 0, 0] + self.covariance[..., 1, 1])

    def gains(self, candidates: Nodes, stride: int = 1) -> Floats:
        """How much each candidate alone would cut the error at once, summed over the epochs."""
        states = np.ascontiguousarray(self._states.reshape(-1, 4)[::stride])
        gains: Floats = _gains(
            states,
            np.ascontiguousarray(self.covariance.reshape(-1, 4, 4)[::stride]),
            self._table(candidates),
            self._walks.hidden(self._ground, candidates.xy, stride),
            self._error_rate,
            self._weight,
        )
        return gains

    def _lane_variance(self, walks: Walks) -> Floats:
        """At each step (R, T), that of a place anywhere across its path; infinite off them."""
        ground = self._ground
        if not ground.paths:
            return np.full(walks.xy.shape[:2], np.inf)
        segment, foot = nearest(walks.xy, ground.path_segments)
        width_m = np.array([path.width_m for path in ground.paths])[ground.path_of_segment[segment]]
        is_on = np.hypot(*(walks.xy.reshape(-1, 2) - foot).T) <= width_m
        return np.where(is_on, width_m**2 / 12, np.inf).reshape(walks.xy.shape[:2])

    def _table(self, nodes: Nodes) -> Floats:
        """A row a node: x, y, range, near radius, axis, half angle, and the two noises."""
        return np.column_stack(
            [
                nodes.xy,
                nodes.range_m,
                nodes.near_m,
                np.radians(90 - nodes.facing_deg),
                np.radians(nodes.fov_deg / 2),
                np.tile(self._noises, (len(nodes), 1)),
            ]
        )


@njit(cache=True)  # type: ignore[untyped-decorator]
def _carry(
    states: Floats,
    table: Floats,
    hidden: Flags,
    lane_variance: Floats,
    step_s: float,
    drift: Floats,
    ignorance: Floats,
    error_rate: float,
    weight: float,
) -> Floats:
    result = np.empty((states.shape[0], states.shape[1], 4, 4))
    scratch = np.empty(4)
    for run in range(states.shape[0]):
        p = np.diag(ignorance)
        for epoch in range(states.shape[1]):
            state = states[run, epoch]
            cos, sin = math.cos(state[2]) * step_s, math.sin(state[2]) * step_s
            for j in range(4):  # P = F P F', where F moves x and y by heading and speed
                p[0, j] += cos * p[3, j] - sin * state[3] * p[2, j]
                p[1, j] += sin * p[3, j] + cos * state[3] * p[2, j]
            for i in range(4):
                p[i, 0] += cos * p[i, 3] - sin * state[3] * p[i, 2]
                p[i, 1] += sin * p[i, 3] + cos * state[3] * p[i, 2]
            p[2, 2] += drift[0]
            p[3, 3] += drift[1]
            for i in range(4):  # never know less than nothing
                if p[i, i] > ignorance[i]:
                    shrink = math.sqrt(ignorance[i] / p[i, i])
                    p[i] *= shrink
                    p[:, i] *= shrink
            if lane_variance[run, epoch] < math.inf:
                across_x, across_y = -math.sin(state[2]), math.cos(state[2])
                _hold(p, across_x, across_y, 0.0, lane_variance[run, epoch], scratch)
                _hold(p, 0.0, 0.0, 1.0, _PATH_HEADING_RAD**2, scratch)
            for node in range(len(table)):
                if not hidden[run, epoch, node]:
                    _listen(p, state, table[node], error_rate, weight, scratch)
            result[run, epoch] = p
    return result


@njit(cache=True)  # type: ignore[untyped-decorator]
def _gains(
    states: Floats,
    covariances: Floats,
    table: Floats,
    hidden: Flags,
    error_rate: float,
    weight: float,
) -> Floats:
    gains = np.zeros(len(table))
    p, scratch = np.empty((4, 4)), np.empty(4)
    for epoch in range(len(states)):
        before = covariances[epoch]
        before_m = math.sqrt(before[0, 0] + before[1, 1])
        for node in range(len(table)):
            if hidden[epoch, node]:
                continue
            for i in range(4):
                for j in range(4):
                    p[i, j] = before[i, j]
            _listen(p, states[epoch], table[node], error_rate, weight, scratch)
            gains[node] += before_m - math.sqrt(p[0, 0] + p[1, 1])
    return gains


@njit(cache=True)  # type: ignore[untyped-decorator]
def _hold(p: Floats, by_x: float, by_y: float, by_heading: float, most: float, ph: Floats) -> None:
    """Update `p` with just so much that this sum of the state has a variance of at `most`."""
    for i in range(4):
        ph[i] = p[i, 0] * by_x + p[i, 1] * by_y + p[i, 2] * by_heading
    variance = ph[0] * by_x + ph[1] * by_y + ph[2] * by_heading
    if variance > most:
        for i in range(4):
            for j in range(4):
                p[i, j] -= (1 - most / variance) * ph[i] * ph[j] / variance


@njit(cache=True, inline="always")  # type: ignore[untyped-decorator]
def _listen(
    p: Floats, state: Floats, node: Floats, error_rate: float, weight: float, scratch: Floats
) -> None:
    """Update `p` with all that one node says in one epoch."""
    dx, dy = state[0] - node[0], state[1] - node[1]
    distance = math.sqrt(dx * dx + dy * dy) + 1e-9
    # Far outside its range, a node's silence is no news.
    if distance > 1.4 * node[2] + 4 * math.sqrt(p[0, 0] + p[1, 1]):
        return
    ux, uy = dx / distance, dy / distance
    in_sector = True
    if node[5] < math.pi:
        off_axis = (math.atan2(dy, dx) - node[4] + math.pi) % (2 * math.pi) - math.pi
        in_sector = abs(off_axis) <= node[5]
        if distance <= node[2]:
            g, noise = distance * (abs(off_axis) - node[5]), distance * _EDGE_RAD
            _bit(p, g, -uy, ux, 0.0, noise, error_rate, weight, scratch)
    if not in_sector:
        return
    for radius in (node[2], node[3]):
        if radius < math.inf:
            noise = _EDGE_SHARE * radius
            _bit(p, distance - radius, ux, uy, 0.0, noise, error_rate, weight, scratch)
    if distance <= node[2]:
        cos, sin = math.cos(state[2]), math.sin(state[2])
        noise = distance * (node[6] + node[7] * distance) / state[3]
        _bit(
            p,
            dx * cos + dy * sin,
            cos,
            sin,
            dy * cos - dx * sin,
            noise,
            error_rate,
            weight,
            scratch,
        )


@njit(cache=True, inline="always")  # type: ignore[untyped-decorator]
def _bit(
    p: Floats,
    g: float,
    by_x: float,
    by_y: float,
    by_heading: float,
    noise: float,
    error_rate: float,
    weight: float,
    ph: Floats,
) -> None:
    for i in range(4):
        ph[i] = p[i, 0] * by_x + p[i, 1] * by_y + p[i, 2] * by_heading
    spread = ph[0] * by_x + ph[1] * by_y + ph[2] * by_heading + noise * noise
    if g * g < 12 * spread:
        contrast = 1 - 2 * error_rate
        lean = contrast * math.erf(g / math.sqrt(2 * spread))  # 2p - 1
        share = weight * contrast**2 * math.exp(-g * g / spread) * 2 / math.pi / (1 - lean * lean)
        for i in range(4):
            for j in range(4):
                p[i, j] -= share * ph[i] * ph[j] / spread
