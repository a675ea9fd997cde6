"""What bad links and bad datagrams do to the track and to the clocks."""

import math
import time
from collections import Counter
from typing import Any

import numpy as np

from nearfar.core.tracks import Estimate, Tracks
from nearfar.ingest.gate import Gate
from nearfar.ingest.repeats import Marks
from nearfar.live.pipeline import Pipeline
from nearfar.offline.scoring import score
from nearfar.site.load import Site
from nearfar.store import StoreReader
from nearfar_node.frame import Report, decode
from nearfar_sim.faults import Faults
from nearfar_sim.field import Field
from nearfar_sim.motion import Targets
from nearfar_tools.benchmarks.daemon.served import Served
from nearfar_tools.benchmarks.daemon.traffic import node_keys, scratch_site
from nearfar_tools.console import progress

BAD_LINKS = Faults(loss=0.2, jitter_s=0.2, duplicates=0.1, drift_ppm=100, reboot_every_s=10)
JITTERY_LINKS = Faults(jitter_s=0.02, drift_ppm=100, reboot_every_s=10, tick_wrap=True)

_SKIP_S = 10.0
_JUNK_NODES = 16


def emulated_field(site: Site, faults: Faults, seed: int) -> Field:
    targets = Targets.wandering(site.nodes.area, seed=seed)
    return Field(site.nodes, targets, keys=node_keys(site), faults=faults, seed=seed)


def tracking_error_m(site: Site, faults: Faults, seconds: float, seed: int) -> float:
    """Position RMSE of the pipeline, on simulated time."""
    field, pipeline = emulated_field(site, faults, seed), Pipeline(site)
    estimates: list[Estimate] = []
    for packet in field.run(seconds):
        estimates += (e for update in pipeline.advance(packet.time_s) for e in update.estimates)
        pipeline.gate.frame(packet.data, packet.time_s, "bench")
    estimates += (e for update in pipeline.finish() for e in update.estimates)
    return _error_m(estimates, field, seconds)


def clock_errors_s(site: Site, faults: Faults, seconds: float, seed: int) -> list[float]:
    """For every report from the first on, the time that it was given less its true time."""
    field, errors_s = emulated_field(site, faults, seed), []
    given_s: list[float] = []
    gate = Gate(site, Marks(), lambda _, time_s: given_s.append(time_s))
    for packet in field.run(seconds):
        gate.frame(packet.data, packet.time_s, "bench")
        if given_s:
            time_s, report, board = given_s.pop(), decode(packet.data), field.boards[packet.node]
            if isinstance(report, Report) and report.boot == board.boot:
                errors_s.append(time_s - board.true_time_s(report.time_ms))
    return errors_s


def bad_links(nodes: int, seconds: float, runs: int) -> dict[str, Any]:
    """Each walk is tracked over clean links and over bad ones."""
    rows, errors_s = [], []
    with progress("Tracking", runs) as advance:
        for seed in range(runs):
            with scratch_site(nodes, seed) as site:
                rows.append(
                    [tracking_error_m(site, f, seconds, seed) for f in (Faults(), BAD_LINKS)]
                )
                errors_s += clock_errors_s(site, JITTERY_LINKS, seconds, seed)
            advance()
    clean_m, faulty_m = np.array(rows).T
    return {
        "clean_rmse_m": _rms(clean_m),
        "faulty_rmse_m": _rms(faulty_m),
        "ratio": _rms(faulty_m) / _rms(clean_m),
        "worst_run_ratio": float(np.max(faulty_m / clean_m)),
        "clock_rms_ms": 1000 * _rms(np.array(errors_s)),
    }


def junk(count: int, seconds: float) -> dict[str, Any]:
    """A real daemon gets at least `count` bad datagrams, from the good ones' own address."""
    with scratch_site(_JUNK_NODES) as site:
        good = sum(1 for _ in emulated_field(site, Faults(), 0).run(seconds))
        kinds = ("junk", "cut", "altered", "replayed", "forged", "unsigned")
        each: dict[str, Any] = dict.fromkeys(kinds, math.ceil(count / good / len(kinds)))
        field = emulated_field(site, Faults(**each), 0)
        packets = list(field.run(seconds))
        sent = Counter(packet.kind for packet in packets)
        with Served(site) as daemon, progress("Sending", seconds) as advance:
            start_s = time.time()
            daemon.play(((packet.time_s, [packet.data]) for packet in packets), advance)
            status = daemon.settled(len(packets))
            exit_status, log_lines = daemon.stop(), len(daemon.log.splitlines())
        with StoreReader(site.store_path) as store:
            estimates = [e._replace(time=e.time - start_s) for e in store.estimates()]
            stored = Counter((bit.node, bit.sign) for bit in store.reports())
        frames = [(site.nodes.names[p.node], decode(p.data)) for p in packets if p.kind == "good"]
        genuine = Counter((name, f.sign) for name, f in frames if isinstance(f, Report))
        return {
            "bad_sent": len(packets) - sent["good"],
            "rejected": status["frames"]["rejected"],
            "good_sent": sent["good"],
            "accepted": status["frames"]["accepted"],
            "dropped_by_the_kernel": status["links"][0]["dropped"],
            "stored_but_not_genuine": (stored - genuine).total(),
            "genuine_but_not_stored": (genuine - stored).total(),
            "rmse_m": _error_m(estimates, field, seconds),
            "rmse_without_junk_m": tracking_error_m(site, Faults(), seconds, 0),
            "log_lines": log_lines,
            "exit_status": exit_status,
        }


def _error_m(estimates: list[Estimate], field: Field, seconds: float) -> float:
    if not estimates:
        return math.nan
    truth = field.targets.truth(seconds)
    return score(Tracks(estimates), truth, min(_SKIP_S, seconds / 4)).position_rmse_m


def _rms(values: np.ndarray) -> float:
    return math.sqrt(np.mean(values**2))
