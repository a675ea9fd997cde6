import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nearfar_node.signs import CLOSER, FARTHER, NOTHING, STEADY
from nearfar_node.ticks import TICKS_MASK
from nearfar_node.trend import MAX_WINDOW_MS, TrendDetector

WINDOW_MS = 2400
EVERY_20_MS = range(0, 5001, 20)


def fed(value_at, times_ms=EVERY_20_MS, start_ms=0, **options):
    detector = TrendDetector(WINDOW_MS, **options)
    for time_ms in times_ms:
        detector.add((start_ms + time_ms) & TICKS_MASK, int(value_at(time_ms)))
    return detector


@pytest.mark.parametrize(
    ("slope", "rising_is_closer", "sign"),
    [(1, True, CLOSER), (-1, True, FARTHER), (1, False, FARTHER), (-1, False, CLOSER)],
)
def test_the_sign_of_a_ramp(slope, rising_is_closer, sign):
    assert fed(lambda t: slope * t, rising_is_closer=rising_is_closer).decide(5000)[0] == sign


def test_a_constant_is_steady():
    assert fed(lambda t: -7001).decide(5000)[0] == STEADY


def test_the_moment_described_is_the_middle_of_the_window():
    assert fed(lambda t: t).decide(5000)[2] == pytest.approx(WINDOW_MS / 2, abs=WINDOW_MS / 20)


def test_only_the_window_counts():
    assert fed(lambda t: 100 * t if t < 2500 else -t).decide(5000)[0] == FARTHER


def test_two_samples_make_no_trend():
    assert fed(lambda t: t, [0, 1000]).decide(1000)[0] == STEADY


def test_no_samples_are_nothing():
    assert TrendDetector(WINDOW_MS).decide(0)[:2] == (NOTHING, False)
    assert fed(lambda t: t).decide(5000 + WINDOW_MS + 100)[0] == NOTHING
    detector = fed(lambda t: t)
    detector.clear()
    assert detector.decide(5000)[0] == NOTHING


@pytest.mark.parametrize(
    ("value", "expected"), [(50, (NOTHING, False)), (150, (STEADY, False)), (250, (STEADY, True))]
)
def test_floor_and_near_for_levels_and_for_ranges(value, expected):
    assert fed(lambda t: value, floor=100, near=200).decide(5000)[:2] == expected
    as_range = fed(lambda t: 300 - value, rising_is_closer=False, floor=200, near=100)
    assert as_range.decide(5000)[:2] == expected


def test_bursts_and_gaps_do_not_bend_the_line():
    times_ms = [*range(2700, 2710), 3400, 4100, *[4990] * 1000]
    assert fed(lambda t: -t, times_ms).decide(5000)[0] == FARTHER


def test_noise_passes_the_threshold_as_often_as_students_t_says():
    rng = np.random.default_rng(0)
    signs = [
        fed(lambda t: rng.normal(0, 1000), range(0, 2400, 100), threshold_tenths=20).decide(2300)[0]
        for _ in range(1000)
    ]
    assert np.mean(np.not_equal(signs, STEADY)) == pytest.approx(0.058, abs=0.025)  # 22 degrees


@given(st.lists(st.tuples(st.integers(0, 900), st.integers(-(2**24), 2**24)), max_size=60))
def test_the_tick_wrap_changes_nothing(steps):
    def decisions(now_ms):
        detector = TrendDetector(WINDOW_MS)
        for gap_ms, value in steps:
            now_ms = (now_ms + gap_ms) & TICKS_MASK
            detector.add(now_ms, value)
            yield detector.decide(now_ms)

    assert list(decisions(TICKS_MASK - 1500)) == list(decisions(0))


@pytest.mark.parametrize("window_ms", [0, -5, MAX_WINDOW_MS + 1])
def test_a_window_out_of_range_is_refused(window_ms):
    with pytest.raises(ValueError, match="window_ms"):
        TrendDetector(window_ms)


@pytest.mark.parametrize("step_ms", [20, 100, 300])
@pytest.mark.parametrize("wild", [-(2**21), -40_000, 40_000, 2**21])
@pytest.mark.parametrize(("slope", "sign"), [(1, CLOSER), (-1, FARTHER), (0, STEADY)])
def test_one_wild_sample_anywhere_changes_neither_sign_nor_flag(step_ms, wild, slope, sign):
    times_ms = range(0, 2400, step_ms)
    for at_ms in times_ms:

        def value(t, at_ms=at_ms):
            return wild if t == at_ms else 5000 + slope * (t - 1200) + 20 * (t // step_ms % 2)

        assert fed(value, times_ms, floor=4500, near=5500).decide(2390)[:2] == (sign, False)
