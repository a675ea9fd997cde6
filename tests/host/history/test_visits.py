import math

import numpy as np
import pytest

from nearfar import Estimate, Ground, Pathway, find_visits
from nearfar.history.visits import VisitWatcher
from support.history import passing

GROUND = Ground([Pathway("street", [(-40, 5), (60, 5)], 4), Pathway("lane", [(9, -9), (9, 40)], 2)])


def filtered(seed, steps=60, step_s=0.25):
    """A Kalman filter's rows, from a wrong first speed, and the true mean speed."""
    rng = np.random.default_rng(seed)
    move = np.array([[1, step_s], [0, 1]])
    noise = 0.05 * np.array([[step_s**3 / 3, step_s**2 / 2], [step_s**2 / 2, step_s]])
    true, mean, covariance = np.array([0, rng.uniform(7, 16)]), np.array([0, 6.0]), np.diag([9, 49])
    rows, speeds = [], []
    for step in range(steps):
        true = move @ true + rng.multivariate_normal([0, 0], noise)
        mean, covariance = move @ mean, move @ covariance @ move.T + noise
        if step % 15 == 14:  # as when it passes a node
            gain = covariance[0] / (covariance[0, 0] + 1)
            mean = mean + gain * (true[0] + rng.normal() - mean[0])
            covariance = covariance - np.outer(gain, covariance[0])
        x, vx, var_x = mean[0], mean[1], covariance[0, 0]
        rows.append(Estimate(step * step_s, 1, x, 5, vx, 0, var_x, 0, 1, "confirmed"))
        speeds.append(true[1])
    return rows, np.mean(speeds)


def test_the_speed_is_revised_by_what_came_later_and_its_interval_holds_the_truth():
    cases = [filtered(seed) for seed in range(30)]
    found = [(find_visits(rows)[0], true) for rows, true in cases]
    raw = np.median([abs(np.mean([row.vx for row in rows]) / true - 1) for rows, true in cases])
    assert np.median([abs(visit.speed / true - 1) for visit, true in found]) < 0.02 < raw / 4
    assert sum(visit.speed_low < true < visit.speed_high for visit, true in found) >= 28
    assert np.median([visit.speed_high / visit.speed for visit, _ in found]) < 1.15


def test_path_and_direction_of_tracks_at_once_and_none_off_the_paths():
    field = [row._replace(y=20) for row in passing(3, 2, 2)]
    unsure = [row._replace(state="tentative") for row in passing(4, 0, 2)]
    visits = find_visits([*passing(1, 0, 3), *passing(2, 1, -5), *field, *unsure], GROUND)
    assert [visit[:5] for visit in visits] == [
        (1, 0, 10, "street", "forward"),
        (2, 1, 7, "street", "back"),
        (3, 2, 17, None, None),
    ]
    assert [visit.speed for visit in visits] == pytest.approx([3, 5, 2])
    assert [visit.distance for visit in visits] == pytest.approx([30, 30, 30])


def test_a_long_visit_takes_bounded_memory_and_its_stops_do_not_slow_it():
    watcher, x = VisitWatcher(), 0.0
    for step in range(1500):
        speed = 1.5 * (step % 500 < 200)
        x += speed
        state = "confirmed" if step < 1400 else "coasting"
        assert not watcher.step([Estimate(step, 7, x, 0, speed, 0, 0.01, 0, 0.01, state)])
        assert len(watcher._open[7]._rows) <= 256
    (visit,) = watcher.step([])
    assert (visit.start, visit.end) == (0, 1399)
    assert (visit.speed, visit.distance) == pytest.approx((1.5, 900), rel=0.02)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda rows: rows[:1],
        lambda rows: [row._replace(vx=0, x=1) for row in rows],
        lambda rows: [row._replace(var_x=0, var_y=0) for row in rows],
        lambda rows: [row._replace(var_x=1e8, cov_xy=1e8, var_y=1e8) for row in rows],
        lambda rows: [rows[0], rows[0], rows[1]._replace(x=math.nan), *rows[2:]],
    ],
)
def test_odd_rows_still_give_a_visit(spoil):
    (visit,) = find_visits(spoil(passing(1, 0, 3)), GROUND)
    assert 0 <= visit.speed_low <= visit.speed <= visit.speed_high < math.inf
