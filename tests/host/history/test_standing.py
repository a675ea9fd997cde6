"""A visitor who stands unseen: the track coasts, may be tentative again, and returns."""

import numpy as np
import pytest

from nearfar.history.chronicle import Chronicle
from support.daemon import small_site
from support.estimates import at
from support.staged import GATE, YARD


def visit(pause, walks_on=True):
    """East at 1 m/s from x = -5; the `pause` states at x = 5, four a second; then on to x = 20."""
    before = [(x, 1, "confirmed") for x in np.arange(-5, 5, 0.25)]
    after = [(x, 1, "confirmed") for x in np.arange(5, 20, 0.25)] * walks_on
    steps = [*before, *((5, 0, state) for state in pause), *after]
    return [
        at(step / 4, x, 5, vx=vx, state=state, spread=0.2 if vx else 2)
        for step, (x, vx, state) in enumerate(steps)
    ]


def told(tmp_path, rows):
    chronicle, events, visits = Chronicle(), [], []
    chronicle.configure(small_site(tmp_path, zones=[YARD], lines=[GATE]))
    for time_s, live in [*((row.time, [row]) for row in rows), (rows[-1].time + 0.25, [])]:
        passed, ended = chronicle.step(time_s, live)
        events += [(event.kind, event.detail, time_s) for event in passed]
        visits += ended
    return events, visits


@pytest.mark.parametrize("seconds", [60, 240])
def test_a_return_from_tentative_is_one_visit_and_no_leave(tmp_path, seconds):
    rows = visit(["coasting"] * seconds + ["tentative"] * 2 * seconds + ["coasting"] * seconds)
    events, (found,) = told(tmp_path, rows)
    assert [event[:2] for event in events] == [
        ("enter", None),
        ("leave", "moved"),
        ("cross", "to_right"),
    ]
    assert events[1][2] > 10 + seconds
    assert (found.start, found.end) == (0, rows[-1].time)
    assert (found.distance, found.speed) == pytest.approx((25, 1), rel=0.1)


def test_one_who_had_left_after_all_leaves_with_the_track_and_the_doubt_is_no_part_of_the_visit(
    tmp_path,
):
    events, (found,) = told(tmp_path, visit(["tentative"] * 4, walks_on=False))
    assert events[1:] == [("leave", "lost", 11)]
    assert found.end == 9.75
