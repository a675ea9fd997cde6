import numpy as np
import pytest

from nearfar.core.errors import InputError, InputWarning
from nearfar.core.nodes import Nodes
from nearfar.core.reports import Bits
from nearfar.velocity import estimate_velocity, find_legs, find_targets
from nearfar_sim.scenarios import line, observe, walk

pytestmark = pytest.mark.filterwarnings("error")
PATHS = {
    "turn": [(1, 2), (2, -1)],
    "faster": [(0.7, 0.7), (1.5, 1.5)],
    "back": [(2, 1), (-2, -1)],
    "square": [(2, 0), (0, 2), (-2, 0), (0, -2)],
}


def field(count, size_m, **settings):
    return Nodes(np.random.default_rng(0).uniform(0, size_m, (count, 2)), **settings)


def legs_of(velocities, flip_rate=0.05):
    velocity = np.repeat(np.array(velocities, dtype=float), 30, axis=0)
    xy = 15 + np.cumsum(velocity, axis=0) - velocity
    return observe(field(80, 100), 1.8e9 + np.arange(len(xy)), xy, velocity, flip_rate)


def passing(nodes, places, velocities, spans=None):
    """Targets that are at `places` after 60 s of 120, and exist only within `spans`."""
    time_s = np.arange(120.0)
    xy = np.array(places) + np.array(velocities) * (time_s[:, None, None] - 60)
    for target, (start, end) in enumerate(spans or ()):
        xy[(time_s < start) | (time_s >= end), target] = np.nan
    return observe(nodes, time_s, xy, np.broadcast_to(velocities, xy.shape), 0.05)


@pytest.mark.parametrize("velocities", PATHS.values(), ids=PATHS.keys())
def test_a_manoeuvre_is_warned_of_and_its_legs_are_found(velocities):
    scenario = legs_of(velocities)
    with pytest.warns(InputWarning, match="--legs"):
        assert not estimate_velocity(scenario.bits, scenario.nodes).straight_
    legs = find_legs(scenario.bits, scenario.nodes)
    assert np.array([leg.fit.velocity_ for leg in legs]) == pytest.approx(
        np.array(velocities), abs=0.06
    )
    assert [leg.start_s - 1.8e9 for leg in legs] == pytest.approx(30 * np.arange(len(legs)), abs=2)


@pytest.mark.parametrize("method", ["ml", "svm", "svm3d", "ppr"])
def test_a_turn_gives_away_the_corner(method):
    scenario = legs_of(PATHS["turn"], 0.0)
    first, second = find_legs(scenario.bits, scenario.nodes, method)
    assert first.corner is None
    assert second.corner == pytest.approx([45, 75], abs=2)


@pytest.mark.parametrize("flip_rate", [0.0, 0.2])
def test_a_straight_line_is_one_leg_and_one_target(flip_rate):
    scenario = line(flip_rate=flip_rate)
    assert len(find_legs(scenario.bits, scenario.nodes)) == 1
    (target,) = find_targets(scenario.bits, scenario.nodes, 3)
    assert target.fit.velocity_ == pytest.approx([1, 2], abs=0.03)
    assert target.xy is None


def test_a_curve_is_warned_of_and_a_leg_without_a_speed_says_why():
    scenario = walk()
    with pytest.warns(InputWarning, match="curves"):
        legs = find_legs(scenario.bits, scenario.nodes)
    assert any(leg.fit is None and "cannot be determined" in leg.problem for leg in legs)


def test_a_stuck_node_is_warned_of_but_does_not_move_the_estimate():
    scenario = line(15)
    scenario.sign[:, (scenario.sign > 0).sum(axis=0).argmin()] = 1
    with pytest.warns(InputWarning, match="faulty"):
        fit = estimate_velocity(scenario.bits, scenario.nodes)
    assert fit.velocity_ == pytest.approx([1, 2], abs=0.05)


@pytest.mark.parametrize(
    "nodes", [field(300, 300, range_m=40), field(100, 300)], ids=["40 m", "unlimited"]
)
def test_three_targets_that_cross(nodes):
    places = np.array([(140.0, 150), (170, 110), (100, 200)])
    velocities = np.array([(2.0, 0.3), (-0.5, 1.9), (-1.2, -1.6)])
    scenario = passing(nodes, places, velocities)
    found = sorted(find_targets(scenario.bits, nodes, 5), key=lambda t: -t.fit.velocity_[0])
    assert len(found) == 3
    for target, place, velocity in zip(found, places, velocities, strict=True):
        assert target.fit.velocity_ == pytest.approx(velocity, abs=0.04)
        assert target.xy == pytest.approx(place + velocity * (target.fit.time_ - 60), abs=15)
    with pytest.warns(InputWarning, match="more straight paths"):
        assert len(find_targets(scenario.bits, nodes, 2, "svm3d")) == 2


def test_one_target_after_another_on_the_same_road():
    nodes = field(60, 100)
    scenario = passing(nodes, [(110, 50), (-10, 50)], [(2.0, 0.0)] * 2, [(0, 60), (60, 120)])
    found = sorted(find_targets(scenario.bits, nodes, 3), key=lambda target: target.start_s)
    assert np.ravel([(t.start_s, t.end_s) for t in found]) == pytest.approx([0, 59, 60, 119], abs=3)
    assert [t.fit.speed_ for t in found] == pytest.approx([2, 2], abs=0.03)


def test_noise_holds_no_target_and_no_leg():
    bits = Bits.from_matrix(np.arange(50), np.random.default_rng(0).choice([-1, 1], (50, 30)))
    with pytest.raises(InputError, match="noise"):
        find_targets(bits, field(30, 100), 2)
    with pytest.raises(InputError, match="noise"):
        find_legs(bits, field(30, 100))
    with pytest.raises(InputError, match="out of range"):
        find_targets(bits, field(30, 100), 1000)
