"""Days of a faulty field on simulated time, through the pipeline and the store."""

import gc
import sys
from contextlib import closing
from typing import Any

import numpy as np

from nearfar.core.reports import NOTHING
from nearfar.daemon.health import node_states
from nearfar.live.pipeline import Pipeline
from nearfar.store.writer import StoreWriter
from nearfar_node.frame import Encoder, Key, node_number
from nearfar_sim.faults import Faults, Network
from nearfar_tools.benchmarks.daemon.served import memory_mb
from nearfar_tools.benchmarks.daemon.traffic import (
    circling_signs,
    encoders,
    node_keys,
    scratch_site,
)
from nearfar_tools.console import progress

_NODES = 9
_SAMPLES = 7
_VISIT_S, _VISIT_EVERY_S = 60, 1800
_REBOOT_EVERY_S = 600  # all nodes but the first, whose ticks are left to wrap
_FLUSH_S = 20
_FIRST_TICKS_MS = 1_000_000_000
_FAULTS = Faults(
    loss=0.1, jitter_s=0.2, duplicates=0.02, late=0.001, junk=0.02, altered=0.02, replayed=0.02
)


def soak(days: float) -> list[dict[str, Any]]:
    """A row for each seventh of the time. The store keeps one seventh."""
    stretch_s = max(_FLUSH_S, round(days * 86_400 / _SAMPLES))
    rng, network, rows = np.random.default_rng(0), Network(_FAULTS), []
    with (
        scratch_site(_NODES, tracking={"epoch_s": 1.0}) as site,
        closing(StoreWriter(site.store_path)) as writer,
        progress("Soaking", _SAMPLES * stretch_s) as advance,
    ):
        pipeline, boards, keys = Pipeline(site), encoders(site), node_keys(site)
        ms_a_second = (1000 + rng.uniform(-0.1, 0.1, _NODES)).tolist()
        zeros_ms, estimates = [float(_FIRST_TICKS_MS)] * _NODES, 0
        for now_s in range(1, _SAMPLES * stretch_s + 1):
            if now_s % _REBOOT_EVERY_S == 0:
                i = int(rng.integers(1, _NODES))
                number = node_number(site.nodes.names[i])
                boards[i] = Encoder(number, boards[i].boot + 1, Key(keys[i]))
                zeros_ms[i] = -now_s * ms_a_second[i]
            visited = now_s % _VISIT_EVERY_S < _VISIT_S
            signs = circling_signs(site.nodes, now_s, rng) if visited else [NOTHING] * _NODES
            for i, board in enumerate(boards):
                ticks_ms = int(zeros_ms[i] + now_s * ms_a_second[i])
                network.send(now_s, board.report(ticks_ms, 0, signs[i]))
            for packet in network.arrivals(now_s + 1):
                pipeline.gate.frame(packet.data, packet.time_s, "bench")
            estimates += sum(len(update.estimates) for update in pipeline.advance(now_s + 1))
            if now_s % _FLUSH_S == 0:
                for batch in pipeline.take_batches():
                    writer.write(batch)
                writer.prune(now_s - stretch_s)
                pipeline.gate.strangers.expire(now_s)
                advance(_FLUSH_S)
            if now_s % stretch_s == 0:
                gc.collect()
                rows.append(
                    {
                        "day": now_s / 86_400,
                        "frames": pipeline.gate.accepted,
                        "estimates": estimates,
                        "nodes_live": sum(n.state == "live" for n in node_states(pipeline, now_s)),
                        "memory_mb": memory_mb("self", "VmRSS"),
                        "python_blocks": sys.getallocatedblocks(),
                        "store_mb": site.store_path.stat().st_size / 1e6,
                    }
                )
    return rows
