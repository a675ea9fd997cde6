"""Reports in, tracks out: where live, replayed and file input meet. No socket, thread or clock."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

from nearfar.core.arrays import Area, Seed
from nearfar.core.errors import InputError
from nearfar.core.ground import Ground
from nearfar.core.nodes import Nodes
from nearfar.core.reports import Epoch
from nearfar.core.tracks import Estimate
from nearfar.fusion.epochs import EpochGatherer
from nearfar.tracking.interface import STAND_S, EpochTracker, Method

if TYPE_CHECKING:
    from nearfar.tracking.sensing.learned import Learned


class Update(NamedTuple):
    """A closed epoch and the live tracks after it."""

    epoch: Epoch
    estimates: list[Estimate]


class Fusion:
    """Gathers reports into epochs and steps a tracker through them."""

    def __init__(self, tracker: EpochTracker, node_count: int, epoch_s: float) -> None:
        self.tracker = tracker
        self._gatherer = EpochGatherer(node_count, epoch_s)
        self.add = self._gatherer.add

    def close_until(self, time_s: float) -> Iterator[Update]:
        """Track through every epoch that ends by `time_s`."""
        for epoch in self._gatherer.close_until(time_s):
            yield Update(epoch, self.tracker.step(epoch))


def make_tracker(
    nodes: Nodes,
    method: Method = "bayes",
    *,
    speed: float | None = None,
    targets: int = 1,
    area: Area | None = None,
    ground: Ground | None = None,
    keep_history: bool = False,
    seed: Seed = 0,
    stand_s: float = STAND_S,
    learned: "Learned | None" = None,
) -> EpochTracker:
    """The tracker that `method` names. Each is imported on demand: both are slow to load."""
    if method == "bayes":
        from nearfar.tracking.tracker import Tracker

        return Tracker(
            nodes,
            speed=speed,
            targets=targets,
            area=area,
            ground=ground,
            keep_history=keep_history,
            seed=seed,
            stand_s=stand_s,
            learned=learned,
        )
    if method != "geometric":
        raise InputError("method", f"{method!r} is not known", "Use bayes or geometric")
    if targets != 1:
        raise InputError("method", "geometric follows one target only", "Use bayes for several")
    from nearfar.tracking.geometric import GeometricTracker

    return GeometricTracker(nodes, speed=speed, area=area, keep_history=keep_history, seed=seed)
