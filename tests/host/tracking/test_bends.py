"""What a target's turns say of how well its place across its way is known."""

import numpy as np
import pytest

from nearfar.core.tracks import Estimate
from nearfar.tracking.filters.interface import Summary
from nearfar.tracking.tracks.bends import Bends, widen_across, widen_in_hindsight


def radii_m(headings, span_m=1000.0):
    """After each step of a metre."""
    bends, found = Bends(), []
    for heading in headings:
        bends.follow(Summary(0, 0, np.cos(heading), np.sin(heading), 1, 0, 1, 0, 1, 0), 1, span_m)
        found.append(bends.radius_m)
    return np.array(found)


def eastwards(time_s=0.0, var_y=0.01):
    return Estimate(time_s, 1, 0.0, 0.0, 1.0, 0.0, 0.01, 0.0, var_y, "confirmed")


@pytest.mark.parametrize("radius_m", [5.0, 40.0, -40.0])
def test_the_tenth_lap_tells_no_more_than_the_second(radius_m):
    lap = round(2 * np.pi * abs(radius_m))
    found = radii_m(np.arange(10 * lap) / radius_m)[lap:]
    assert found == pytest.approx(abs(radius_m), rel=0.25)


def test_a_corner_between_long_straights_is_a_tight_bend_that_fades():
    found = radii_m([0.0] * 100 + [1.5] * 100, span_m=200)
    assert found[99] == 60
    assert found[100] < 1
    assert 20 < found[-1] < 40


def test_only_an_ellipse_that_is_too_narrow_across_is_widened():
    narrow, wide = (widen_across(eastwards(var_y=var_y), 10.0) for var_y in (0.01, 400.0))
    assert (narrow.var_x, narrow.cov_xy) == (0.01, 0.0)
    assert narrow.var_y == pytest.approx(2.0**2, rel=0.01)
    assert wide.var_y == pytest.approx(400, rel=0.01)


def test_in_hindsight_a_later_corner_counts():
    last, first = widen_in_hindsight([eastwards(0.0), eastwards(1.0)], [50.0, 0.5])
    assert first.time == 0.0
    assert last.var_y < first.var_y < 0.1
