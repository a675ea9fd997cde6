import math

import numpy as np
import pytest
from scipy import stats

from nearfar.core.errors import InputError
from nearfar.core.nodes import Nodes
from nearfar.planning import trial
from nearfar.planning.brief import Brief
from nearfar.planning.forecast import forecast
from nearfar.planning.placing import extend, mean_proxy_m, propose
from nearfar.planning.proxy import Proxy
from nearfar.planning.walks import Walks

AREA = (0, 0, 40, 30)
GRID = np.array([(x, y) for x in range(4, 40, 8) for y in range(3, 30, 8)], dtype=float)
BRIEF = Brief(AREA, speed=3.0)


@pytest.fixture(autouse=True)
def short_trial(monkeypatch):
    monkeypatch.setattr(trial, "_EPOCHS", 100)


def test_one_bit_takes_away_what_exact_integration_says():
    """Heading east, with a node due north: its sign is that of x, plus noise."""
    brief = Brief((0, 0, 12, 12), speed=1.0, sensor="tone", flips=0.1)
    nodes, east = Nodes([(0, 1e-6)]), np.array([[[1.0, 0.0]]])
    walks = Walks(np.zeros((1, 1, 2)), east, brief.epoch_s, brief.area, np.zeros(2))
    x = np.linspace(-30, 30, 60_000)
    posterior = stats.norm(0, math.sqrt(12)).pdf(x) * np.where(x > 0, 0.9, 0.1)
    exact = np.cov(x, aweights=posterior, ddof=0)
    assert Proxy(nodes, brief.sensing(nodes), walks).covariance[0, 0, 0, 0] == pytest.approx(
        exact, rel=1e-3
    )


def test_a_straight_line_leaves_the_cross_track_position_unknown():
    nodes, time_s = Nodes(GRID), np.arange(24) * 0.5
    xy = np.column_stack([3 * time_s, np.full(24, 14.0)])[None]
    walks = Walks(xy, np.broadcast_to([3.0, 0.0], xy.shape), 0.5, AREA, np.array([1e-3, 1e-3]))
    last = Proxy(nodes, BRIEF.sensing(nodes), walks).covariance[0, -1]
    assert last[1, 1] > 0.8 * 30**2 / 12 > 10 * last[0, 0]


def test_the_proxy_orders_layouts_as_the_geometry_does():
    plain = mean_proxy_m(Nodes(GRID), BRIEF)
    assert mean_proxy_m(Nodes(GRID[::3]), BRIEF) > plain
    assert mean_proxy_m(Nodes(GRID), Brief(AREA, speed=3.0, flips=0.3)) > plain
    assert mean_proxy_m(Nodes(GRID, near_m=6), BRIEF) < plain
    assert mean_proxy_m(Nodes(GRID, range_m=12), BRIEF) < plain
    assert mean_proxy_m(Nodes(GRID, range_m=1), BRIEF) > plain


def test_a_hole_is_a_blind_spot_and_gets_the_next_node():
    hole = (28, 19)
    nodes = Nodes(GRID[np.linalg.norm(GRID - hole, axis=1) > 12], range_m=8)
    result = forecast(nodes, BRIEF, add=1)
    spot = result.spots[0]
    assert spot.blind and not nodes.senses((spot.x, spot.y)).any()
    assert math.dist((spot.x, spot.y), hole) < 9 and math.dist(result.extended.xy[-1], hole) < 9
    assert result.gains[0].covered > result.covered + 0.1
    assert np.isnan(result.error_map_m[28, 42]) and result.error_map_m[4, 6] > 0
    assert 0.1 < result.error_m < 8
    assert forecast(nodes, BRIEF).error_m == result.error_m


def test_nodes_that_sense_nothing_give_no_figure():
    result = forecast(Nodes(GRID + 500, range_m=5), BRIEF)
    assert math.isnan(result.error_m) and result.covered == 0
    assert [spot.area_m2 for spot in result.spots] == pytest.approx([1200])


def test_added_nodes_beat_nodes_at_random_and_get_new_names():
    nodes = Nodes(GRID[:8], ["new1", *"bcdefgh"], range_m=12)
    *_, extended = extend(nodes, BRIEF, 3)
    assert extended.names[8:] == ("new2", "new3", "new4") and (extended.range_m == 12).all()
    for extra in np.random.default_rng(0).uniform(0, (40, 30), (5, 3, 2)):
        assert mean_proxy_m(extended, BRIEF) < mean_proxy_m(
            Nodes([*GRID[:8], *extra], range_m=12), BRIEF
        )


@pytest.mark.parametrize("reach", [{}, {"range_m": 10}, {"sensor": "radar-iq"}])
def test_a_proposal_beats_random_layouts(reach):
    brief = Brief(AREA, speed=3.0, **reach)
    proposal = propose(brief, 14)
    assert len(proposal) == 14 and (proposal.xy >= 0).all() and (proposal.xy <= (40, 30)).all()
    for xy in np.random.default_rng(0).uniform(0, (40, 30), (5, 14, 2)):
        assert mean_proxy_m(proposal, brief) < mean_proxy_m(brief.equip(Nodes(xy)), brief)


def test_a_sensor_fills_in_only_what_the_nodes_leave_out():
    nodes = Nodes([(0, 15), (20, 30)], range_m=[np.inf, 4])
    equipped = Brief(AREA, sensor="ld2450").equip(nodes)
    assert equipped.range_m.tolist() == [6, 4] and equipped.fov_deg.tolist() == [120, 120]
    assert equipped.facing_deg.tolist() == [90, 180]


@pytest.mark.parametrize(
    "bad",
    [
        {"area": (0, 0, 0, 0)},
        {"area": (0, 0, 10, math.nan)},
        {"area": (0, 0, math.inf, 10)},
        {"area": (0, 10, 10, 0)},
        {"speed": math.nan},
        {"speed": 500},
        {"sensor": "sonar"},
        {"flips": 0.5},
        {"fov_deg": 400},
        {"range_m": 0},
        {"epoch_s": 0},
    ],
)
def test_a_senseless_brief_is_refused(bad):
    with pytest.raises(InputError):
        Brief(**{"area": AREA} | bad)
