import numpy as np
import pytest

from nearfar.core.errors import InputError
from nearfar.core.nodes import Nodes
from nearfar.core.reports import CLOSER, FARTHER, NOTHING, STEADY, Readings
from nearfar.detection.trends import choose_window, to_bits


def readings(value, kind="range", rate_hz=10, noise=0.05, seconds=40, start_s=0.0):
    rng = np.random.default_rng(0)
    time_s = np.sort(rng.uniform(0, seconds, int(seconds * rate_hz)))
    values = value(time_s) + rng.normal(0, noise, len(time_s))
    return Readings(start_s + time_s, np.zeros(len(time_s), dtype=np.intp), values, kind)


def passing(time_s):
    return np.hypot(time_s - 20, 3)


@pytest.mark.parametrize("start_s", [0.0, -50.0, 1.8e9, 2**30 / 1000 - 20])
@pytest.mark.parametrize(
    ("kind", "value"), [("range", passing), ("rssi", lambda t: -40 - 20 * np.log10(passing(t)))]
)
def test_the_sign_turns_at_the_closest_point(kind, value, start_s):
    bits = to_bits(readings(value, kind, start_s=start_s), window_s=3)
    time_s = bits.time_s - start_s
    assert set(bits.sign[time_s < 19]) == {CLOSER}
    assert set(bits.sign[time_s > 21]) == {FARTHER}
    assert set(bits.window_s) == {3}


def test_radial_speed_needs_no_window():
    speeds = Readings(
        np.arange(3.0), np.zeros(3, np.intp), np.array([-1, 0.001, 2]), "radial_speed"
    )
    assert to_bits(speeds).sign.tolist() == [CLOSER, STEADY, FARTHER]


def test_ranges_give_none_and_the_near_flag():
    bits = to_bits(readings(passing), window_s=1.5, nodes=Nodes([(0, 0)], range_m=15, near_m=5))
    distance_m = passing(bits.time_s)
    clear = (np.abs(distance_m - 15) > 0.5) & (np.abs(distance_m - 5) > 0.5)
    assert ((bits.sign == NOTHING) == (distance_m > 15))[clear].all()
    assert (bits.near == (distance_m < 5))[clear].all()


def test_a_node_that_hears_nothing_says_none_but_a_pause_of_all_is_no_data():
    time_s = np.r_[np.arange(0, 20, 0.1), np.arange(0, 10, 0.1), np.arange(1000, 1010, 0.1)]
    node = np.r_[np.zeros(200), np.ones(100), np.zeros(100)].astype(np.intp)
    order = np.argsort(time_s)
    bits = to_bits(Readings(time_s[order], node[order], time_s[order], "range"), window_s=2)
    assert set(bits.sign[(bits.node == 1) & (bits.time_s > 11.1)]) == {NOTHING}
    assert not np.any((bits.time_s > 21) & (bits.time_s < 999))


@pytest.mark.parametrize("speed", [1.0, None])
def test_the_window_grows_as_the_cube_root_of_noise_squared_over_rate(speed):
    def window_s(noise, rate_hz):
        steady = readings(lambda time_s: time_s, noise=noise, rate_hz=rate_hz, seconds=200)
        return choose_window(steady, speed, None)

    assert window_s(8, 40) / window_s(1, 40) == pytest.approx(4, rel=0.1)
    assert window_s(1, 5) / window_s(1, 40) == pytest.approx(2, rel=0.1)


def test_too_little_to_find_a_trend_is_said():
    with pytest.raises(InputError, match="3 readings"):
        to_bits(readings(passing, seconds=0.2))
    with pytest.raises(InputError, match="window"):
        to_bits(readings(passing), window_s=1000)
    with pytest.raises(InputError, match="within a window of 60 s"):
        to_bits(Readings([0, 60, 120, 180], 0, [4, 3, 2, 1], "range"))


def test_ranges_of_many_kilometres_keep_their_trend():
    bits = to_bits(readings(lambda time_s: 50_000 - 10 * time_s), speed=10)
    assert set(bits.sign) == {CLOSER}


def test_arrays_are_sorted_and_checked():
    assert Readings([2, 1], [0, 1], [5, 6], "range").value.tolist() == [6, 5]
    for arguments, cause in [
        (([0], [0], [np.nan], "range"), "finite"),
        (([0, 1], [0, 0, 0], [1, 1], "range"), "length"),
        (([0], [-1], [1], "range"), "negative"),
        (([0], [0], [1], "distance"), "kind"),
    ]:
        with pytest.raises(InputError, match=cause):
            Readings(*arguments)
