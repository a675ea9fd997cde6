import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nearfar.core.errors import InputError
from nearfar.planning.paths import roomy
from nearfar_sim.motion import Targets

AREA = (100.0, -20.0, 160.0, 20.0)


@given(
    width=st.sampled_from([0.0, 3.0, 500.0]),
    height=st.sampled_from([0.0, 2.0, 80.0]),
    speed=st.sampled_from([0.2, 1.0, 2.0]),
    count=st.integers(1, 3),
    seed=st.integers(0, 1000),
)
def test_targets_keep_to_the_area(width, height, speed, count, seed):
    area = roomy((5, -7, 5 + width, -7 + height))
    seconds = 8 * max(width, height, 10) / speed
    xy = Targets.wandering(area, speed, count, seed).truth(seconds, step_s=seconds / 500).xy
    assert len(xy) and np.isfinite(xy).all()
    assert (xy >= np.array(area[:2]) - 1e-6).all() and (xy <= np.array(area[2:]) + 1e-6).all()


def test_a_target_runs_turns_and_stops_with_no_jump():
    states = Targets.wandering(AREA, 2.0).at(np.arange(0, 600, 0.05))
    xy, velocity = states.xy[:, 0], states.velocity[:, 0]
    speed = np.linalg.norm(velocity, axis=1)
    assert np.median(speed) == pytest.approx(2.0, rel=0.15)
    assert 0.01 < np.mean(speed == 0) < 0.25
    assert np.abs(np.diff(xy, axis=0) / 0.05 - velocity[1:]).max() < 0.35
    moving = velocity[speed > 0.5]
    turning = np.abs(np.diff(np.unwrap(np.arctan2(*moving.T)))) > 1e-4
    assert 0.2 < turning.mean() < 0.85


def test_several_targets_come_and_go_over_the_edge():
    targets = Targets.wandering(AREA, 2.0, 3)
    counts = np.count_nonzero(targets.at(np.arange(0, 1200, 0.5)).track, axis=1)
    assert {1, 2, 3} <= set(counts)
    truth = targets.truth(1200)
    assert len(set(truth.track)) > 10
    for number in set(truth.track):
        first = truth.xy[truth.track == number][0]
        assert np.abs(np.tile(first, 2) - AREA).min() < 0.3


def test_an_earlier_time_gives_the_same_motion_again():
    targets = Targets.wandering(AREA, count=2, seed=4)
    before = targets.at([30.0, 31.0]).xy
    targets.at(5000.0)
    np.testing.assert_array_equal(targets.at([30.0, 31.0]).xy, before)
    assert not np.allclose(Targets.wandering(AREA, count=2, seed=5).at([30.0, 31.0]).xy, before)


def test_old_legs_are_forgotten():
    targets = Targets.wandering(AREA)
    tracemalloc.start()
    targets.at(5000.0)
    held_bytes = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held_bytes < 200_000  # 200 legs of 8 KB have gone by


def test_an_empty_field_has_no_truth():
    assert len(Targets.wandering(AREA, count=0).truth(10).time_s) == 0


@pytest.mark.parametrize(
    "bad", [{"speed": 0}, {"speed": np.nan}, {"speed": 900}, {"count": -1}, {"count": 17}]
)
def test_bad_values_are_refused(bad):
    with pytest.raises(InputError):
        Targets.wandering(AREA, **bad)
