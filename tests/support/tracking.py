"""Small scenes for the tracker's tests."""

import numpy as np

from nearfar.core.nodes import Nodes
from nearfar.core.reports import Epoch
from nearfar.core.tracks import Tracks
from nearfar.offline.scoring import score
from nearfar.tracking.tracker import Tracker
from nearfar_sim.scenarios import observe


def scatter(count, side_m=100.0, seed=0, **sensing):
    return Nodes(np.random.default_rng(seed).uniform(0, side_m, (count, 2)), **sensing)


def along(nodes, corners, speed=2.0, period_s=1.0, flip_rate=0.03, seed=0):
    """A target that walks from corner to corner."""
    corners = np.array(corners, dtype=float)
    reached_s = np.r_[0, np.cumsum(np.hypot(*np.diff(corners, axis=0).T))] / speed
    time_s = np.arange(0, reached_s[-1] - 1e-3, period_s)
    xy, ahead = (
        np.column_stack([np.interp(time_s + lead_s, reached_s, axis) for axis in corners.T])
        for lead_s in (0, 1e-4)
    )
    return observe(nodes, time_s, xy, (ahead - xy) / 1e-4, flip_rate, seed)


def follow(scene, tracker=None, window_s=0.0, **options):
    tracker = tracker or make(scene.nodes, **options)
    epochs = zip(scene.time_s.tolist(), scene.sign, scene.near, strict=True)
    return Tracks(row for epoch in epochs for row in tracker.step(Epoch(*epoch, window_s)))


def make(nodes, **options):
    return Tracker(nodes, **{"speed": 2.0, "particles": 400} | options)


def error_m(tracks, scene, skip_s=10.0):
    result = score(tracks, scene.truth, skip_s)
    assert result.time_covered > 0.9
    return result.position_rmse_m


TOUR = [(20, 20), (45, 25), (70, 50), (50, 80), (25, 65), (35, 40), (70, 30)]
