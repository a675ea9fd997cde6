"""`plan`'s predictions against emulated runs.

The two sides share the tracker, the kind of path and the sensors' figures. The emulated bits come
from the firmware's detector on a physical signal, along other paths, and `score` gives the error.
"""

import time
import warnings
from collections.abc import Callable, Iterator

import numpy as np

from nearfar.core.errors import InputWarning
from nearfar.core.nodes import Nodes
from nearfar.offline.recordings import track
from nearfar.offline.scoring import score
from nearfar.planning.brief import Brief
from nearfar.planning.forecast import forecast
from nearfar.planning.walks import CROSSINGS, SETTLING
from nearfar_sim.faults import Faults
from nearfar_sim.trial import flawed_error_m
from nearfar_tools.benchmarks.tracking import measures
from nearfar_tools.jobs.layouts import Layout

LIMIT = 1.5
_VISITING_S = 600.0
_UNREPORTED_S = 5.0  # the last half window of a run has no reports yet


def layouts() -> Iterator[tuple[str, Nodes, Brief]]:
    turn = np.linspace(0, 2 * np.pi, 12, endpoint=False)
    ring = 12 + 12 * np.column_stack([np.cos(turn), np.sin(turn)])
    yield "ring: 12 nodes round 24 m, unlimited range", Nodes(ring), Brief((0, 0, 24, 24), 0.8)

    scattered = np.random.default_rng(1).uniform(0, (200, 120), (80, 2))
    park = Nodes(scattered, range_m=35, near_m=10)
    yield "park: 80 at random on 200 x 120 m, range 35 m", park, Brief((0, 0, 200, 120), 4.0)

    walls = [(x + 2 * (y > 0), y) for y in (0, 10) for x in np.linspace(1, 33, 7)]
    hall = Nodes(walls, range_m=15, fov_deg=80, facing_deg=[0] * 7 + [180] * 7)
    brief = Brief((0, 0, 36, 10), 1.4, "radar-iq", epoch_s=0.25)
    yield "hall: 14 I/Q radars on the walls of 36 x 10 m", hall, brief

    places = [(0, 0), (6, 0), (12, 3), (12, 9), (6, 9), (0, 6), (4, 4), (8, 5)]
    room = Nodes(places, range_m=6, fov_deg=120, facing_deg=[45, 20, 270, 225, 200, 100, 90, 300])
    brief = Brief((0, 0, 12, 9), 1.0, "ld2450", epoch_s=0.25)
    yield "room: 8 LD2450 in 12 x 9 m", room, brief


def measure(
    runs: int, exact: bool, advance: Callable[[float], None]
) -> dict[str, dict[str, float]]:
    results = {}
    for name, nodes, brief in layouts():
        started_s = time.process_time()
        predicted_m = forecast(nodes, brief, trial=None if exact else flawed_error_m).error_m
        took_s = time.process_time() - started_s
        errors_m = []
        for seed in range(runs):
            errors_m.append(_emulated_error_m(nodes, brief, exact, 1000 + seed))
            advance(1)
        emulated_m = float(np.nanmedian(errors_m))
        results[name] = {
            "predicted_m": predicted_m,
            "emulated_m": emulated_m,
            "factor": max(predicted_m / emulated_m, emulated_m / predicted_m),
            "plan_cpu_s": took_s,
        }
    return results


def _emulated_error_m(nodes: Nodes, brief: Brief, exact: bool, seed: int) -> float:
    layout = Layout(nodes, brief.area, brief.speed, brief.epoch_s)
    field = layout.field(brief.sensor, exact, seed, faults=Faults(flips=brief.flips))
    seconds = CROSSINGS * brief.diagonal_m / brief.speed if exact else _VISITING_S
    bits, truth = field.bits(seconds + _UNREPORTED_S), field.targets.truth(seconds)
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        tracks = track(bits, nodes, speed=brief.speed, area=brief.area, epoch_s=brief.epoch_s)
    if exact:
        return score(tracks, truth, SETTLING * seconds).position_rmse_m
    return measures.measure(tracks, truth, bits.time_s).rmse_m
