import numpy as np
import pytest
from matplotlib.path import Path
from scipy.stats import norm

from nearfar.history.chances import Polygon, Segment
from support.estimates import at

BOX = np.array([(0, 0), (4, 0), (4, 3), (0, 3)], dtype=float)
HORSESHOE = np.array([(0, 0), (9, 0), (9, 9), (6, 9), (6, 3), (3, 3), (3, 9), (0, 9)], dtype=float)


@pytest.mark.parametrize(("x", "y"), [(1, 1), (0, 0), (4, 1.5), (-2, 3), (7, -1), (2, 40)])
@pytest.mark.parametrize("corners", [BOX, BOX[::-1], np.vstack([BOX, BOX[:1]])])
def test_a_box_is_the_product_of_two_normal_masses(x, y, corners):
    expected = np.diff(norm.cdf([0, 4], x, 2)) * np.diff(norm.cdf([0, 3], y, 0.5))
    estimate = at(0, x, y)._replace(var_x=4, var_y=0.25)
    assert Polygon(corners).chance_inside(estimate) == pytest.approx(expected[0], abs=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_a_concave_zone_and_a_slanted_ellipse_agree_with_sampling(seed):
    rng = np.random.default_rng(seed)
    mean, root = rng.uniform(0, 9, 2), rng.normal(0, 2, (2, 2))
    (var_x, cov_xy), (_, var_y) = covariance = root @ root.T
    share = Path(HORSESHOE).contains_points(rng.multivariate_normal(mean, covariance, 50_000))
    estimate = at(0, *mean)._replace(var_x=var_x, cov_xy=cov_xy, var_y=var_y)
    assert Polygon(HORSESHOE).chance_inside(estimate) == pytest.approx(share.mean(), abs=0.01)


def test_a_singular_covariance_is_a_point_or_a_line():
    box = Polygon(BOX)
    assert box.chance_inside(at(0, 1, 1, spread=0)) == pytest.approx(1)
    assert box.chance_inside(at(0, 5, 1, spread=0)) == 0
    diagonal = at(0, 0, 0)._replace(var_x=1, cov_xy=1, var_y=1)
    assert box.chance_inside(diagonal) == pytest.approx(norm.cdf(3) - 0.5, abs=1e-3)


def test_left_is_as_seen_from_the_start():
    northward = Segment(np.array([(0.0, 0.0), (0.0, 10.0)]))
    assert northward.chance_left(at(0, -1, 5, spread=1)) == pytest.approx(norm.cdf(1))


def test_a_passage_is_interpolated_and_knows_the_ends():
    northward = Segment(np.array([(0.0, 0.0), (0.0, 10.0)]))
    met, between = northward.passage(at(0, -1, 9, spread=1), at(4, 3, 9, spread=1))
    assert (met.time, met.x, met.y) == pytest.approx((1, 0, 9))
    assert between == pytest.approx(norm.cdf(1))
