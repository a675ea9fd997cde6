import numpy as np
import pytest

from nearfar import Tracks
from nearfar.core.ground import nearest
from nearfar_tools.benchmarks.tracking.ground import road, streets
from support.history import passing


def test_a_vehicle_counts_only_with_one_visit_going_its_way(monkeypatch):
    street = road.emulated(3)._replace(passes=np.array([(0, 9, 5), (20, 29, -5), (40, 49, 5)]))
    rows = [*passing(1, 1, 5.1), *passing(2, 21, 5), *passing(3, 41, 5), *passing(4, 42, 5)]
    monkeypatch.setattr(road, "track", lambda *_, **__: Tracks(row._replace(y=0) for row in rows))
    assert road.count(street)[:5] == pytest.approx((3, 1, 3, 2.0, 1.0))


def test_a_street_grid_holds_the_drive_and_much_more():
    driven = np.array([(min(m, 300), max(m - 300, 0)) for m in range(0, 500, 5)], dtype=float)
    segments = streets.street_grid(driven).path_segments
    assert np.hypot(*(driven - nearest(driven, segments)[1]).T).max() < 4
    assert np.hypot(*(segments[:, 2:] - segments[:, :2]).T).sum() > 5 * 500
