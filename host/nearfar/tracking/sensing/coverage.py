"""Where each node senses a moving target, learned from where the tracks went.

Tracks give places; places and reports give counts; counts give maps; maps give better tracks. This
is expectation-maximisation, spread over the epochs: a few maps are fitted again in each, and old
counts, which came from worse maps, fade.
"""

import math

import numpy as np

from nearfar.core.arrays import Flags, Floats
from nearfar.core.reports import NOTHING
from nearfar.tracking.compiling import Records, compiled
from nearfar.tracking.field import Field
from nearfar.tracking.sensing import reach
from nearfar.tracking.sensing.kinship import Kinship
from nearfar.tracking.sensing.lanes import cell_of
from nearfar.tracking.sensing.learned import MOST_MAPS
from nearfar.tracking.sensing.polar import (
    BEARINGS,
    LOG_EDGES,
    LOG_MIDDLES,
    RINGS,
    SECTOR_RAD,
    SECTORS,
)
from nearfar.tracking.sensing.sight import sight
from nearfar.tracking.sensing.views import Views
from nearfar.tracking.states import SPEED, STOOD_S, States, X, Y

_NO_LIMIT = 2.0  # a range of this many times the site's span has no edge within it
FEW_NODES = 32  # among more, a node with no `fov` has shadows but is not tried as a beam
_ROUND = {True: 0.95, False: 0.6}  # the chance of that being so, by whether it has a `range`
FRESH_AFTER = 0.03  # of the map's scale: a target that has moved this far gives a new count
CREDIT = 0.3  # of a count: the track that placed it was itself placed by the map
REPEAT_KEEP = 0.5  # of the counts from a recording that is about to come round again
BATCH = 300.0  # counts; each batch is held against the map, and then joins the earlier ones
KEEP = 0.97  # at most, of the earlier counts at each batch
_FITS_AN_EPOCH = 6
_DUE_SHARE, _DUE_LEAST, _DUE_MOST = 0.3, 3.0, 60.0  # new counts that call for a new fit
_CHANGED = 15.0  # nats by which a batch must favour a new map
_SETTLED = 3  # batches; before that, a new map is no news
_CENSUS_NODES, _PATCH_RADIUS = 5, 1.6  # the fewest in a patch; its radius over their spread
_RECENT = 0.4  # the newest report's share in `recent`
PERSISTENCE = 6.0  # reports that share one error of a map that is a mere hint
HALF_LEARNED = 400.0  # counts that halve the doubt
_USUAL_DOUBT = 0.25  # of a reach, in log distance
_DEAF_AFTER = 25.0  # counts at which the node should have sensed something
_CLOSE, _DEAF_HITS = (
    np.exp(LOG_MIDDLES) < 0.6,
    0.015,
)  # the rings of those; a share that strays give
SHAPES = REACH, TURN_DEG, FOV_DEG, SHADOWED, DEAF = range(5)  # of a map; reach is over scale
AGES = SEEN, BATCHES, CHANGED = range(3)  # counts ever; batches; batches until a change is old news


@compiled
def _count(
    table: Records,
    map_of: np.ndarray,
    hits: Flags,
    weights: Floats,
    ways: States,
    dt: float,
    power: float,
    counts: np.ndarray,
    added: Floats,
) -> None:
    for way in range(ways.shape[1]):
        if ways[STOOD_S, way] != 0:  # nor if it is NaN
            continue
        for index, node in enumerate(table):
            dx, dy = ways[X, way] - node.x, ways[Y, way] - node.y
            square = dx * dx + dy * dy
            if weights[index] <= 0 or square > max(1.3 * node.reach_m, 1.7 * node.scale_m) ** 2:
                continue
            along, left = dx * node.face_x + dy * node.face_y, dy * node.face_x - dx * node.face_y
            sector, ring = divmod(int(cell_of(along, left, square, node.scale_m**2)), RINGS)
            fresh = ways[SPEED, way] * dt / (FRESH_AFTER * node.scale_m)
            weight = weights[index] * min(fresh, power) / ways.shape[1]
            counts[map_of[index], sector, int(hits[index]), ring] += weight
            added[map_of[index]] += weight


@compiled
def _remember(table: Records, views: Views) -> None:
    """Let each node's last reports lean its map: an error in it is the same error next time."""
    for index, node in enumerate(table):
        if node.sign <= NOTHING:
            view = views[index]
            moving = (1 - view.standing) * (view.cover > 0) * (1 - node.gust * node.gusty)
            latest = 0.5 + moving * ((node.sign < NOTHING) - 0.5)
            node.recent += _RECENT * (latest - node.recent)
            sway = 2 * node.recent - 1
            node.lean = (1 + node.persistence * sway * sway) ** (1.0 if sway > 0 else -1.0)


