"""The paper's second proposition and its cases, each checked against a dense field's real bits."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nearfar.core.errors import InputError
from nearfar.geometry import indistinguishable
from nearfar.geometry.separation import normal

pytestmark = pytest.mark.slow

rngs = st.integers(0, 2**32 - 1).map(np.random.default_rng)
TIME = np.linspace(0, 20, 41)[:, None]
DENSE = np.random.default_rng(0).uniform(-150, 150, (3000, 2))


def alike(first, second):
    verdict = indistinguishable(first, second)
    assert verdict == indistinguishable(first, second, DENSE)
    return verdict


def unit(angle):
    return np.stack([np.cos(angle), np.sin(angle)], axis=-1)


def shifted(path, shift):
    return path[0] + shift, path[1]


def straight(start, velocity):
    return start + TIME * velocity, np.tile(velocity, (len(TIME), 1))


def two_legs(first, second, turn_s):
    position = np.minimum(TIME, turn_s) * first + np.maximum(TIME - turn_s, 0) * second
    return position, np.where(turn_s > TIME, first, second)


@given(rngs)
def test_proposition_2_any_path_is_like_its_parallel_curves(rng):
    turn_rate = rng.uniform(-0.1, 0.1, len(TIME))
    heading, speed = unit(np.cumsum(turn_rate) / 2), rng.uniform(1.5, 3, len(TIME))
    velocity = speed[:, None] * heading
    position, aside_m = np.cumsum(velocity, axis=0) / 2, rng.uniform(-10, 10)
    parallel = (
        position + aside_m * normal(heading),
        (speed - aside_m * turn_rate)[:, None] * heading,
    )
    assert alike((position, velocity), parallel)
    assert not alike((position, velocity), shifted(parallel, heading))
    assert not alike((position, velocity), (position, -velocity))
    assert not alike((position, velocity), (position, velocity + 0.1 * normal(velocity)))


@given(rngs)
def test_a_straight_path_hides_only_its_place_across_the_track(rng):
    start, velocity = rng.uniform(-20, 20, 2), rng.uniform(1, 3) * unit(rng.uniform(0, 7))
    path = straight(start, velocity)
    assert alike(path, shifted(path, rng.uniform(-30, 30) * normal(velocity)))
    assert not alike(path, shifted(path, velocity))
    assert not alike(path, straight(start, 1.1 * velocity))


@given(rngs)
def test_legs_give_away_the_manoeuvre_time_and_the_place(rng):
    angle = rng.uniform(0, 7)
    first, second = 2 * unit(angle), 2 * unit(angle + rng.uniform(0.5, 2.5))
    path = two_legs(first, second, 10)
    assert alike(path, path)
    assert not alike(path, two_legs(first, second, 11))
    for shift in (normal(first), normal(second), 2 * unit(rng.uniform(0, 7))):
        assert not alike(path, shifted(path, shift))


@given(rngs)
def test_acceleration_gives_away_the_place_only_if_it_turns_the_target(rng):
    velocity = unit(rng.uniform(0, 7))
    for acceleration, hidden in ((0.1 * normal(velocity), False), (0.1 * velocity, True)):
        path = TIME * velocity + TIME**2 * acceleration / 2, velocity + TIME * acceleration
        assert alike(path, shifted(path, 5 * normal(velocity))) == hidden


def test_circles_about_one_centre_are_alike_though_they_accelerate():
    spoke = unit(0.2 * TIME[:, 0])
    assert alike(*[(radius * spoke, 0.2 * radius * normal(spoke)) for radius in (10, 40)])


def test_few_nodes_miss_what_a_dense_field_sees():
    path = straight(np.zeros(2), np.array([1.0, 0.0]))
    assert indistinguishable(path, shifted(path, [0.1, 0]), [[5.25, 3], [30, -3]])
    assert not indistinguishable(path, shifted(path, [0.1, 0]))


def test_trajectories_must_match_in_length():
    with pytest.raises(InputError, match="do not match"):
        indistinguishable((np.zeros((3, 2)),) * 2, (np.zeros((4, 2)),) * 2)
