"""Sound with no target in it: made-up surf, storms, birds and cafés, for microphones to ignore.

They follow what such sounds look like on a level meter and a spectrogram, and no recording.
"""

from collections.abc import Callable

import numpy as np

from nearfar.core.arrays import Floats, Seed

RATE_HZ = 8000


def ambient(kind: str, seconds: float, seed: Seed = 0) -> Floats:
    """Samples at `RATE_HZ`, the largest of which is 1."""
    time_s = np.arange(round(seconds * RATE_HZ)) / RATE_HZ
    sound = AMBIENT[kind](time_s, np.random.default_rng(seed))
    scaled: Floats = sound / np.abs(sound).max()
    return scaled


def _surf(time_s: Floats, rng: np.random.Generator) -> Floats:
    """Each wave builds for a second or two and drains for longer, and gurgles all the while."""
    size, start_s = np.full(len(time_s), 0.15), rng.uniform(-6, 0)
    while (start_s := start_s + rng.uniform(5, 11)) < time_s[-1]:
        after_s = time_s - start_s
        shape = np.where(after_s < 0, after_s / rng.uniform(0.5, 1.2), -after_s / rng.uniform(1, 3))
        size += rng.uniform(0.4, 1) * np.exp(shape)
    sound: Floats = size * _flutter(time_s, 6, 1.5, rng) * _noise(time_s, 150, 2500, rng)
    return sound


def _storm(time_s: Floats, rng: np.random.Generator) -> Floats:
    """Rain that comes with the gusts, wind on the microphone, and thunder."""
    gusts = _flutter(time_s, 0.5, 4, rng)
    drops = rng.standard_normal(len(time_s)) * (rng.random(len(time_s)) < 30 / RATE_HZ)
    sound = np.sqrt(gusts) * (_noise(time_s, 400, 3500, rng) + 8 * drops)
    sound += 3 * gusts * _noise(time_s, 10, 120, rng)
    for clap_s in rng.uniform(0, time_s[-1], 1 + round(time_s[-1] / 25)):
        roll = (time_s > clap_s) * np.exp(-np.abs(time_s - clap_s) / rng.uniform(1, 3))
        sound += 15 * roll * _flutter(time_s, 5, 4, rng) * _noise(time_s, 40, 500, rng)
    return sound


def _birds(time_s: Floats, rng: np.random.Generator) -> Floats:
    """Phrases of short whistles, which swell or fade as they go."""
    sound = 0.02 * _noise(time_s, 100, 3000, rng)
    for phrase_s in rng.uniform(0, time_s[-1], round(time_s[-1] / 2)):
        pitch_hz, gap_s = rng.uniform(1500, 3800), rng.uniform(0.08, 0.3)
        size, swell = rng.uniform(0.1, 1), rng.uniform(0.8, 1.25)
        for note in range(rng.integers(3, 12)):
            first = round((phrase_s + note * gap_s) * RATE_HZ)
            part = sound[first : first + round(0.6 * gap_s * RATE_HZ)]
            glide = np.linspace(1, rng.uniform(0.8, 1.05), len(part))
            whistle = np.sin(2 * np.pi * np.cumsum(pitch_hz * glide) / RATE_HZ)
            part += size * swell**note * np.hanning(len(part)) * whistle
    return sound


def _cafe(time_s: Floats, rng: np.random.Generator) -> Floats:
    """A dozen voices at their own distances, in syllables and turns, and the clink of cups."""
    sound = 0.1 * _noise(time_s, 100, 2000, rng)
    for _ in range(12):
        talking = np.clip(np.log(_flutter(time_s, 0.4, 30, rng)), 0, 1)
        syllables = _flutter(time_s, 8, 6, rng)
        sound += talking * syllables * _noise(time_s, 150, 1200, rng) / rng.uniform(2, 9)
    for clink_s in rng.uniform(0, time_s[-1], round(time_s[-1] / 3)):
        part = sound[round(clink_s * RATE_HZ) :][: RATE_HZ // 4]
        after_s = time_s[: len(part)]
        ring = np.exp(-after_s / 0.04) * np.sin(2 * np.pi * rng.uniform(1800, 3800) * after_s)
        part += rng.uniform(0.5, 4) * ring
    return sound


def _noise(time_s: Floats, low_hz: float, high_hz: float, rng: np.random.Generator) -> Floats:
    """Of unit power, falling by 6 dB an octave outside its band."""
    hz = np.fft.rfftfreq(len(time_s), 1 / RATE_HZ)
    shape = hz / np.hypot(hz, low_hz) / np.hypot(hz, high_hz)
    noise = np.fft.irfft(np.fft.rfft(rng.standard_normal(len(time_s))) * shape, len(time_s))
    scaled: Floats = noise / noise.std()
    return scaled


def _flutter(time_s: Floats, rate_hz: float, spread_db: float, rng: np.random.Generator) -> Floats:
    """A gain about 1 that takes a new value `rate_hz` times a second."""
    knots_s = np.arange(-1, time_s[-1] * rate_hz + 2) / rate_hz
    gain: Floats = 10 ** (np.interp(time_s, knots_s, rng.normal(0, spread_db, len(knots_s))) / 20)
    return gain


AMBIENT: dict[str, Callable[[Floats, np.random.Generator], Floats]] = {
    "surf": _surf,
    "storm": _storm,
    "birds": _birds,
    "cafe": _cafe,
}
