"""Where targets come, go and stop, and how fast they walk.

At first they are expected anywhere on the rim of the site. Each track then shows one place of each.
This is what tells a visitor who has left from one who stands unseen: both are silence.
"""

import numpy as np

from nearfar.core.arrays import Area, Floats
from nearfar.tracking.compiling import compiled
from nearfar.tracking.field import Field
from nearfar.tracking.sensing.learned import DOOR_CELLS as CELLS
from nearfar.tracking.sensing.ways_in import WaysIn, ways_in
from nearfar.tracking.states import EAST, NORTH, SPEED, STOOD_S, Exits, States, X, Y, leaving

LAYERS = ENTRIES, EXITS, WALKED_M, STOPS, INWARD_EAST, INWARD_NORTH = range(6)
HABITS = STOPPED, MOVING_S, VISITS, DISTINCT_VISITS = range(4)  # a recording may come round again
RIM_WIDTH, DOOR_WIDTH, STOP_WIDTH = 0.02, 0.025, 0.06  # of the span
EARLY_WIDTH, EARLY_VISITS = 2.0, 40.0  # doors are this much wider at first: early tracks err
# Chances of leaving while crossing a whole span: within the site, on its rim, and beyond its area.
INSIDE_RATE, RIM_RATE, BEYOND_RATE = 0.001, 8.0, 20.0
UNSEEN_RIM_RATE = 2.0  # where no node has ever lost a target, it only keeps targets to the site
FENCE = 6.0  # times RIM_RATE: once the doors are known, no target crosses the rest of the rim
_ENTRY_SHARES = 0.65, 0.2, 0.15  # on the rim, outside it, and anywhere
_BY_KNOWN_WAYS = 0.85  # the share of entries on paths and at entrances, where there are any
_BESIDE_PATHS = 0.1  # how much of a learned door is left off the paths
_THROUGH_WALLS = 0.1  # how much of the other entries' chance is left indoors
_ENTRANCE_RATE = 0.3  # the chance of leaving while crossing a door's width, at an entrance
_ANYWHERE = 0.08  # the least share of entries that may be at no door
_INNER_CREDIT = 0.2  # a track that ends well inside may only have been lost
_STOP_RATE, _STOPS_A_SPAN = 0.007, 0.4  # a second; or this many a crossing, on a small site
# What the first guesses are worth: in visits, door widths walked, seconds of moving, and stops.
_PRIOR_VISITS, _PRIOR_WALK, _PRIOR_MOVING_S, _PRIOR_STOPS = 4.0, 3.0, 100.0, 1.5
_MEMORY_VISITS = 300.0


@compiled
def _cell(ways: States, way: int, area: Area) -> tuple[int, int]:
    row = (ways[Y, way] - area[1]) / (area[3] - area[1]) * CELLS
    column = (ways[X, way] - area[0]) / (area[2] - area[0]) * CELLS
    return int(min(max(row, 0), CELLS - 1)), int(min(max(column, 0), CELLS - 1))


@compiled
def _add(ways: States, weights: Floats, area: Area, layer: Floats) -> None:
    for way, weight in enumerate(weights):
        if abs(weight * ways[X, way]) >= 0:  # not if either is NaN
            layer[_cell(ways, way, area)] += weight


@compiled
def _walk(ways: States, dt: float, area: Area, layer: Floats) -> float:
    """Gives the time that was spent moving."""
    moving_s, each_s = 0.0, dt / ways.shape[1]
    for way in range(ways.shape[1]):
        if ways[STOOD_S, way] == 0:  # not if it is NaN
            layer[_cell(ways, way, area)] += each_s * ways[SPEED, way]
            moving_s += each_s
    return moving_s


@compiled
def _leaving(ways: States, dt: float, exits: Exits, out: Floats) -> None:
    for i in range(len(out)):
        way_m = ways[SPEED, i] * dt
        lost, truly, _ = leaving(
            exits, ways[X, i], ways[Y, i], ways[EAST, i], ways[NORTH, i], way_m
        )
        out[i] = lost * truly


