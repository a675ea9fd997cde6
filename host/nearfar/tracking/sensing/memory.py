"""From a sensing model to a `Learned`, and back."""

import numpy as np

from nearfar.tracking.sensing import coverage as shapes
from nearfar.tracking.sensing.learned import DOOR_CELLS, Learned
from nearfar.tracking.sensing.model import Sensing
from nearfar.tracking.sensing.polar import RINGS, SECTORS, regrid

_SAME_FACING_DEG, _SAME_REACH = 20.0, 0.3  # a new figure this near the learned one only corrects


def remember(sensing: Sensing) -> Learned:
    nodes, coverage, signs, doors = (
        sensing.field.nodes,
        sensing.coverage,
        sensing.signs,
        sensing.doors,
    )
    shape, scale_m = coverage.shapes[coverage.map_of], sensing.table["scale_m"].copy()
    mapped = sensing.table["map"] >= 0
    reach_m = np.where(mapped, shape[:, shapes.REACH], np.inf) * scale_m
    found = (
        np.where(np.isinf(reach_m), 0.0, reach_m),
        (nodes.facing_deg + shape[:, shapes.TURN_DEG]) % 360,
        np.where(mapped, shape[:, shapes.FOV_DEG], 360.0),
        shape[:, shapes.SHADOWED] * mapped,
        sensing.clutter.gust_share,
        sensing.trends.senses_standing,
        coverage.progress,
        coverage.ages[coverage.map_of, shapes.CHANGED] > 0,
        shape[:, shapes.DEAF],
    )
    maps = coverage.maps.reshape(-1, SECTORS, RINGS).astype(np.float16)
    maps[coverage.map_of[~mapped]] = 1.0
    range_m = np.where(np.isinf(nodes.range_m), 0.0, np.minimum(nodes.range_m, 1e9))
    arrays = {
        "xy": nodes.xy.copy(),
        "hints": np.column_stack([range_m, nodes.facing_deg % 360, nodes.fov_deg]),
        "scale_m": scale_m,
        "map_of": coverage.map_of.copy(),
        "found": np.column_stack(found),
        "clutter": sensing.clutter.tallies.copy(),
        "zeros": sensing.trends.tallies.copy(),
        "kinds": np.column_stack([signs.likelihoods, signs.counts]),
        "maps": maps,
        "counts": np.stack([coverage.earlier, coverage.batch], axis=1),
        "ages": coverage.ages.copy(),
        "site_zeros": np.r_[sensing.trends.site, coverage.heard_none],
        "site_kinds": np.r_[signs.prior, signs.moments],
        "area": np.array(sensing.field.area),
        "doors": doors.counts.copy(),
        "entries": doors.intensity.copy(),
        "habits": doors.habits.copy(),
    }
    return Learned(nodes.names, arrays)


def recall(sensing: Sensing, learned: Learned) -> None:
    """Give a new model what is known of those nodes that are still where they were."""
    here, there = learned.match(sensing.field.nodes)
    arrays, signs = learned.arrays, sensing.signs
    sensing.clutter.tallies[here] = arrays["clutter"][there]
    sensing.trends.tallies[here] = arrays["zeros"][there]
    sensing.trends.site[:] = arrays["site_zeros"][:-1]
    signs.likelihoods[here], signs.counts[here] = (
        arrays["kinds"][there, :-1],
        arrays["kinds"][there, -1],
    )
    signs.prior[:], signs.moments[:] = arrays["site_kinds"][:-2], arrays["site_kinds"][-2:]
    signs.refresh()
    if not sensing.coverage.shared and len(np.unique(arrays["map_of"])) == len(learned.names):
        for node, at in zip(here.tolist(), there.tolist(), strict=True):
            _recall_map(sensing, node, learned, at)
    sensing.coverage.heard_none = bool(arrays["site_zeros"][-1])
    for _ in range(2):  # the first round gives each map its kin
        sensing.coverage.refit_all()
    _recall_doors(sensing, learned)
    sensing.rewind()


def _recall_map(sensing: Sensing, node: int, learned: Learned, at: int) -> None:
    """Figures that were changed towards what was learned keep it; others mean a changed node."""
    nodes, arrays, found = sensing.field.nodes, learned.arrays, learned.node(learned.names[at])
    range_m, facing_deg, _ = arrays["hints"][at]
    turn_deg, miss_deg = (
        (nodes.facing_deg[node] - old + 180) % 360 - 180 for old in (facing_deg, found.facing_deg)
    )
    if abs(turn_deg) > 1 and abs(miss_deg) > _SAME_FACING_DEG and nodes.fov_deg[node] < 360:
        return
    stated_m = nodes.range_m[node]
    if range_m and range_m != stated_m < np.inf and abs(stated_m / found.reach_m - 1) > _SAME_REACH:
        return
    source, stretch = (
        int(arrays["map_of"][at]),
        arrays["scale_m"][at] / sensing.table["scale_m"][node],
    )
    earlier, batch = (regrid(counts, turn_deg, stretch) for counts in arrays["counts"][source])
    sensing.coverage.earlier[node], sensing.coverage.batch[node] = earlier, batch
    sensing.coverage.ages[node] = arrays["ages"][source]


def _recall_doors(sensing: Sensing, learned: Learned) -> None:
    """Move each cell's counts to wherever its middle lies on the present grid."""
    middles, old, new = (np.arange(DOOR_CELLS) + 0.5) / DOOR_CELLS, learned.area, sensing.field.area
    east, north = (
        np.floor(
            (old[axis] + middles * (old[axis + 2] - old[axis]) - new[axis])
            / (new[axis + 2] - new[axis])
            * DOOR_CELLS
        )
        == np.arange(DOOR_CELLS)[:, None]
        for axis in range(2)
    )
    sensing.doors.counts[:] = north @ learned.arrays["doors"] @ east.T
    sensing.doors.habits[:] = learned.arrays["habits"]
    sensing.doors.refresh()
    if sensing.coverage.heard_none:
        sensing.doors.watch()
