"""Real recordings through the detectors, as they are and as they might have been made.

No setting is changed from one file to the next. The variants stand in for other recordings from
the same places: another start, gain, sample rate, vehicle speed or direction.
"""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile
from scipy.signal import resample_poly

from nearfar.core.arrays import Floats
from nearfar.core.reports import CLOSER, FARTHER
from nearfar.detection.sound import detect
from nearfar_sim.signals.ambient import AMBIENT, RATE_HZ, ambient
from nearfar_tools.benchmarks.detectors.emulated import Tally, tally

_PEAKS_S = {"28_mph": 2.6, "33_mph": 2.3, "30_mph_2": 1.3}
_UNSURE_S = 0.3  # on each side of a peak


class Variant(NamedTuple):
    skip_s: float = 0.0
    peak: float | None = None  # of full scale; over 1 clips
    subtype: str = "FLOAT"
    rate_hz: int | None = None
    speed: float = 1.0  # played faster, as by a faster vehicle
    backwards: bool = False


VARIANTS = {
    "as recorded": Variant(),
    "0.13 s later": Variant(skip_s=0.13),
    "0.37 s later": Variant(skip_s=0.37),
    "quiet, 16 bits": Variant(peak=0.003, subtype="PCM_16"),
    "loud, 8 bits": Variant(peak=1.0, subtype="PCM_U8"),
    "clipped by 6 dB": Variant(peak=2.0, subtype="PCM_16"),
    "at 8 kHz": Variant(rate_hz=8000),
    "at 96 kHz": Variant(rate_hz=96_000),
    "30 % slower": Variant(speed=0.7),
    "30 % faster": Variant(speed=1.3),
    "backwards": Variant(backwards=True),
}


def recordings(folder: Path) -> list[Path]:
    """The files whose truth is known: from a radar file's name, or a pass-by's loudest moment."""
    radar = [p for p in folder.glob("radar-cw/*.wav") if p.stem.endswith(("towards", "away"))]
    return sorted(radar) + sorted(p for p in folder.glob("passby-audio/*") if p.stem in _PEAKS_S)


def trials(path: Path) -> Iterator[tuple[str, Tally]]:
    with tempfile.TemporaryDirectory() as folder:
        for name, variant in VARIANTS.items():
            yield name, trial(path, variant, Path(folder) / "variant.wav")


def trial(path: Path, variant: Variant, scratch: Path, period_s: float = 0.1) -> Tally:
    samples, rate_hz = soundfile.read(path)
    seconds = len(samples) / rate_hz
    samples = samples[:: -1 if variant.backwards else 1][round(variant.skip_s * rate_hz) :]
    if variant.rate_hz:
        samples, rate_hz = resample_poly(samples, variant.rate_hz, rate_hz), variant.rate_hz
    if variant.peak:
        samples = np.clip(samples * variant.peak / np.abs(samples).max(), -1, 1)
    soundfile.write(scratch, samples, round(rate_hz * variant.speed), variant.subtype)

    is_radar = path.stem not in _PEAKS_S
    bits = detect(scratch, "radar" if is_radar else "mic", period_s=period_s)
    if is_radar:
        towards = path.stem.endswith("towards") != variant.backwards
        return tally([(bits, CLOSER if towards else FARTHER)])
    peak_s = seconds - _PEAKS_S[path.stem] if variant.backwards else _PEAKS_S[path.stem]
    after_s: Floats = bits.time_s * variant.speed + variant.skip_s - peak_s
    sure = np.abs(after_s) > _UNSURE_S
    return tally([(bits.select(sure), np.where(after_s[sure] < 0, CLOSER, FARTHER))])


def on_ambient(folder: Path | None, seconds: float) -> dict[str, dict[str, float]]:
    """The share of `mic` reports with a sign on sound with no target, by default and with no
    clutter map: for made-up sounds of this length, and for the folder's recordings."""
    with tempfile.TemporaryDirectory() as scratch:
        paths = sorted(folder.glob("ambient/*.wav")) if folder else []
        for kind in AMBIENT:
            paths.append(Path(scratch) / f"made-up {kind}.wav")
            soundfile.write(paths[-1], ambient(kind, seconds, seed=1), RATE_HZ)
        return {
            path.stem: {
                name: tally([(detect(path, "mic", settings), np.nan)]).given
                for name, settings in (("default", {}), ("clutter_s = 0", {"clutter_s": 0}))
            }
            for path in paths
        }
