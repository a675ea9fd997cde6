import math

import numpy as np
import pytest

from nearfar import Estimate, Tracks, Truth
from nearfar_tools.benchmarks.tracking.measures import measure

TIME_S = np.arange(40.0)
VISITS_S = np.r_[10:20, 30:35].astype(float)
TRUTH = Truth(VISITS_S, np.c_[VISITS_S, 0 * VISITS_S], 1 + (VISITS_S >= 30))


def rows(times, track, y, state="confirmed"):
    return [Estimate(t, track, t, y, 1, 0, 1, 0, 1, state) for t in times]


def test_each_figure_of_a_case_worked_by_hand():
    tracks = Tracks(
        rows(range(5, 12), 1, 50, "tentative")
        + rows(range(12, 16), 1, 1)
        + rows(range(16, 22), 2, 3, "coasting")
        + rows(range(30, 32), 3, 1)
    )
    found = measure(tracks, TRUTH, TIME_S)
    assert found.rmse_m == pytest.approx(math.sqrt((6 * 1 + 4 * 9) / 10))
    assert found.in_ellipse == 0.6
    assert found.stated_m == pytest.approx(math.sqrt(2))
    assert found.false_time == 2 / 25
    assert found.ids_a_visit == 1.5
    assert found.time_tracked == 10 / 15
    assert measure(tracks, TRUTH, TIME_S[:16]).rmse_m == 1


def test_no_tracks_give_no_error_and_no_time():
    found = measure(Tracks([]), TRUTH, TIME_S)
    assert math.isnan(found.rmse_m)
    assert (found.time_tracked, found.false_time) == (0, 0)
