"""A whole recording to tracks, through the same epochs and tracker as the live daemon."""

import math
import warnings
from collections.abc import Callable, Iterator

import numpy as np

from nearfar.arrays import Area, Seed
from nearfar.errors import InputError, InputWarning
from nearfar.fusion import Fusion, Update, make_tracker
from nearfar.ground import Ground
from nearfar.nodes import Nodes
from nearfar.reports import Bits, Readings
from nearfar.tagged import each_tag
from nearfar.tracking.interface import EpochTracker, Method, Rewindable
from nearfar.tracking.layout import layout_warning
from nearfar.tracks import Estimate, Tracks
from nearfar.trends import to_bits

MIN_EPOCH_S = 0.02
_REMEDIES = {
    "reversed": "its signs were read backwards. Check its wiring, or set invert",
    "stuck": "what it says does not follow the target, and was left out. Check its sensor",
    "random": "its signs were left out. Check its place and its sensor",
}
_CHUNK = 20_000  # reports handed over at a time


def choose_epoch(bits: Bits) -> float:
    """The usual time between one node's reports."""
    order = np.argsort(bits.node, kind="stable")
    gaps_s = np.diff(bits.time_s[order])[np.diff(bits.node[order]) == 0]
    gaps_s = gaps_s[gaps_s > 0]
    return max(float(f"{np.median(gaps_s):.3g}"), MIN_EPOCH_S) if len(gaps_s) else 1.0


def updates(tracker: EpochTracker, bits: Bits, node_count: int, epoch_s: float) -> Iterator[Update]:
    """Step `tracker` through `bits`."""
    fusion = Fusion(tracker, node_count, epoch_s)
    columns = (bits.time_s, bits.node, bits.sign, bits.near, bits.window_s)
    for start in range(0, len(bits), _CHUNK):
        chunk = [column[start : start + _CHUNK].tolist() for column in columns]
        for report in zip(*chunk, strict=True):
            fusion.add(*report)
        yield from fusion.close_until(chunk[0][-1])
    yield from fusion.close_until(math.inf)


@each_tag
def track(
    reports: Bits | Readings,
    nodes: Nodes,
    *,
    speed: float | None = None,
    method: Method = "bayes",
    targets: int = 1,
    smooth: bool = False,
    area: Area | None = None,
    ground: Ground | None = None,
    epoch_s: float | None = None,
    seed: Seed = 0,
    progress: Callable[[float], None] | None = None,
) -> Tracks:
    """Track up to `targets` targets, whose typical speed is `speed` m/s, through a recording.

    `smooth` revises each estimate by what came after it. A layout that cannot work, and each node
    found faulty, gives an `InputWarning`. If there are faulty nodes, the recording is tracked a
    second time, knowing them from the start. `progress` is called with the share of a pass done.
    """
    if epoch_s is not None and not MIN_EPOCH_S <= epoch_s < math.inf:
        raise InputError("epoch", f"it is {epoch_s} s", f"Give {MIN_EPOCH_S} s or more")
    tracker = make_tracker(
        nodes,
        method,
        speed=speed,
        targets=targets,
        area=area,
        ground=ground,
        keep_history=smooth,
        seed=seed,
    )
    if warning := layout_warning(nodes, targets, ground):
        warnings.warn(warning, InputWarning, stacklevel=2)
    nodes.check_indices(reports.node)
    bits = to_bits(reports, speed=speed, nodes=nodes) if isinstance(reports, Readings) else reports
    epoch_s = epoch_s or choose_epoch(bits)

    def go_through() -> list[Estimate]:
        estimates = []
        for update in updates(tracker, bits, len(nodes), epoch_s):
            estimates += update.estimates
            if progress is not None:
                done_s, duration_s = (
                    np.array([update.epoch.time_s, bits.time_s[-1]]) - bits.time_s[0]
                )
                progress(float(done_s / duration_s) if duration_s else 1.0)
        return estimates

    estimates = go_through()
    if isinstance(tracker, Rewindable) and _faults(tracker, nodes):
        tracker.rewind()
        estimates = go_through()
    for fault in _faults(tracker, nodes):
        warnings.warn(fault, InputWarning, stacklevel=2)
    return Tracks(tracker.smoothed() if smooth else estimates)


def _faults(tracker: EpochTracker, nodes: Nodes) -> list[str]:
    return [
        f"node {name!r} looks {trust.verdict}: {_REMEDIES[trust.verdict]}"
        for name, trust in zip(nodes.names, tracker.trust(), strict=False)
        if trust.verdict in _REMEDIES
    ]
