"""The staircase of counters, and its velocity plane.

A node's counter is the number of periods for which it said closer. Over the field the counters
make a staircase that climbs along the heading, a step for each period's travel. Here a step is
kept as the two times between which the node changed sign, which is the counter on clean, regular
bits and still means something when reports are wrong, missing or irregular.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from nearfar.core.arrays import Flags, Floats, Indices
from nearfar.core.errors import InputError
from nearfar.geometry.separation import middle_minimum
from nearfar.velocity.samples import Edge, Samples, spans_plane

SIGNIFICANT = 4.0  # standard deviations


@dataclass(frozen=True)
class Staircase:
    """For each of N nodes at `xy`: its `counter`, and that it was passed `after` and `before`.

    A node that never changed sign is censored: passed before the first report (`after` is minus
    infinity) or after the last (`before` is infinity). It bounds the plane and is not on it.
    `flip_rate` is the chance of a wrong sign, judged by how often signs turn back to closer.
    """

    xy: Floats
    counter: Indices
    after: Floats
    before: Floats
    flip_rate: float

    @classmethod
    def from_samples(cls, samples: ArrayLike, signs: ArrayLike) -> "Staircase":
        """From X and y, in their own metres and seconds."""
        scaled = Samples.of(samples, signs)
        stairs = climb(scaled)
        after, before = (scaled.centre_s + scaled.unit_s * t for t in (stairs.after, stairs.before))
        xy = scaled.centre_m + scaled.unit_m * stairs.xy
        return cls(xy, stairs.counter, after, before, stairs.flip_rate)

    @property
    def censored(self) -> Flags:
        return np.isinf(self.after) | np.isinf(self.before)

    def steps(self) -> tuple[Floats, Floats]:
        """The positions of the nodes that are not censored, and when each was passed."""
        keep = ~self.censored
        return self.xy[keep], (self.after[keep] + self.before[keep]) / 2

    def plane(self) -> Edge:
        """The least-squares plane through the steps. Its slope is one over the speed."""
        xy, time = self.steps()
        if not spans_plane(xy) or np.ptp(time) == 0:
            raise too_few_changes(len(xy))
        gap = (self.before - self.after)[~self.censored]  # long where reports are missing
        weight = 1 / np.maximum(gap, np.median(gap) or 1.0)
        centre, middle = np.average(xy, 0, weight**2), np.average(time, 0, weight**2)
        slowness = np.linalg.lstsq((xy - centre) * weight[:, None], (time - middle) * weight)[0]
        return Edge.from_weights(np.array([*slowness, -1.0, middle - centre @ slowness]))


def climb(samples: Samples) -> Staircase:
    """Each node's step: the change from closer to farther that the fewest of its signs deny."""
    node, slot = samples.node, samples.slot
    reports = np.bincount(node)
    counter = np.bincount(node, samples.sign > 0).astype(np.intp)
    flip_rate = _flip_rate(samples)

    # With cut k, a node's first k reports should say closer and the rest farther.
    wrong = np.full((len(reports), reports.max() + 1), np.inf)
    wrong[:, 0] = 0
    wrong[node, slot + 1] = -samples.sign
    np.cumsum(wrong, axis=1, out=wrong)
    if flip_rate > 0:
        # A stray sign near either end must not pass for a change: there are many places for one.
        head_start = np.log(reports) / np.log((1 - flip_rate) / flip_rate)
        wrong[:, 0] -= head_start
        wrong[np.arange(len(reports)), reports] -= head_start
    cut = middle_minimum(wrong)
    first_farther = np.cumsum(reports) - reports + cut
    after = np.where(cut > 0, samples.time[first_farther - 1], -np.inf)
    before = np.where(cut < reports, samples.time[first_farther % len(node)], np.inf)
    return Staircase(samples.xy, counter, after, before, flip_rate)


def _flip_rate(samples: Samples) -> float:
    """With flip rate e, a sign rises from farther to closer with chance e(1 - e)."""
    follows = samples.slot[1:] > 0
    rises = np.count_nonzero((np.diff(samples.sign) > 0) & follows) / np.count_nonzero(follows)
    return float(min((1 - np.sqrt(max(1 - 4 * rises, 0))) / 2, 0.45))


def check_changes(samples: Samples) -> None:
    """Refuse signs that never change, or only as chance would have them."""
    node, sign = samples.node, samples.sign
    step = np.diff(sign)[samples.slot[1:] > 0]
    if not step.any():
        raise too_few_changes(0)
    if step.max() <= 0:
        return
    # Against shuffling each node's signs: do closer ones come early, or like ones come in runs?
    count = np.bincount(node).astype(np.float64)
    closer = np.bincount(node, sign > 0)
    pairs = closer * (count - closer)
    earliness = sign @ ((count[node] - 1) / 2 - samples.slot)
    runs = (2 * pairs / count).sum() - np.count_nonzero(step)
    runs_variance = (2 * pairs * (2 * pairs - count) / count**2 / np.maximum(count - 1, 1)).sum()
    if abs(earliness) <= SIGNIFICANT * np.sqrt((pairs * (count + 1) / 3).sum()) and (
        runs <= SIGNIFICANT * np.sqrt(runs_variance)
    ):
        raise InputError(
            "bits",
            "no node changes sign more than noise would make it, so the speed cannot be determined",
            "Record while a target passes among the nodes",
        )


def too_few_changes(count: int) -> InputError:
    """The error for a recording in which only `count` nodes were passed."""
    if count >= 3:
        cause = f"the {count} nodes that change sign stand in a line, or all change at once"
    else:
        few = ("no node changes", "only one node changes", "only two nodes change")[count]
        cause = f"{few} sign from closer to farther"
    return InputError(
        "bits",
        f"{cause}, so the speed cannot be determined",
        "Record until the target has passed three nodes in turn; check that +1 means closer",
    )
