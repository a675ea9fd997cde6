"""What the web server and the outputs see of a running daemon.

Everything here is called on the daemon's event loop, which also does the tracking: never block
it. Times are Unix seconds on the daemon's own time line, which never goes back. The records are
plain data, fit for `dataclasses.asdict` and JSON (but `Snapshot`), and hold no key.
"""

from collections.abc import AsyncIterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, Protocol

from nearfar.reports import Bits, Epoch
from nearfar.tracking.interface import Verdict
from nearfar.tracks import Estimate

if TYPE_CHECKING:
    from nearfar.mqtt import Connection
    from nearfar.site.load import Site
    from nearfar.tracking.sensing.learned import Learned

FieldState = Literal["no_data", "no_target", "tracking"]
# "no_reports": health frames come, so the board and its link work, but its sensor does not.
Liveness = Literal["never_seen", "silent", "no_reports", "live"]
Credential = Literal["signed", "emulated", "unsigned", "plain"]


@dataclass(frozen=True)
class NodeState:
    """One node of the site. None stands for "not known yet"."""

    name: str
    state: Liveness
    last_seen_s: float | None
    sign: int | None  # of its latest report, while it is live: CLOSER, FARTHER, STEADY or NOTHING
    near: bool | None
    source: str | None  # such as "udp:192.0.2.7" or "serial:/dev/ttyACM0"
    credential: Credential | None
    frames: int
    lost: int
    loss: float | None  # the share of its recent frames that never came
    late: int
    reboots: int
    rejected: dict[str, int]  # frames in its name that were refused, by reason
    window_s: float | None
    clock_error_s: float | None
    clock_drift_ppm: float | None
    error_rate: float | None  # the share of its signs that the tracker finds wrong
    verdict: Verdict
    health: dict[str, int]  # its own figures, named as in `nearfar_node.frame.HEALTH_FIELDS`
    boot: int | None = None  # the boot number in its frames
    source_port: int | None = None  # that they come from, over UDP; updates go there


@dataclass(frozen=True)
class FrameCounts:
    """Since the start. Everything received is either accepted or rejected."""

    accepted: int
    rejected: int
    late: int  # accepted and stored, but after their epoch had closed
    duplicates: int  # rejected as seen a moment ago; also in `reasons`
    lost: int  # gaps in sequence numbers
    reasons: dict[str, int]  # the rejected, by reason


@dataclass(frozen=True)
class UnknownNode:
    """A sender that is not in the site. `name` is its number in hex, or a text line's name."""

    name: str
    source: str
    frames: int
    last_seen_s: float


@dataclass(frozen=True)
class Link:
    """A way in. `dropped` counts input that came faster than it could be taken."""

    kind: Literal["udp", "serial", "mqtt"]
    address: str
    up: bool
    error: str | None
    dropped: int


@dataclass(frozen=True)
class StoreState:
    """Counts are since the start. `error` is set while writing fails, as on a full disk."""

    error: str | None
    size_bytes: int
    reports: int
    estimates: int
    dropped: int


@dataclass(frozen=True)
class Problem:
    """Something that is wrong now, and what to do about it."""

    place: str
    cause: str
    fix: str


@dataclass(frozen=True)
class Learning:
    """How well the tracker knows the site, and whether it can see through the weather now."""

    progress: float  # from 0 for mere hints towards 1
    visits: int  # that it has learned from
    noise: float  # the share of the nodes that sense something that is no target
    too_noisy: bool


@dataclass(frozen=True)
class Status:
    site: str
    version: str
    state: FieldState
    time_s: float
    uptime_s: float
    nodes: int
    nodes_live: int
    tracks: int
    epochs: int
    delay_s: float  # how long after its end an epoch closes
    latency_p99_s: float | None  # from a recent epoch's close to its snapshot
    frames: FrameCounts
    unknown_nodes: list[UnknownNode]
    links: list[Link]
    store: StoreState
    problems: list[Problem]
    learning: Learning | None = None  # None with a method that learns nothing


@dataclass(frozen=True)
class Snapshot:
    """The field after an epoch. With no data there are no epochs, but still one of these a second.

    `epoch` is indexed like `site.nodes`. A reload shows as a snapshot with another `site` object.
    `closed_s` is when the epoch was due to close. A track that is not in `estimates` has ended.
    """

    site: "Site"
    state: FieldState
    epoch: Epoch
    estimates: list[Estimate]
    closed_s: float


class DaemonView(Protocol):
    @property
    def site(self) -> "Site":
        """The site in force; another object after each reload."""

    @property
    def latest(self) -> Snapshot:
        """The newest snapshot: the current tracks."""

    @property
    def mqtt(self) -> "Connection | None":
        """The connection to the site's broker, if it has one. It lasts as long as the daemon."""

    def status(self) -> Status: ...

    def node_states(self) -> list[NodeState]:
        """One for each of `site.nodes`, in that order. Costs about 5 µs a node."""

    def learned(self) -> "Learned | None":
        """A copy of what is known of `site`, which any thread may read. None as in `Status`."""

    def subscribe(self, backlog: int = 1) -> AbstractContextManager[AsyncIterator[Snapshot]]:
        """`with daemon.subscribe() as snapshots: async for snapshot in snapshots: ...`

        A reader more than `backlog` snapshots behind misses the oldest; it never delays tracking.
        The iteration ends when the daemon stops.
        """

    async def stored_span(self) -> tuple[float, float] | None:
        """The first and last time in the store, or None if it is empty."""

    async def stored_tracks(self, start_s: float, end_s: float, limit: int) -> list[Estimate]:
        """The first `limit` stored estimates from `start_s` to `end_s`, in time order."""

    async def stored_bits(self, start_s: float, end_s: float, limit: int) -> Bits:
        """Likewise the reports, of those nodes that are in `site.nodes` now."""
