import itertools
from dataclasses import replace

import numpy as np
import pytest

from nearfar import NOTHING, Door, Ground, InputError, InputWarning, Nodes, Pathway, Wall
from nearfar.core.ground import crosses, nearest
from nearfar.planning.brief import Brief
from nearfar.planning.forecast import forecast
from nearfar.planning.routes import Routes, stage
from nearfar_tools.benchmarks.tracking.ground.flat import FLAT, RADARS
from nearfar_tools.jobs.layouts import Layout
from support.daemon import small_site

FORK = Ground(
    [
        Pathway("road", [(-500, 0), (500, 0)], 6),
        Pathway("lane", [(10, 2.5), (10, 20), (300, 200)], 3),  # drawn up to the kerb
        Pathway("far", [(900, 0), (900, 90)], 3),
    ]
)
KERB = Nodes([(0, 5), (25, 5)], range_m=30)


def trips(ground, nodes, speed, count=20, **options):
    routes = Routes(ground, stage(ground, nodes))
    return list(itertools.islice(routes.trips(speed, np.random.default_rng(0), **options), count))


def test_vehicles_come_from_out_of_range_keep_to_the_paths_and_take_every_branch():
    ways = set()
    for trip in trips(FORK, KERB, 10, 30):
        segment, foot = nearest(trip.xy, FORK.path_segments)
        assert np.hypot(*(trip.xy - foot).T).max() < 3
        assert not KERB.senses(trip.xy[[0, -1]]).any()
        moved = np.diff(trip.xy, axis=0) / np.diff(trip.time_s)[:, None]
        assert moved == pytest.approx(trip.velocity[1:], abs=1.5)
        ways.add(tuple((segment[end], trip.xy[end, 0] > 0) for end in (0, -1)))
    assert len(ways) == 6


def test_walkers_come_by_the_front_door_reach_every_room_and_cross_no_wall():
    walked = trips(FLAT, RADARS, 1.0)
    for trip in walked:
        assert trip.xy[[0, -1]] == pytest.approx(np.array([(2.5, -0.6)] * 2))
        assert not crosses(trip.xy[:-1], trip.xy[1:], FLAT.wall_segments).any()
        assert (np.diff(trip.time_s) > 0).all()
    assert len({tuple(xy) for trip in walked for xy in trip.xy > (5.5, 3.5)}) == 4


@pytest.mark.parametrize(
    "ground",
    [
        Ground([Pathway("loop", [(0, 0), (20, 0), (20, 9), (0, 9), (0, 0)], 2)]),
        Ground([Pathway("out of reach", [(900, 0), (900, 90)], 3)]),
        Ground([Pathway("blocked", [(-9, 0), (40, 0)], 3)], [Wall("w", [(9, -5), (9, 9)])]),
        Ground(walls=[Wall("closed", [(0, 0), (25, 0), (25, 9), (0, 9), (0, 0)])]),
        Ground(doors=[Door("gap", (3, 3), 1)]),
    ],
)
def test_odd_ground_still_has_trips_and_they_can_be_chained(ground):
    chain = trips(ground, KERB, 1.4, 4, chained=True)
    for before, after in itertools.pairwise(chain):
        assert after.xy[0] == pytest.approx(before.xy[-1], abs=1.5)
        assert not crosses(after.xy[:-1], after.xy[1:], ground.wall_segments).any()


def test_walls_that_leave_no_room_are_refused():
    walls = [Wall("w", [(x / 2, -9), (x / 2, 20)]) for x in range(-4, 30)]
    with pytest.raises(InputError, match="no room"):
        Routes(Ground(walls=walls), (0, 0, 10, 10))


def test_a_plan_knows_what_a_path_is_worth_and_puts_the_next_node_beside_it():
    road = Ground(FORK.paths[:1])
    told = Brief(stage(road, KERB), 10, epoch_s=0.2, ground=road)
    result = forecast(KERB, told, 1, scale=1)
    with pytest.warns(InputWarning, match="only 2 place"):
        assert (
            result.error_m < 0.7 * forecast(KERB, replace(told, ground=Ground()), scale=1).error_m
        )
    assert abs(result.extended.xy[-1, 1]) == 4
    assert np.abs(told.cells(60)[np.isfinite(result.error_map_m), 1]).max() < 3.5


def test_a_plan_finds_the_room_that_walls_hide():
    three_rooms = Nodes(RADARS.xy[:6])
    result = forecast(three_rooms, Brief((0, 0, 10, 8), ground=FLAT), 1, scale=1)
    assert result.spots[0].blind and result.spots[0].x > 5.5 and result.spots[0].y > 3.5
    assert 0.7 < result.covered < 0.9 < result.gains[0].covered


@pytest.mark.parametrize("exact", [True, False])
def test_emulated_nodes_do_not_sense_a_target_on_its_path_through_a_wall(tmp_path, exact):
    path, wall = {"points": [(-9, 3), (29, 3)]}, {"points": [(-50, 6), (70, 6)]}
    site = small_site(tmp_path, paths=[path], walls=[wall])
    field = Layout.of(site).field("level", exact, 0)
    bits = field.bits(20)
    assert np.abs(field.targets.truth(20).xy[:, 1] - 3).max() < 1.5
    sensing, is_behind = bits.sign != NOTHING, site.nodes.xy[bits.node, 1] > 6
    assert sensing[is_behind].mean() <= (0 if exact else 0.2) < 0.6 < sensing[~is_behind].mean()