class Coverage:
    """`maps` (M, SECTORS * RINGS) are the chances of sensing, and `map_of` says whose each is.

    Until some node says none, a node without figures is taken to sense everywhere.
    """

    def __init__(self, field: Field, table: Records) -> None:
        nodes = field.nodes
        self._table, self._field = table, field
        stated = nodes.range_m < _NO_LIMIT * field.extent_m
        self._described = stated | (nodes.fov_deg < 360)
        facing = np.radians(90 - nodes.facing_deg)
        table["face_x"], table["face_y"] = np.cos(facing), np.sin(facing)
        table["scale_m"] = np.where(stated, nodes.range_m, field.span_m / 2)
        kinds = np.column_stack([stated, np.ceil(nodes.fov_deg / 5) * 5])
        self._kinds, self._kind_of = np.unique(kinds, axis=0, return_inverse=True)
        self.shared = len(nodes) > MOST_MAPS
        self.map_of = self._kind_of.copy() if self.shared else np.arange(len(nodes))
        if self.shared:
            self._kind_of = np.arange(len(self._kinds))
        count = len(self._kind_of)
        walls = field.ground.hiding_segments
        self._sights = [None if self.shared else sight(node, walls) for node in table[:count]]
        self._walled = np.array([each is not None for each in self._sights])
        self.maps = np.zeros((count, SECTORS * RINGS), dtype=np.float32)
        self.earlier, self.batch = np.zeros((2, count, SECTORS, 2, RINGS), dtype=np.float32)
        self.shapes = np.zeros((count, len(SHAPES)))
        self.ages = np.zeros((count, len(AGES)))
        self._repeats = np.zeros(count)  # counts to come that have been seen before
        self.kinships = {
            kind: Kinship(count, kind, len(nodes) > FEW_NODES) for kind in (False, True)
        }
        self._added, self._fitted = np.zeros((2, count))
        self._limits = np.ones((count, 3))  # reach, typical reach, doubt
        self._shared_doubts = [0.0, 0.0]
        self.heard_none = False
        self._census_due = int(np.count_nonzero(~self._described)) > FEW_NODES
        self.refit_all()

    def rewind(self) -> None:
        self._table["recent"], self._table["lean"] = 0.5, 1.0

    def expect_repeats(self, since: Floats) -> None:
        """All that was `SEEN` beyond `since` will come again. It is then no new experience."""
        self._repeats = self.ages[:, SEEN] - since
        self.earlier += self.batch
        self.batch[:] = 0.0
        kept = np.minimum((since + REPEAT_KEEP * self._repeats) / (self._fitted + 1e-9), 1.0)
        self.earlier *= kept[:, None, None, None].astype(np.float32)

    def hear_none(self) -> None:
        self.heard_none = True
        self.refit_all()

    def take_census(self) -> None:
        """Among many nodes with no figures, the patch of those that sense a target shows their
        reach. Otherwise a first track would sit wherever the guessed reach fits, and prove it."""
        if self._census_due and self.heard_none:
            table = self._table[~self._described]
            patch = table[(table["sign"] < NOTHING) & (table["gust"] < 0.5)]
            if _CENSUS_NODES <= len(patch) < 0.7 * len(table):
                radius_m = _PATCH_RADIUS * math.sqrt(patch["x"].var() + patch["y"].var()) + 1e-9
                self.kinships[False].suggest(math.log(radius_m / patch["scale_m"][0]))
                self._census_due = False
                self.refit_all()

    def observe(self, views: Views) -> None:
        _remember(self._table, views)

    def count(self, hits: Flags, weights: Floats, ways: States, dt: float, power: float) -> None:
        """`ways` are where a target may have been, when the nodes did or did not sense it."""
        if self.heard_none:
            table, batch = self._table, self.batch
            _count(table, self.map_of, hits, weights, ways, dt, power, batch, self._added)

    def refit_some(self) -> None:
        """Fit again the maps that have most new counts, if they have enough."""
        if not self.heard_none:
            return
        urgency = self._added / np.minimum(_DUE_LEAST + _DUE_SHARE * self._fitted, _DUE_MOST)
        if urgency.max() < 1:
            return
        for index in np.argsort(-urgency, kind="stable")[:_FITS_AN_EPOCH]:
            if urgency[index] >= 1:
                self._refit(int(index))
        doubts = [kinship.doubt for kinship in self.kinships.values()]
        if not np.allclose(doubts, self._shared_doubts, rtol=0.15, atol=0):
            self._refit_unvisited()
        self._publish()

    def refit_all(self) -> None:
        if self.heard_none or self._described.any():
            self._fitted[:] = (self.earlier + self.batch).sum(axis=(1, 2, 3))
            for index in np.flatnonzero(self._fitted):
                self._refit(int(index))
            self._refit_unvisited()
        self._publish()

    def _fit(self, index: int, counts: Floats, own: bool = True) -> reach.Fit:
        stated, fov_deg = self._kinds[self._kind_of[index]].tolist()
        round_share = 0.02 if fov_deg < 360 else _ROUND[bool(stated)]
        if fov_deg >= 360 and len(self._table) > FEW_NODES:
            round_share = 1.0
        prior = self.kinships[bool(stated)].prior(index if own else None)
        return reach.fit(counts, prior, reach.beams(fov_deg, round_share), self._sights[index])

    def _refit(self, index: int) -> None:
        repeated = min(self._repeats[index], self._added[index])
        self._repeats[index] -= repeated
        self.ages[index, SEEN] += self._added[index] - repeated
        if self.batch[index].sum() > BATCH:
            self._close_batch(index)
        counts = (self.earlier[index] + self.batch[index]).astype(np.float64)
        found = self._fit(index, CREDIT * counts)
        stated, fov_deg = self._kinds[self._kind_of[index]].tolist()
        kinship = self.kinships[bool(stated)]
        kinship.vote(index, found.log_evidence)
        tries, seen = counts.sum(axis=1), self.ages[index, SEEN]
        doubt = min(kinship.doubt / _USUAL_DOUBT, 1.0) / (1 + seen / HALF_LEARNED)
        close = tries[np.abs(BEARINGS) < math.radians(fov_deg) / 3][:, _CLOSE].sum()
        strays = _DEAF_HITS * tries.sum()
        self.shapes[index, DEAF] = close > _DEAF_AFTER and counts[:, 1].sum() < strays
        self._fitted[index], self._added[index] = tries.sum(), 0.0
        self._adopt(index, found._replace(chances=reach.finish(found.chances, counts, doubt)))

    def _close_batch(self, index: int) -> None:
        """Join the batch to the earlier counts, or start from it if the node has changed."""
        batch, age = CREDIT * self.batch[index].astype(np.float64), self.ages[index]
        gain = self._fit(index, batch).log_marginal - reach.log_fit(batch, self.maps[index])
        age[BATCHES], age[CHANGED] = age[BATCHES] + 1, max(age[CHANGED] - 1, 0)
        if gain > _CHANGED and age[BATCHES] > _SETTLED:
            age[:] = BATCH, 1, _SETTLED
            self.earlier[index] = 0.0
        self.earlier[index] *= min(KEEP, age[BATCHES] / (age[BATCHES] + 2))
        self.earlier[index] += self.batch[index]
        self.batch[index] = 0.0

    def _refit_unvisited(self) -> None:
        self._shared_doubts = [kinship.doubt for kinship in self.kinships.values()]
        unvisited = np.flatnonzero(self._fitted == 0)
        groups = np.where(self._walled[unvisited], -1 - unvisited, self._kind_of[unvisited])
        for group in np.unique(groups):
            alike = unvisited[groups == group]
            self._adopt(alike, self._fit(int(alike[0]), np.zeros((SECTORS, 2, RINGS)), own=False))

    def _adopt(self, index: int | np.ndarray, found: reach.Fit) -> None:
        self.maps[index] = found.chances.ravel()
        best = found.chances.max(axis=0)
        rings = [np.flatnonzero(best > least).max(initial=0) + 1 for least in (0.02, 0.4)]
        self._limits[index, :2] = np.exp(LOG_EDGES[rings])
        level = int(np.searchsorted(np.cumsum(found.levels), 0.5))
        centre = np.angle(found.beam @ np.exp(1j * BEARINGS))
        shape = (
            np.exp(LOG_EDGES[level]),
            -math.degrees(centre),
            math.degrees(found.beam.sum() * SECTOR_RAD),
        )
        self.shapes[index, : SHADOWED + 1] = *shape, found.shadowed

    def _publish(self) -> None:
        table, own = self._table, self.map_of
        stated = self._kinds[self._kind_of, 0] > 0
        shared = np.where(stated, self._shared_doubts[1], self._shared_doubts[0]) / _USUAL_DOUBT
        doubt = (np.minimum(shared, 1.0) / (1 + self.ages[:, SEEN] / HALF_LEARNED))[own]
        limited = self._described | self.heard_none
        table["map"] = np.where(limited, own, -1)
        table["reach_m"] = np.where(limited, self._limits[own, 0] * table["scale_m"], np.inf)
        typical_m = np.minimum(self._limits[own, 1] * table["scale_m"], 2 * self._field.extent_m)
        table["typical_m"] = np.where(limited, typical_m, 2 * self._field.extent_m)
        table["persistence"] = PERSISTENCE * doubt**2
        self.progress: Floats = 1 - doubt * limited
        self.doubt = 1 - float(self.progress.mean())
        self.typical_m = float(np.median(table["typical_m"]))
