"""Rivals merged into one, and ellipses widened for them."""

import numpy as np
import pytest

from nearfar.nodes import Nodes
from nearfar.tracking.association import Crowd, Presence, presence
from nearfar.tracking.field import Field
from nearfar.tracking.resolution import widen
from nearfar.tracks import Estimate

NODE = Field(Nodes([(0.0, 0.0), (100, 100)], range_m=10), None)


def at_one_node(*values):
    return Presence(*np.array([*values, 0, 0, 0, 0], dtype=float)[:, None])


@pytest.mark.parametrize("chances", [(1, 1), (0.9, 0.5), (0, 0.7), (0.7, 0)])
def test_two_rivals_merge_as_sampling_says(chances):
    rng = np.random.default_rng(0)
    mean_m, sigma_m, ahead = np.array([(20, 2, 0.9), (21, 1, 0.2)]).T
    there = rng.random((400_000, 2)) < chances
    distance_m = np.where(there, rng.normal(mean_m, sigma_m, there.shape), np.inf)
    distance_m = distance_m[there.any(axis=1)]
    rivals = [at_one_node(chances[k], 0, ahead[k], mean_m[k], sigma_m[k] ** 2) for k in (0, 1)]
    merged = Crowd([at_one_node(1, 1, 0.5, 3, 1), *rivals]).without(0)
    assert merged.in_range == pytest.approx(there.any(axis=1).mean(), abs=0.01)
    assert merged.ahead == pytest.approx(ahead[distance_m.argmin(axis=1)].mean(), abs=0.01)
    assert merged.distance_m == pytest.approx(distance_m.min(axis=1).mean(), abs=0.02)
    assert merged.distance_var == pytest.approx(distance_m.min(axis=1).var(), abs=0.05)


@pytest.mark.parametrize("adding", [False, True])
def test_two_targets_out_of_range_are_sensed_only_if_their_signals_add(adding):
    coming, going = np.array([[(11.0, 0, -1, 0)], [(0, 12, 0, 3)]])
    merged = Crowd([presence(NODE, states, 0.0, adding) for states in (coming, going)]).without(
        None
    )
    assert merged.in_range[0] == pytest.approx(float(adding), abs=0.01)
    assert merged.ahead[0] == pytest.approx(1 - adding, abs=0.01)  # the faster outweighs the nearer


def test_close_tracks_are_widened_towards_each_other_and_far_ones_are_not():
    places = (0, 0), (3, 0), (0, 100)
    given = [Estimate(0.0, 1, x, y, 1.0, 0.0, 0.1, 0.0, 0.1, "confirmed") for x, y in places]
    left, right, far = widen(given, blur_m=0.4)
    assert left.var_x == right.var_x > 2 * left.var_y
    assert far.var_x == far.var_y == pytest.approx(left.var_y)
    assert far.var_y > 0.1
    assert (left.x, right.x, left.cov_xy) == (0, 3, 0)


@pytest.mark.parametrize(
    ("state", "out"),
    [
        ((2, 50, 1, 0), False),
        ((2, 50, -1, 0), True),
        ((2, 50, 0, 1), True),
        ((50, 50, 1, 0), False),
    ],
)
def test_a_target_on_its_way_in_does_not_head_out(state, out):
    assert Field(NODE.nodes, (0, 0, 100, 100)).heads_out(*state) == out
