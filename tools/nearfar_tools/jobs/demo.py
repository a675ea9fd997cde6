"""The work behind `nearfar demo`: emulated nodes, signed UDP and the real daemon, in one process.

The daemon gets frames and nothing else. The truth goes only to the page and to the score.
"""

import asyncio
import math
import sys
import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np

from nearfar.core.arrays import Floats
from nearfar.core.tracks import Estimate, Tracks, Truth
from nearfar.daemon.process import on_stop_signal
from nearfar.daemon.service import Daemon
from nearfar.offline.scoring import score
from nearfar.site.create import create_site
from nearfar.site.load import Site
from nearfar_sim import yard
from nearfar_sim.faults import Faults
from nearfar_sim.field import Field
from nearfar_sim.flaws import Flaws
from nearfar_sim.live import Player, UdpOutlet
from nearfar_tools.console import progress
from nearfar_tools.desktop import open_in_browser
from nearfar_tools.jobs.emulate import node_keys

# An ordinary day on Wi-Fi.
_FAULTS = Faults(loss=0.02, jitter_s=0.02, drift_ppm=50, flips=0.02)
_LOOPBACK = "127.0.0.1:0"

Summary = dict[str, float]


def run(seconds: float | None, targets: int, browser: bool, exact: bool, seed: int) -> Summary:
    with tempfile.TemporaryDirectory(prefix="nearfar-demo-") as folder:
        site = create_site(
            Path(folder),
            yard.yard_nodes(targets),
            name="Demo yard",
            area=yard.AREA,
            tracking={
                "speed": yard.SPEED,
                "targets": targets,
                "epoch_s": yard.EPOCH_S,
                "reorder_s": 0.1,
            },
            zones=yard.ZONES,
            lines=yard.LINES,
        )
        field = Field(
            site.nodes,
            (yard.yard_targets if exact else yard.yard_visitors)(targets, seed),
            keys=node_keys(site),
            period_s=yard.EPOCH_S,
            faults=_FAULTS,
            flaws=None if exact else Flaws(),
            seed=seed,
        )
        return asyncio.run(_show(site, field, seconds, browser))


async def _show(site: Site, field: Field, seconds: float | None, browser: bool) -> Summary:
    targets = field.targets
    shown, start_s = targets.copy(), math.inf
    estimates: list[Estimate] = []

    def truth_at(time_s: float) -> Floats:
        return shown.at(time_s - start_s).xy[0] if time_s >= start_s else np.empty((0, 2))

    async def collect() -> None:
        with daemon.subscribe(backlog=10_000) as snapshots:
            async for snapshot in snapshots:
                estimates.extend(snapshot.estimates)

    print("Starting. The first run compiles the tracker, and takes longer.", file=sys.stderr)
    async with Daemon(site, udp=_LOOPBACK, http=_LOOPBACK, truth=truth_at) as daemon:
        collecting = asyncio.create_task(collect())
        with closing(UdpOutlet(daemon.udp_address)) as outlet:
            player = Player(field, [outlet])
            start_s = player.start_s
            with on_stop_signal(player.stop):
                print(f"Live map: {daemon.web.url}  (Ctrl-C ends the demo)", file=sys.stderr)
                if browser:
                    open_in_browser(daemon.web.url)
                with progress("Tracking", seconds) as advance:
                    await asyncio.to_thread(player.play, seconds or math.inf, advance)
    await collecting
    frames = daemon.status().frames
    summary: Summary = {
        "seconds": round(player.played_s, 3),
        "nodes": len(site.nodes),
        "field_width_m": yard.AREA[2] - yard.AREA[0],
        "frames": frames.accepted,
        "frames_rejected": frames.rejected,
    }
    return summary | _errors(Tracks(estimates), targets.truth(player.played_s, start_s=start_s))


def _errors(tracks: Tracks, truth: Truth) -> Summary:
    """Over the whole run, the first guesses included."""
    names = ("position_rmse_m", "position_median_m", "ellipse_coverage", "time_covered")
    result = score(tracks, truth)
    return {name: getattr(result, name) for name in (*names, "targets", "tracks", "right_count")}
