"""The parts of the motion model that both kinds of particle share."""

import math

from nearfar.tracking.compiling import compiled, uniform
from nearfar.tracking.motion.prior import SLOW, MotionPrior, Step

Style = tuple[float, float, float]  # 1 for a wanderer, its speed noise, and its turn noise
_BLURRING_S = 0.75  # a window this long keeps the cloud wide enough by `slip` alone
_SLOW_STOPS, _SLOW_SWERVES = 0.3, 0.2  # a beat, for a target that hardly moves


@compiled
def _slowness(pace: float) -> float:
    """From 1 at rest to 0, much as a bell curve of the width SLOW falls."""
    return max(1 - (pace / (2 * SLOW)) ** 2, 0.0) ** 4


@compiled
def swerve_chance(prior: MotionPrior, pace: float, beats: float) -> float:
    return float(min(0.5, (prior.swerve_rate + _SLOW_SWERVES * _slowness(pace)) * beats))


@compiled
def change_chance(step: Step, stood_s: float, pace: float) -> float:
    """That a moving target stops in this step, or that a standing one goes on."""
    going = step.prior.go_rate / (1 + stood_s * (step.beats / step.dt / step.prior.patience))
    stopping = step.stop_rate + _SLOW_STOPS * _slowness(pace)
    return min(0.5, (going if stood_s else stopping) * step.beats)


@compiled
def leaning(chance: float, odds: float) -> float:
    """How often to draw an event of that `chance`, if the reports favour it by `odds`."""
    return 0.9 * chance * odds / (chance * odds + 1 - chance) + 0.1 * chance


@compiled
def speed_spread(prior: MotionPrior, speed_noise: float) -> float:
    """How far speed strays from the typical one in the long run: less for a steady target."""
    return float(prior.speed_spread * math.sqrt(math.sqrt(speed_noise / prior.speed_noise_high)))


@compiled
def _steadiest(step: Step, wanders: float) -> float:
    # Unblurred signs would fit some shifted path at a dead steady speed, and be sure of it.
    prior = step.prior
    running = max(prior.speed_noise_low, prior.sharp_noise_low * (1 - step.window_s / _BLURRING_S))
    return prior.wander_noise_low if wanders else running


@compiled
def new_style(step: Step, key: int) -> Style:
    prior = step.prior
    wanders = 1.0 * (uniform(key) < prior.wander_share)
    low, turn_span = _steadiest(step, wanders), prior.turn_noise_high / prior.turn_noise_low
    speed_noise = low * math.exp(math.log(prior.speed_noise_high / low) * uniform(key + 1))
    return (
        wanders,
        speed_noise,
        prior.turn_noise_low * math.exp(math.log(turn_span) * uniform(key + 2)),
    )


@compiled
def drift_style(step: Step, style: Style, first: float, second: float) -> tuple[float, float]:
    """The two noise scales a step later, given two normal numbers."""
    prior = step.prior
    drift = prior.scale_drift * math.sqrt(min(step.beats, 4.0))
    first, second = drift * first, drift * second
    speed_noise = style[1] * (1 + first * (1 + first / 2))  # the exponential, to second order
    turn_noise = style[2] * (1 + second * (1 + second / 2))
    return (
        min(max(speed_noise, _steadiest(step, style[0])), prior.speed_noise_high),
        min(max(turn_noise, prior.turn_noise_low), prior.turn_noise_high),
    )
