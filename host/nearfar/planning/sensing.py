"""Sensors as the planner sees them: how far and wide they reach, and how noisy a sign is.

Every sensor comes down to an estimate of the radial speed with some standard error, and a sign
wherever that estimate is two standard errors from zero.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nearfar.core.arrays import Codes, Flags, Floats
from nearfar.core.errors import InputError
from nearfar.core.ground import Ground, crosses
from nearfar.core.nodes import Nodes
from nearfar.core.reports import NEAR_UNKNOWN, NOTHING
from nearfar.planning.paths import roomy

NOISE_DB = 0.2  # of a level taken over NOISE_OVER_S, as from about 10 kHz of broadband sound
NOISE_OVER_S = 0.05
_DB_A_NEPER = 20 / math.log(10)
_WINDOW_S = (0.5, 8.0)
_BEAM_ORDER = 8
_FADING_DB = 1.5
_CLEAR_TREND = 6.0  # standard errors
_SIGN_THRESHOLD = 2.0  # standard errors, as in the firmware's trend detector


class Profile(NamedTuple):
    """A kind of sensor. It measures either a level with `noise_db`, or a speed with `noise_m_s`."""

    range_m: float = math.inf
    fov_deg: float = 360.0
    noise_db: float = 0.0
    noise_m_s: float = 0.0
    spreading: int = 0  # its amplitude falls as distance to this power; 0: a sector with hard edges


# Ranges are for a walking person (LD2415H: a car), from data sheets and makers' reports.
# A microphone's or a beacon's range depends on the source, so it is left to the user.
PROFILES = {
    "level": Profile(noise_db=NOISE_DB),
    "radar-iq": Profile(15, 80, noise_m_s=0.04, spreading=2),
    "radar": Profile(8, 72, noise_db=1.5, spreading=2),
    "mic": Profile(noise_db=2.0, spreading=1),
    "mic-i2s": Profile(noise_db=2.0, spreading=1),
    "tone": Profile(noise_m_s=0.08, spreading=1),
    "ld2450": Profile(6, 120, noise_m_s=0.03, spreading=2),
    "ld2415h": Profile(180, 40, noise_m_s=0.14, spreading=2),
    "ld2410": Profile(6, 120, noise_m_s=0.1, spreading=2),
    "ble": Profile(noise_db=8.0, spreading=1),
}


def profile_of(sensor: str) -> Profile:
    if sensor not in PROFILES:
        raise InputError("sensor", f"{sensor!r} is not known", f"Use one of {', '.join(PROFILES)}")
    return PROFILES[sensor]


def trend_window_s(nodes: Nodes, speed: float, noise_db: float) -> float:
    """The window that an installer would choose: a head-on target some way off stands out."""
    x_min, y_min, x_max, y_max = roomy(nodes.area)
    diagonal_m = math.hypot(x_max - x_min, y_max - y_min)
    distance_m = min(0.7 * float(np.median(nodes.range_m)), 0.4 * diagonal_m)
    slope_db_s = _DB_A_NEPER * speed / distance_m
    # A line fitted over W seconds has a slope of variance 12 * noise^2 * sample time / W^3.
    cubed = 12 * NOISE_OVER_S * (_CLEAR_TREND * noise_db / slope_db_s) ** 2
    return float(np.clip(cubed ** (1 / 3), *_WINDOW_S))


@dataclass(frozen=True)
class Sensing:
    """The standard error of a radial speed is `speed_noise + speed_noise_per_m * distance`."""

    speed: float
    epoch_s: float
    speed_noise: float
    speed_noise_per_m: float
    window_s: float
    flips: float
    spreading: int
    ground: Ground

    @classmethod
    def of(
        cls,
        profile: Profile,
        nodes: Nodes,
        speed: float,
        epoch_s: float,
        flips: float,
        ground: Ground,
    ) -> "Sensing":
        if not profile.noise_db:
            return cls(
                speed, epoch_s, profile.noise_m_s, 0.0, 0.0, flips, profile.spreading, ground
            )
        window_s = trend_window_s(nodes, speed, profile.noise_db)
        slope_error_db_s = profile.noise_db * math.sqrt(12 * NOISE_OVER_S / window_s**3)
        return cls(
            speed,
            epoch_s,
            0.0,
            slope_error_db_s / _DB_A_NEPER,
            window_s,
            flips,
            profile.spreading,
            ground,
        )

    def senses(self, nodes: Nodes, xy: Floats) -> Flags:
        """Which nodes have `xy` (..., 2) in range and sector, and behind no wall: (..., N)."""
        sensed: Flags = nodes.senses(xy)
        if len(self.ground.hiding_segments):
            *place, node = np.nonzero(sensed)
            sensed[sensed] = ~crosses(nodes.xy[node], xy[tuple(place)], self.ground.hiding_segments)
        return sensed

    def reports(
        self, nodes: Nodes, xy: Floats, velocity: Floats, rng: np.random.Generator
    ) -> tuple[Codes, Codes]:
        """Random signs and near flags, (T, N) each, for a target at `xy` (T, 2)."""
        offset = nodes.xy - xy[:, None]
        distance_m = np.linalg.norm(offset, axis=-1) + 1e-9
        closing = np.einsum("tnd,td->tn", offset, velocity) / distance_m
        score = closing / (self.speed_noise + self.speed_noise_per_m * distance_m)
        score += rng.standard_normal(score.shape)
        score *= np.where(rng.random(score.shape) < self.flips, -1, 1)
        sensed = self._senses(nodes, -offset, rng) if self.spreading else nodes.senses(xy)
        sensed &= ~self.ground.hides(xy, nodes.xy)
        sign = np.where(sensed, np.sign(score) * (np.abs(score) > _SIGN_THRESHOLD), NOTHING)
        near = np.where(np.isnan(nodes.near_m), NEAR_UNKNOWN, sensed & (distance_m <= nodes.near_m))
        return sign.astype(np.int8), near.astype(np.int8)

    def _senses(self, nodes: Nodes, offset: Floats, rng: np.random.Generator) -> Flags:
        """A real beam has no edge: it is 6 dB down at half the fov, so it is wider close by."""
        bearing_deg = np.degrees(np.arctan2(offset[..., 0], offset[..., 1]))
        off_axis = ((bearing_deg - nodes.facing_deg + 180) % 360 - 180) / (nodes.fov_deg / 2)
        gain = np.where(nodes.fov_deg < 360, 1 / (1 + off_axis**_BEAM_ORDER), 1.0)
        gain = gain * 10 ** (rng.normal(0, _FADING_DB, gain.shape) / 20)
        sensed: Flags = np.linalg.norm(offset, axis=-1) <= nodes.range_m * gain ** (
            1 / self.spreading
        )
        return sensed
