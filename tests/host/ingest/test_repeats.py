from hypothesis import given
from hypothesis import strategies as st

from nearfar.ingest.repeats import WINDOW_FRAMES, Marks, ReplayWindow


@given(st.lists(st.tuples(st.integers(1, 3), st.integers(0, 20) | st.integers(1000, 1060))))
def test_it_admits_what_a_set_of_everything_seen_would(frames):
    window, seen = ReplayWindow(), set()
    for boot, sequence in frames:
        top_boot, top = max(seen, default=(0, 0))
        in_reach = boot > top_boot or (boot == top_boot and sequence > top - WINDOW_FRAMES)
        fresh = in_reach and (boot, sequence) not in seen
        assert (window.admit(boot, sequence) is None) == fresh
        if fresh:
            seen.add((boot, sequence))


def test_reasons():
    window = ReplayWindow()
    for sequence in range(200):
        window.admit(5, sequence)
    assert [window.admit(*pair) for pair in ((5, 198), (5, 3), (4, 999))] == [
        "duplicate",
        "replayed",
        "old_boot",
    ]


def test_a_gap_is_lost_until_it_is_filled():
    window = ReplayWindow()
    for sequence in (10, 11, 14):
        window.admit(1, sequence)
    assert (window.lost, window.recent_loss()) == (2, 0.4)
    window.admit(1, 12)
    window.admit(1, 9)  # from before the first, so never counted
    assert window.lost == 1


def test_nothing_up_to_a_mark_is_admitted_and_the_downtime_is_no_loss():
    window = ReplayWindow((7, 100))
    assert window.admit(7, 100) == window.admit(7, 99) == "replayed"
    assert window.admit(7, 150) is None
    assert window.admit(7, 98) == "replayed"
    assert window.lost == 0


def test_marks_survive_their_table_even_if_its_end_is_cut():
    marks = Marks()
    marks.set(b"a" * 8, 1, 2)
    marks.set(b"b" * 8, 3, 4)
    marks.set(b"a" * 8, 2**32 - 1, 6)
    again = Marks(bytes(marks.table[:-1]))
    assert (again.get(b"a" * 8), again.get(b"b" * 8)) == ((2**32 - 1, 6), None)
