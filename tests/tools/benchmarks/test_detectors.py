"""The figures that docs/figures.md gives, on smaller runs of `nearfar bench detectors`."""

import pytest

from nearfar.detection.sound import SAMPLED_KINDS
from nearfar_sim.signals import Conditions
from nearfar_tools.benchmarks.detectors import emulated, recorded
from nearfar_tools.benchmarks.detectors.cost import cost

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("kind", emulated.DOPPLER_KINDS)
def test_doppler_signs_at_10_db(kind):
    tally = emulated.against_snr(kind, 10, runs=6)
    assert tally.right >= 0.99 * tally.reports


@pytest.mark.parametrize("kind", emulated.LEVEL_KINDS)
def test_level_signs_on_a_pass_by(kind):
    tally = emulated.against_snr(kind, 10, runs=3)
    assert tally.accuracy >= 0.95 and tally.signs >= 60


@pytest.mark.parametrize(("speed", "reach_m"), [(1.4, 21), (10, 60)])
def test_a_radar_is_not_fooled_by_the_edge_of_its_beam(speed, reach_m):
    conditions = Conditions(at_m=reach_m / 2)
    tally = emulated.pass_by("radar", conditions, 4, speed=speed, fov_deg=80, reach_m=reach_m)
    assert tally.accuracy >= 0.95 and tally.signs >= 60


@pytest.mark.parametrize("kind", SAMPLED_KINDS)
@pytest.mark.parametrize("noise", [{}, {"hum_db": 30}, {"wind_db": 30}])
def test_noise_alone_seldom_gives_a_sign(kind, noise):
    tally = emulated.noise_alone(kind, 60, **noise)
    assert tally.reports > 590 and tally.given < 0.01


@pytest.mark.parametrize("kind", ["radar-iq", "ld2450", "ld2410", "mic"])
def test_a_turn_is_reported_within_about_a_window(kind):
    assert 0 < emulated.delay_s(kind, runs=1) < {"ld2410": 1.5, "mic": 1}.get(kind, 0.35)


@pytest.mark.parametrize("kind", ["radar", "tone"])
def test_the_cost_is_measured_on_micropython(micropython, kind):
    assert all(figure > 0 for figure in cost(kind).values())


@pytest.mark.parametrize(
    ("variant", "period_s"),
    [
        ("as recorded", 0.1),
        ("as recorded", 0.25),
        ("0.37 s later", 0.1),
        ("loud, 8 bits", 0.1),
        ("at 8 kHz", 0.1),
        ("30 % faster", 0.1),
        ("backwards", 0.1),
    ],
)
def test_real_recordings_with_the_defaults(recordings, tmp_path, variant, period_s):
    paths = recorded.recordings(recordings)
    assert len(paths) >= 7
    for path in paths:
        tally = recorded.trial(path, recorded.VARIANTS[variant], tmp_path / "x.wav", period_s)
        assert tally.signs >= 0.5 / period_s, path.name
        assert tally.accuracy >= (0.8 if path.parent.name == "radar-cw" else 0.9), path.name


def test_a_restless_background_gives_far_fewer_signs_than_with_no_clutter_map():
    shares = recorded.on_ambient(None, 100)
    for name in ("made-up surf", "made-up storm", "made-up cafe"):
        assert shares[name]["clutter_s = 0"] > 0.1
        assert shares[name]["default"] < 0.4 * shares[name]["clutter_s = 0"]