class Doors:
    """`counts` (layers, CELLS, CELLS) lie over the field's area, whose cells' middles are `xs` and
    `ys`. From them come `intensity`, the share of entries in each cell, and `exits`."""

    def __init__(self, field: Field, speed: float | None) -> None:
        self._field, self._rim_rate, self.extent_m = field, UNSEEN_RIM_RATE, field.extent_m
        self._first_stop_rate = max(_STOP_RATE, _STOPS_A_SPAN * (speed or 0.0) / field.span_m)
        area, (x_min, y_min, x_max, y_max) = field.area, field.rim
        middles = (np.arange(CELLS) + 0.5) / CELLS
        self.xs, self.ys = (low + middles * (high - low) for low, high in (area[::2], area[1::2]))
        x, y = np.meshgrid(self.xs, self.ys)
        depths_m = np.array([x - x_min, y - y_min, x_max - x, y_max - y])
        least_m = 0.7 * field.extent_m / CELLS
        self._width_m = max(DOOR_WIDTH * field.span_m, least_m)
        depth = depths_m.min(axis=0) / max(RIM_WIDTH * field.span_m, least_m)
        self._outer, self._beyond = 0.5 - 0.5 * np.tanh(depth - 1), 0.5 - 0.5 * np.tanh(depth + 0.5)
        sides = np.exp(-(depths_m - depths_m.min(axis=0)) / self._width_m)
        inward = np.array([sides[0] - sides[2], sides[1] - sides[3]])
        self._inward = inward / (np.hypot(*inward) + 1e-9) * (0.5 - 0.5 * np.tanh(depth - 3))
        parts = np.array([np.exp(-0.5 * (depth / 1.5) ** 2), self._outer, np.ones_like(depth)])
        self._entries = np.tensordot(_ENTRY_SHARES / parts.sum(axis=(1, 2)), parts, 1)
        self.anywhere: Floats = np.full((CELLS, CELLS), CELLS**-2.0)
        self._at_entrances, self._indoors = np.zeros((2, CELLS, CELLS))
        self._favoured = np.ones((CELLS, CELLS))
        if field.ground:
            self._know(ways_in(field.ground, x, y, field.extent_m / CELLS))
        self.counts: Floats = np.zeros((len(LAYERS), CELLS, CELLS))
        self.habits: Floats = np.zeros(len(HABITS))
        self.refresh()

    def _know(self, ways: WaysIn) -> None:
        """Start from the ground: the rim is no way in through a wall, and no end to a path."""
        self._outer *= ~(ways.on_path | ways.indoors)
        self._inward *= ~ways.indoors
        self._indoors = ways.indoors * (1 - ways.at_entrance)
        self._at_entrances = _ENTRANCE_RATE * ways.at_entrance / self._width_m
        self._entries *= np.where(ways.indoors, _THROUGH_WALLS, 1.0)
        self._entries /= self._entries.sum()
        known = [way / way.sum() for way in (ways.on_path, ways.at_entrance) if way.any()]
        if known:
            self._entries += _BY_KNOWN_WAYS * (np.mean(known, axis=0) - self._entries)
        if ways.on_path.any():  # a door that is learned there is no wider than the path
            self._favoured = np.where(ways.on_path, 1.0, _BESIDE_PATHS)
            self.anywhere += _BY_KNOWN_WAYS * (known[0] - self.anywhere)

    @property
    def stop_rate(self) -> float:
        """Stops a second."""
        stops = self.habits.item(STOPPED) + self._first_stop_rate * _PRIOR_MOVING_S
        return float(stops / (self.habits.item(MOVING_S) + _PRIOR_MOVING_S))

    def watch(self) -> None:
        """Targets can be seen to leave, as nodes say none."""
        self._rim_rate = RIM_RATE
        self.refresh()

    def leaving(self, ways: States, dt: float) -> Floats:
        """For each of `ways`, the chance that the target leaves within `dt`."""
        chances = np.zeros(ways.shape[1])
        _leaving(ways, dt, self.exits, chances)
        return chances

    def walked(self, ways: States, dt: float) -> None:
        """A target spent `dt` at one of `ways`. Here and below, one that is NaN adds nothing."""
        self.habits[MOVING_S] += _walk(ways, float(dt), self._field.area, self.counts[WALKED_M])

    def stopped(self, ways: States, chance: float) -> None:
        """A target that stood at one of `ways` has gone on."""
        shares = np.full(ways.shape[1], chance / ways.shape[1])
        _add(ways, shares, self._field.area, self.counts[STOPS])
        self.habits[STOPPED] += chance

    def passed(self, ways: States, left: bool) -> None:
        """A target came, or `left`, at one of `ways`."""
        shares = np.full(ways.shape[1], 1 / ways.shape[1])
        _add(ways, shares, self._field.area, self.counts[EXITS if left else ENTRIES])
        for layer, row in ((INWARD_EAST, EAST), (INWARD_NORTH, NORTH)):
            _add(
                ways,
                (-shares if left else shares) * ways[row],
                self._field.area,
                self.counts[layer],
            )

    def end_visit(self) -> None:
        """Earlier visits fade, the faster the fewer there were: their tracks were worse."""
        self.habits[VISITS:] += 1
        keep = 1 - 1 / min(_MEMORY_VISITS, 5 + self.habits[VISITS] / 2)
        self.counts *= keep
        self.habits[:VISITS] *= keep
        self.refresh()

    def refresh(self) -> None:
        span_m, counts = self._field.span_m, self.counts
        width_m = self._width_m * (1 + EARLY_WIDTH / (1 + self.habits[VISITS] / EARLY_VISITS))
        near = self._nearby(counts, width_m)
        passes = near[ENTRIES] + near[EXITS]
        # One track that ends somewhere makes no door there.
        credited = (passes * (_INNER_CREDIT + (1 - _INNER_CREDIT) * np.hypot(*self._inward))) ** 2
        believed = passes * credited / (credited + 1)
        visits = float(counts[ENTRIES].sum() + counts[EXITS].sum()) / 2
        explained = (1 - _ANYWHERE) * visits / (_PRIOR_VISITS + visits)  # entries at known doors
        explained *= believed.sum() / (passes.sum() + 1e-12)
        at_doors = believed * self._favoured
        at_doors /= at_doors.sum() + 1e-12
        self.intensity: Floats = (1 - explained) * self._entries + explained * at_doors

        exposed_m = _PRIOR_WALK * width_m + near[WALKED_M]
        untrodden = _PRIOR_WALK * width_m / exposed_m
        rim = self._rim_rate / span_m * self._outer * untrodden
        inside = INSIDE_RATE / span_m * (1 + 2 * untrodden)
        leaves = believed / exposed_m + (1 - explained) * rim + inside
        leaves += self._at_entrances * untrodden
        lost = leaves + FENCE * explained * rim * self._beyond / (1 + believed)
        truly = leaves / lost
        for border in (np.s_[[0, -1], :], np.s_[:, [0, -1]]):
            lost[border] = np.maximum(lost[border], BEYOND_RATE / self._field.extent_m)
        truly *= 1 - self._indoors * (1 - np.minimum(leaves / lost, 1.0))
        inward = (self._inward + near[INWARD_EAST:] * believed / (passes + 1e-12)) / (1 + believed)
        walked_m, stops = self._nearby(counts[WALKED_M : STOPS + 1], STOP_WIDTH * span_m)
        expected = walked_m * counts[STOPS].sum() / (counts[WALKED_M].sum() + 1e-9)
        stopping = (stops + _PRIOR_STOPS * (1 - explained * self._outer)) / (
            expected + _PRIOR_STOPS
        )
        self.exits = Exits(self._field.area, np.array([lost, *inward, truly, stopping]))
        self.pace = float(counts[WALKED_M].sum() / (self.habits[MOVING_S] + 1e-9))

    def _nearby(self, counts: Floats, width_m: float) -> Floats:
        """The sums of `counts` within about `width_m` of each cell."""
        if not counts.any():
            return counts
        rows, columns = (
            np.exp(-0.5 * (np.subtract.outer(at, at) / width_m) ** 2) for at in (self.ys, self.xs)
        )
        nearby: Floats = rows @ counts @ columns
        return nearby
