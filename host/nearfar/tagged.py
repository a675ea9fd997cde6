"""Reports that say which tag they are of: each tag is tracked alone, as if it had its own file."""

import functools
import warnings
from collections.abc import Callable
from typing import Any, Concatenate, ParamSpec

import numpy as np

from nearfar.errors import InputWarning
from nearfar.nodes import Nodes
from nearfar.reports import Bits, Readings
from nearfar.tracks import Estimate, Tracks
from nearfar.trends import to_bits

Options = ParamSpec("Options")
Track = Callable[Concatenate[Bits | Readings, Nodes, Options], Tracks]


def each_tag(track: Track[Options]) -> Track[Options]:
    """Makes `track` follow each tag by itself. The result's `tags` says whose each track is."""

    @functools.wraps(track)
    def track_all(reports: Bits | Readings, nodes: Nodes, **options: Any) -> Tracks:
        follow: Callable[..., Tracks] = track
        if not reports.tags:
            return follow(reports, nodes, **options)
        from nearfar.offline import choose_epoch

        if isinstance(reports, Readings):
            reports = to_bits(reports, speed=options.get("speed"), nodes=nodes)
        epoch_s = options.get("epoch_s") or max(choose_epoch(bits) for _, bits in reports.by_tag())
        rows: list[Estimate] = []
        tags: dict[int, str] = {}
        for name, bits in reports.by_tag():
            tracks = follow(bits, nodes, **options | {"targets": 1, "epoch_s": epoch_s})
            found = np.unique(tracks.track).tolist()
            numbers = {own: len(tags) + at for at, own in enumerate(found, 1)}
            rows += [row._replace(track=numbers[row.track]) for row in tracks]
            tags |= dict.fromkeys(numbers.values(), name)
        if lost := [name for name in reports.tags if tags and name not in tags.values()]:
            cause = f"no track comes of the tags {', '.join(map(repr, lost))}"
            warnings.warn(f"{cause}. Track one alone to see why.", InputWarning, stacklevel=2)
        return Tracks(_at_shared_times(rows, epoch_s), tags)

    return track_all  # type: ignore[return-value]


def _at_shared_times(rows: list[Estimate], epoch_s: float) -> list[Estimate]:
    """Each epoch's rows moved to their mean time: in a track file, an epoch has one."""
    time_s = np.array([row.time for row in rows])
    centres, epoch = np.unique(np.floor(time_s / epoch_s + 0.5), return_inverse=True)
    late_s = np.bincount(epoch, time_s - centres[epoch] * epoch_s) / np.bincount(epoch)
    shared_s = (centres * epoch_s + late_s)[epoch].tolist()
    return [
        row._replace(time=t, x=row.x + row.vx * (t - row.time), y=row.y + row.vy * (t - row.time))
        for row, t in zip(rows, shared_s, strict=True)
    ]
