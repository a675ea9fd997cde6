"""The daemon's figures in Prometheus's text format. A figure not yet known has no sample."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import get_args

from nearfar.live.status import FieldState, NodeState, Status
from nearfar.outputs.follower import Outputs

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

_Samples = Iterable[tuple[dict[str, str], float | None]]
_ESCAPES = str.maketrans({"\\": r"\\", '"': r"\"", "\n": r"\n"})

_PER_NODE: tuple[tuple[str, str, Callable[[NodeState], float | None]], ...] = (
    ("up", "1 while the node's reports arrive.", lambda node: node.state == "live"),
    ("last_seen_timestamp_seconds", "When it was last heard.", lambda node: node.last_seen_s),
    ("frames_total", "Its accepted frames.", lambda node: node.frames),
    ("frames_lost_total", "Its frames that never came.", lambda node: node.lost),
    ("reboots_total", "Its reboots.", lambda node: node.reboots),
    ("clock_error_seconds", "How far off its times may be.", lambda node: node.clock_error_s),
    ("error_ratio", "The share of its signs found wrong.", lambda node: node.error_rate),
    ("free_heap_bytes", "Its free memory.", lambda node: node.health.get("free_heap_bytes")),
)


def lines(status: Status, nodes: list[NodeState], outputs: Outputs, streams: int) -> Iterator[str]:
    """The exposition, a line at a time."""
    frames, store = status.frames, status.store
    learning = vars(status.learning) if status.learning else {}
    for name, meaning, value in (
        ("uptime_seconds", "Time since the daemon started.", status.uptime_s),
        ("nodes", "Nodes in the site.", status.nodes),
        ("nodes_live", "Nodes whose reports arrive.", status.nodes_live),
        ("nodes_unknown", "Senders that are not in the site.", len(status.unknown_nodes)),
        ("tracks", "Live tracks.", status.tracks),
        ("problems", "Things that are wrong now; /api/status lists them.", len(status.problems)),
        ("learning_ratio", "How far learning has come.", learning.get("progress")),
        ("learning_visits", "Visits that were learned from.", learning.get("visits")),
        ("noise_ratio", "The share of nodes that sense clutter.", learning.get("noise")),
        ("too_noisy", "1 while clutter hides targets.", learning.get("too_noisy")),
        ("epochs_total", "Epochs tracked.", status.epochs),
        ("latency_p99_seconds", "From an epoch's close to its track.", status.latency_p99_s),
        ("frames_accepted_total", "Frames accepted.", frames.accepted),
        ("frames_late_total", "Frames that came after their epoch had closed.", frames.late),
        ("frames_lost_total", "Gaps in sequence numbers.", frames.lost),
        ("store_up", "1 while the store can be written.", store.error is None),
        ("store_size_bytes", "Size of the store.", store.size_bytes),
        ("store_dropped_total", "Rows that could not be stored.", store.dropped),
        ("web_streams", "Open live streams.", streams),
    ):
        yield from _family(name, meaning, [({}, value)])
    for name, meaning, samples in _labelled(status, outputs):
        yield from _family(name, meaning, samples)
    for name, meaning, read in _PER_NODE:
        yield from _family(f"node_{name}", meaning, (({"node": n.name}, read(n)) for n in nodes))


def _labelled(status: Status, outputs: Outputs) -> list[tuple[str, str, _Samples]]:
    links = {(link.kind, link.address): link for link in status.links}
    link_labels = [({"kind": kind, "address": at}, link) for (kind, at), link in links.items()]
    counts, watcher = outputs.event_counts, outputs.watcher
    return [
        ("info", "The site and version.", [({"site": status.site, "version": status.version}, 1)]),
        (
            "state",
            "1 for the state that the field is in.",
            [({"state": state}, state == status.state) for state in get_args(FieldState)],
        ),
        (
            "frames_rejected_total",
            "Frames refused.",
            [({"reason": reason}, count) for reason, count in status.frames.reasons.items()],
        ),
        ("link_up", "1 while a way in works.", [(at, link.up) for at, link in link_labels]),
        (
            "link_dropped_total",
            "Input that came faster than it could be taken.",
            [(at, link.dropped) for at, link in link_labels],
        ),
        (
            "zone_tracks",
            "Tracks in a zone; absent while there is no data.",
            [
                ({"zone": name}, None if status.state == "no_data" else len(tracks))
                for name, tracks in watcher.occupancy().items()
            ],
        ),
        (
            "zone_entries_total",
            "Times that a zone was entered.",
            [({"zone": name}, counts["enter", name, None]) for name in watcher.zones],
        ),
        (
            "line_crossings_total",
            "Times that a trip line was crossed.",
            [
                ({"line": name, "direction": direction}, counts["cross", name, direction])
                for name in watcher.lines
                for direction in ("to_left", "to_right")
            ],
        ),
    ]


def _family(name: str, meaning: str, samples: _Samples) -> Iterator[str]:
    kind = "counter" if name.endswith("_total") else "gauge"
    yield f"# HELP nearfar_{name} {meaning}\n# TYPE nearfar_{name} {kind}\n"
    for labels, value in samples:
        if value is not None and math.isfinite(value):
            pairs = ",".join(f'{key}="{text.translate(_ESCAPES)}"' for key, text in labels.items())
            yield f"nearfar_{name}{f'{{{pairs}}}' if pairs else ''} {value:.15g}\n"
