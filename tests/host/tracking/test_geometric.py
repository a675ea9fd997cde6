import pickle

import numpy as np
import pytest

from nearfar.core.errors import InputError
from nearfar.core.nodes import Nodes
from nearfar.core.reports import NO_DATA, NOTHING, STEADY, Epoch
from nearfar.core.tracks import ELLIPSE_95, Tracks
from nearfar.fusion.stepping import make_tracker
from nearfar.geometry import separating_slab
from nearfar.tracking.geometric import GeometricTracker
from nearfar_sim.scenarios import line, observe, walk

pytestmark = pytest.mark.filterwarnings("error")
FIELD = Nodes(np.random.default_rng(0).uniform(0, 100, (300, 2)))


def follow(tracker, scenario, start_s=0.0):
    epochs = zip(start_s + scenario.time_s, scenario.sign, scenario.near, strict=True)
    return Tracks(row for epoch in epochs for row in tracker.step(Epoch(*epoch)))


def uniform(time_s, sign, count):
    return Epoch(time_s, np.full(count, sign, np.int8), np.full(count, -1, np.int8))


def path(velocity, epoch_s=1.0, nodes=FIELD):
    xy = 30 + epoch_s * (np.cumsum(velocity, axis=0) - velocity)
    return observe(nodes, epoch_s * np.arange(len(xy)), xy, velocity)


def test_on_a_straight_line_the_ellipse_is_long_across_the_track():
    scenario = line(epochs=40)
    tracks = follow(make_tracker(scenario.nodes, "geometric", speed=2), scenario)
    miss, covariance = tracks.xy[-1] - scenario.xy[-1, 0], tracks.covariance[-1]
    along, across = np.array([[1, 2], [2, -1]]) / 5**0.5
    assert abs(miss @ along) < 4
    assert across @ covariance @ across > 25 * (along @ covariance @ along)
    assert miss @ np.linalg.solve(covariance, miss) < ELLIPSE_95
    assert tracks.state[[0, -1]].tolist() == ["tentative", "confirmed"]


@pytest.mark.parametrize("seed", range(3))
def test_a_right_angle_fixes_the_position_and_feedback_mends_the_past(seed):
    scenario = path(np.repeat([[2.0, 0], [0, 2.0]], 15, axis=0))
    tracker = GeometricTracker(FIELD, speed=2, keep_history=True, seed=seed)
    live = follow(tracker, scenario)
    assert np.linalg.norm(live.xy[-1] - scenario.xy[-1, 0]) < 4
    assert np.linalg.norm(Tracks(tracker.smoothed()).xy - scenario.xy[:, 0], axis=1).max() < 5


def test_a_gentle_turn_at_a_high_rate_still_corrects_the_position():
    angle = np.linspace(0, 3, 100)
    scenario = path(2 * np.column_stack([np.cos(angle), np.sin(angle)]), 0.25)
    tracks = follow(GeometricTracker(FIELD, speed=2, seed=4), scenario)
    error = np.linalg.norm(tracks.xy - scenario.xy[:, 0], axis=1)
    assert error[0] > 30
    assert error[-1] < 10


def test_only_the_own_feedback_leaves_each_position_in_its_slab():
    scenario = walk(seed=1)
    slabs = [separating_slab(scenario.nodes.xy, sign) for sign in scenario.sign]
    worst_m = {}
    for form in ("own", "printed"):
        tracker = GeometricTracker(scenario.nodes, speed=2.5, keep_history=True, feedback=form)
        follow(tracker, scenario)
        placed = zip(Tracks(tracker.smoothed()).xy, slabs, strict=True)
        worst_m[form] = max(abs(xy @ slab.direction - slab.middle_m) for xy, slab in [*placed][1:])
    assert worst_m["own"] < 1e-6
    assert worst_m["printed"] > 5


@pytest.mark.parametrize("speed", [None, 2.0])
@pytest.mark.parametrize(
    "xy", [FIELD.xy[:12], FIELD.xy[:12] + 5e6, [[0, 0]], [[1, 1]] * 3, [[x, 0] for x in range(5)]]
)
def test_any_epochs_give_finite_estimates_with_a_true_covariance(xy, speed):
    rng = np.random.default_rng(0)
    nodes = Nodes(xy, range_m=rng.choice([20, np.inf], len(xy)))
    tracker = GeometricTracker(nodes, speed=speed, keep_history=True)
    kinds = [[1, -1], [1, -1, STEADY, NOTHING, NO_DATA], [1], [STEADY], [NOTHING], [NO_DATA]]
    rows = []
    for time_s in 1.8e9 + np.cumsum(rng.choice([0, 1e-6, 0.1, 1, 1, 1, 5, 1e5], 200)):
        sign = rng.choice(kinds[rng.integers(len(kinds))], len(nodes)).astype(np.int8)
        rows += tracker.step(Epoch(time_s, sign, np.full(len(nodes), -1, np.int8)))
    assert bool(rows) == bool(np.ptp(nodes.xy, axis=0).any())
    tracks = Tracks(rows + tracker.smoothed())
    assert np.isfinite([tracks.xy, tracks.velocity]).all()
    assert (np.linalg.eigvalsh(tracks.covariance) > 0).all()


def test_a_track_coasts_stands_ends_and_is_not_reused():
    scenario = walk(epochs=5)
    tracker = GeometricTracker(scenario.nodes, speed=2.5)
    assert tracker.step(uniform(-1.0, NOTHING, 70)) == []
    *_, last = follow(tracker, scenario)
    (standing,) = tracker.step(uniform(5.0, STEADY, 70))
    assert standing[2:6] == (last.x, last.y, 0, 0)
    (coasting,) = tracker.step(uniform(6.0, NO_DATA, 70))
    assert coasting.state == "coasting"
    assert (coasting.x, coasting.y) == pytest.approx((last.x + last.vx, last.y + last.vy))
    assert tracker.step(uniform(16.0, NOTHING, 70)) == []
    assert set(follow(tracker, scenario, 17.0).track) == {2}
    one_sign = [tracker.step(uniform(22.0 + 10 * i, 1, 70)) for i in range(30)]
    assert one_sign[2]
    assert not one_sign[-1]


def test_without_history_memory_does_not_grow():
    scenario = walk(20)
    tracker = GeometricTracker(scenario.nodes)
    sizes = []
    for start_s in range(0, 300, 30):
        follow(tracker, scenario, start_s)
        sizes.append(len(pickle.dumps(tracker)))
    assert sizes[-1] < sizes[0] + 1000
    assert tracker.trust() == []
    with pytest.raises(InputError, match="keep_history"):
        tracker.smoothed()


def test_limited_range_keeps_the_track_near_the_nodes_that_hear_it():
    nodes = Nodes(FIELD.xy, range_m=15)
    scenario = path(np.tile([2.0, 0.5], (20, 1)), nodes=nodes)
    tracks = follow(GeometricTracker(nodes, speed=2), scenario)
    assert np.linalg.norm(tracks.xy - scenario.xy[:, 0], axis=1).max() < 10


@pytest.mark.parametrize(
    "setting", [{"speed": 0}, {"speed": np.nan}, {"memory": 0}, {"feedback": "x"}]
)
def test_bad_settings_are_refused(setting):
    with pytest.raises(InputError):
        GeometricTracker(FIELD, **setting)
