import math
import random

from nearfar.core.reports import NO_DATA
from nearfar.fusion.epochs import MAX_EMPTY_EPOCHS, EpochGatherer


def closed(gatherer, until_s=math.inf):
    return [(e.time_s, e.sign.tolist(), e.window_s) for e in gatherer.close_until(until_s)]


def test_the_most_central_report_of_each_node_counts():
    gatherer = EpochGatherer(3, 1.0)
    for report in [(0.6, 0, -1, 0, 2.0), (1.125, 0, 1, 0, 2.0), (1.375, 1, -1, 0, 4.0)]:
        assert gatherer.add(*report)
    assert closed(gatherer, 1.49) == []
    assert closed(gatherer, 1.5) == [(1.25, [1, -1, NO_DATA], 3.0)]


def test_a_report_for_a_closed_epoch_is_late():
    gatherer = EpochGatherer(1, 1.0)
    closed(gatherer, 5.5)
    assert not gatherer.add(5.4, 0, 1, 0, 0.0)
    assert gatherer.add(5.5, 0, 1, 0, 0.0)


def test_neither_arrival_order_nor_closing_times_change_the_epochs():
    rng = random.Random(0)
    reports = [
        (1.8e9 + rng.uniform(0, 9), rng.randrange(4), rng.choice([-1, 1]), 0, rng.random())
        for _ in range(60)
    ]
    live, replayed, found = EpochGatherer(4, 0.3), EpochGatherer(4, 0.3), []
    for report in sorted(reports):
        live.add(*report)
        found += closed(live, report[0])
    for report in reports:
        replayed.add(*report)
    assert found + closed(live) == closed(replayed)


def test_a_short_silence_is_stepped_through_and_a_long_one_skipped():
    gatherer = EpochGatherer(1, 1.0)
    for time_s in (0.0, 3.0, 1e9):
        gatherer.add(time_s, 0, 1, 0, 0.0)
    times_s = [time_s for time_s, _, _ in closed(gatherer)]
    assert times_s == [*range(4 + MAX_EMPTY_EPOCHS), 1e9]
