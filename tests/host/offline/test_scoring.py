import math
from datetime import datetime, timedelta

import numpy as np
import pytest

from nearfar.core.errors import InputError
from nearfar.core.tracks import Estimate, Tracks, Truth
from nearfar.offline.scoring import score


def row(time, x, y, track=1, covariance=(1, 0, 1), state="confirmed"):
    return Estimate(time, track, x, y, 1, 0, *covariance, state)


def truth_of(rows):
    table = np.array(sorted(rows), dtype=float)
    return Truth(table[:, 0], table[:, 1:3], table[:, 3].astype(np.intp))


EASTWARD = truth_of([(0, 0, 0, 1), (10, 10, 0, 1)])


def test_errors_by_hand_with_the_truth_interpolated():
    result = score(Tracks([row(2.5, 2.5, 3), row(5, 9, 0), row(11, 500, 500)]), EASTWARD)
    assert result.position_rmse_m == pytest.approx(math.sqrt(12.5))
    assert (result.position_mean_m, result.position_max_m, result.rows) == (3.5, 4, 2)
    assert result.velocity_rmse_mps == pytest.approx(0)


def test_with_one_target_no_row_is_too_far_or_too_tentative_to_count():
    tracks = Tracks([row(1, 1, 0), row(1, 1, 1000, track=2, state="tentative")])
    assert score(tracks, EASTWARD).position_rmse_m == pytest.approx(1000 / math.sqrt(2))


def test_skip_and_time_covered():
    tracks = Tracks(row(t, t, 50 * (t < 3)) for t in (2, 3, 4, 7, 8))
    assert score(tracks, EASTWARD).time_covered == pytest.approx(5 / 11)
    skipped = score(tracks, EASTWARD, 3)
    assert (skipped.position_rmse_m, skipped.time_covered) == (0, 4 / 8)
    for skip_s in (11, -1, math.nan):
        with pytest.raises(InputError):
            score(tracks, EASTWARD, skip_s)


def test_no_rows_is_no_error_figure_rather_than_a_good_one():
    result = score(Tracks([]), EASTWARD)
    assert math.isnan(result.position_rmse_m) and math.isnan(result.ellipse_coverage)
    assert (result.time_covered, result.missed_per_epoch, result.right_count) == (0, 1, 0)


def test_an_honest_ellipse_holds_the_truth_95_times_in_100():
    times = np.linspace(0, 10, 5000)
    errors = np.random.default_rng(0).multivariate_normal([0, 0], [[4, -1.8], [-1.8, 1]], 5000)

    def coverage(*covariance):
        rows = (row(t, t + x, y, 1, covariance) for t, (x, y) in zip(times, errors, strict=True))
        return score(Tracks(rows), EASTWARD).ellipse_coverage

    assert coverage(4, -1.8, 1) == pytest.approx(0.95, abs=0.01)
    assert coverage(4, 1.8, 1) < 0.6
    assert coverage(0, 0, 0) == 0


def test_a_target_that_leaves_and_returns_is_not_missed_meanwhile():
    times = [*range(5), *range(30, 35)]
    real = [(t, 0, 0, 1) for t in range(35)] + [(t, 99, 0, 2) for t in times]
    result = score(Tracks(row(t, x, y, track) for t, x, y, track in real), truth_of(real))
    assert (result.right_count, result.gospa_m, result.id_switches) == (1, 0, 0)


def test_a_track_that_ends_and_starts_anew_is_one_switch():
    tracks = Tracks(row(t, t, 0, 1 + (t > 5)) for t in (0, 1, 2, 3, 7, 8, 9, 10))
    assert score(tracks, EASTWARD).id_switches == 1


@pytest.mark.parametrize("seed", range(3))
def test_gospa_and_identity_switches_agree_with_stone_soup(seed):
    from stonesoup.dataassociator.clearmot import ClearMotAssociator
    from stonesoup.measures import Euclidean
    from stonesoup.metricgenerator.clearmotmetrics import ClearMotMetrics
    from stonesoup.metricgenerator.manager import MultiManager
    from stonesoup.metricgenerator.ospametric import GOSPAMetric
    from stonesoup.types.state import State
    from stonesoup.types.track import Track

    # Targets 1 and 2 cross, and their tracks bounce; 3 comes late and is found later; 9 is false.
    cutoff_m, rng = 7.0, np.random.default_rng(seed)
    real = [(t, t, s * (t - 15), 1 + (s > 0)) for t in range(30) for s in (-1, 1)]
    real += [(t, 50, t, 3) for t in range(8, 25)]
    seen = [(t, t, s * abs(t - 15), 1 + (s > 0)) for t in range(30) for s in (-1, 1)]
    seen += [(t, 50, t, 3 + (t > 18)) for t in range(11, 27)] + [(t, -40, 0, 9) for t in (3, 4)]
    seen = [(t, x + rng.normal(0, 0.3), y + rng.normal(0, 0.3), k) for t, x, y, k in seen]
    ours = score(Tracks(row(*one) for one in seen), truth_of(real), cutoff_m=cutoff_m)

    def paths(rows):
        tracks = {k: Track() for *_, k in rows}
        for t, x, y, k in rows:
            tracks[k].append(State([x, y], datetime(2026, 1, 1) + timedelta(seconds=t)))
        return set(tracks.values())

    keys = {"tracks_key": "tracks", "truths_key": "truths"}
    generators = [
        GOSPAMetric(p=2, c=cutoff_m, generator_name="gospa", **keys),
        ClearMotMetrics(generator_name="mot", distance_measure=Euclidean(), **keys),
    ]
    manager = MultiManager(generators, ClearMotAssociator(association_threshold=cutoff_m))
    manager.add_data({"tracks": paths(seen), "truths": paths(real)})
    theirs = manager.generate_metrics()
    epochs = [metric.value for metric in theirs["gospa"]["GOSPA Metrics"].value]
    assert ours.gospa_m == pytest.approx(np.mean([epoch["distance"] for epoch in epochs]))
    for part, count in (("missed", ours.missed_per_epoch), ("false", ours.false_per_epoch)):
        assert count * cutoff_m**2 / 2 == pytest.approx(np.mean([epoch[part] for epoch in epochs]))
    # MOTA = 1 - (misses + false tracks + switches) / truth rows. Here 3 misses and 4 false rows.
    assert ours.id_switches == round((1 - theirs["mot"]["MOTA"].value) * len(real)) - 7 == 3
    assert ours.right_count == pytest.approx(23 / 30)


def test_a_pause_in_the_truth_is_not_scored():
    real = truth_of([(t, t, 0, 1) for t in (*range(10), *range(40, 50))])
    result = score(Tracks(row(t, t, 50 * (9 < t < 40)) for t in range(5, 50)), real)
    assert (result.position_rmse_m, result.rows, result.false_per_epoch) == (0, 15, 0)
    assert (result.time_covered, result.velocity_rmse_mps) == (0.75, pytest.approx(0))


def test_a_span_of_centuries_is_counted_not_stepped_through():
    real = truth_of([(0, 0, 0, 1), (1e10, 0, 0, 1)])
    result = score(Tracks(row(t, 0, 0) for t in range(100)), real)
    assert result.time_covered == pytest.approx(100 / (1e10 + 1), rel=1e-9)
