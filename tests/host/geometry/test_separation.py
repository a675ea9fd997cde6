import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog
from scipy.stats import ks_2samp
from sklearn.svm import SVC

from nearfar.core.errors import InputError
from nearfar.core.reports import NO_DATA, NOTHING, STEADY
from nearfar.geometry import FeasibleSet, hulls, separating_slab, signs

seeds = st.integers(0, 2**32 - 1)
SQUARE = np.array([[0, 0], [0, 10], [10, 0], [10, 10]])
EASTWARD = [-1, -1, 1, 1]


def epoch(seed, count=30):
    """Nodes, with one at each corner so that both signs occur, and a target among them."""
    rng = np.random.default_rng(seed)
    xy = np.vstack([rng.uniform(0, 100, (count, 2)), SQUARE * 10])
    position, velocity = rng.uniform(5, 95, 2), rng.normal(size=2)
    return xy, signs(xy, position, velocity), position, velocity


def hulls_meet(first, second):
    """Whether some mixture of the first points equals one of the second."""
    member = np.repeat(np.eye(2), [len(first), len(second)], axis=1)
    equations = np.vstack([np.vstack([first, -second]).T, member])
    return linprog(np.zeros(member.shape[1]), A_eq=equations, b_eq=[0, 0, 1, 1]).success


@given(seeds)
def test_lemma_1_the_target_is_between_farther_and_closer_nodes(seed):
    xy, sign, position, velocity = epoch(seed)
    later = position + 1e-6 * velocity
    approach = np.linalg.norm(xy - position, axis=1) - np.linalg.norm(xy - later, axis=1)
    assert np.array_equal(sign, np.sign(approach))
    along = xy @ velocity
    assert along[sign < 0].max() < position @ velocity < along[sign > 0].min()


@given(seeds)
def test_proposition_1_the_hulls_are_disjoint_and_the_target_is_in_neither(seed):
    xy, sign, position, _ = epoch(seed)
    closer, farther = hulls(xy, sign)
    assert not hulls_meet(closer, farther)
    assert not hulls_meet(closer, position[None])
    assert not hulls_meet(farther, position[None])
    assert hulls_meet(closer, xy[sign > 0].mean(axis=0)[None])


@given(seeds)
def test_the_truth_is_feasible(seed):
    xy, sign, position, velocity = epoch(seed)
    feasible = FeasibleSet(xy, sign)
    turn = np.angle(complex(*velocity) / complex(*feasible.slab.direction))
    assert feasible.contains(position)
    assert feasible.turn_rad[0] < turn < feasible.turn_rad[1]
    assert not feasible.contains(xy).any()


def test_a_square_by_hand():
    feasible = FeasibleSet(SQUARE, EASTWARD)
    assert feasible.slab.direction == pytest.approx([1, 0])
    assert feasible.slab[1:] == pytest.approx((0, 10, 0))
    assert np.degrees(feasible.turn_rad) == pytest.approx([-45, 45])
    inside = feasible.contains([[5, 5], [11, 5], [14, 15], [16, 15]])
    assert inside.tolist() == [True, False, True, False]


@pytest.mark.parametrize("count", [20, 200])
def test_the_slab_is_the_one_that_libsvm_finds(count):
    xy, sign, _, _ = epoch(3, count)
    weights = SVC(kernel="linear", C=1e6, tol=1e-8).fit(xy - 50, sign).coef_[0]
    slab = separating_slab(xy, sign)
    assert slab.direction == pytest.approx(weights / np.linalg.norm(weights), abs=1e-3)
    assert slab.high_m - slab.low_m == pytest.approx(2 / np.linalg.norm(weights), rel=1e-2)


def test_one_wrong_bit_is_set_aside():
    xy = np.vstack([SQUARE, np.add(SQUARE, [0, 20]), [[-20, 15], [-10, 15]]])
    slab = separating_slab(xy, [*EASTWARD, *EASTWARD, -1, 1])
    assert slab[1:] == pytest.approx((0, 10, 1))


def test_samples_are_uniform_over_the_set():
    feasible = FeasibleSet(*epoch(5, 12)[:2])
    anywhere = np.random.default_rng(0).uniform(0, 100, (30_000, 2))
    expected, drawn = anywhere[feasible.contains(anywhere)], feasible.sample(1000, (0, 0, 100, 100))
    assert min(ks_2samp(drawn, expected).pvalue) > 0.01


def test_an_area_that_misses_the_set_is_refused():
    with pytest.raises(InputError, match="no feasible position"):
        FeasibleSet(SQUARE, EASTWARD).sample(1, (20, 4, 30, 6))


def test_hulls_of_few_nodes_and_of_nodes_in_a_line():
    xy = [[0, 0], [2, 2], [1, 1], [3, 3], [9, 0], [5, 5], [6, 6], [7, 7]]
    closer, farther = hulls(xy, [1, 1, 1, 1, -1, STEADY, NOTHING, NO_DATA])
    assert closer.tolist() == [[0, 0], [3, 3]]
    assert farther.tolist() == [[9, 0]]


@pytest.mark.parametrize("sign", [[1, 1, 1, 1], [0, 0, NOTHING, NO_DATA]])
def test_without_both_signs_there_is_no_slab(sign):
    with pytest.raises(InputError, match="heading cannot be determined"):
        separating_slab(SQUARE, sign)
