import random
from dataclasses import replace

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from nearfar.core.reports import NOTHING
from nearfar.ingest.gate import Gate
from nearfar.ingest.repeats import EMULATED_BOOT, Marks
from nearfar.ingest.senders import MAX_UNKNOWN_LISTED
from nearfar.ingest.text_lines import MAX_LINE_BYTES, LineSplitter, read_line
from nearfar_node.frame import BODY_BYTES, Encoder, Key, node_number
from nearfar_node.framing import Deframer, wrap
from support.daemon import Board, small_site


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return small_site(tmp_path_factory.mktemp("site"))


class Watched(Gate):
    def __init__(self, site, marks=None):
        self.reports = []
        super().__init__(site, marks or Marks(), self._note)

    def _note(self, sender, time_s):
        self.reports.append((sender.name, sender.sign, time_s))

    def verdict(self, data, now_s=0.0, wired=False):
        before = self.rejected.copy()
        self.frame(data, now_s, "test", wired)
        return next(iter(self.rejected - before), "accepted")


def test_a_report_describes_the_middle_of_its_window_on_the_hosts_clock(site):
    gate, board = Watched(site), Board(site, "n3")
    gate.verdict(board.report(1, sent_s=500.0, age_ms=700), 20.0)
    gate.verdict(board.report(-1, sent_s=501.0, age_ms=100), 21.3)
    assert gate.reports == [("n3", 1, pytest.approx(19.3)), ("n3", -1, pytest.approx(20.9))]


def test_each_kind_of_bad_frame_has_its_reason(site):
    gate, good = Watched(site), Board(site, "n0").report()
    unsigned = Board(site, "n0", signed=False).report()
    neighbours = Encoder(node_number("n0"), 9, Key(site.secrets.node_key("n1"))).report(0, 0, 1)
    expected = [
        (good[:-1], "malformed"),
        (good + b"x", "malformed"),
        (bytes([good[0] ^ 0x60]) + good[1:], "version"),
        (unsigned[:-1] + bytes([unsigned[-1] ^ 1]), "crc"),
        (unsigned, "unsigned"),
        (neighbours, "bad_signature"),
        (Board(site, "nobody").report(), "unknown_node"),
        (good, "accepted"),
        (good, "duplicate"),
    ]
    assert [gate.verdict(data) for data, _ in expected] == [reason for _, reason in expected]


def test_no_single_changed_bit_gets_in(site):
    gate, frame = Watched(site), int.from_bytes(Board(site, "n0").report())
    assert "accepted" not in {gate.verdict((frame ^ 1 << bit).to_bytes(24)) for bit in range(192)}
    assert gate.verdict(frame.to_bytes(24)) == "accepted"


def test_replays_are_refused_across_restarts_of_node_and_daemon_but_a_reflash_gets_in(site):
    marks = Marks()
    gate, old, new = Watched(site, marks), Board(site, "n0", boot=5), Board(site, "n0", boot=6)
    seen, unseen, latest = old.report(), old.report(), new.report()
    assert gate.verdict(seen) == gate.verdict(latest) == "accepted"
    for each in (gate, Watched(site, Marks(bytes(marks.table)))):
        assert each.verdict(seen) == each.verdict(unseen) == "old_boot"
        assert each.verdict(latest) != "accepted"
        assert each.verdict(Board(site, "n0", boot=30_000_000).report()) == "accepted"


def test_a_frame_that_was_never_seen_is_refused_once_it_is_stale(site):
    gate, board = Watched(site), Board(site, "n0")
    frames = [board.report(sent_s=second) for second in (0, 1, 60)]
    verdicts = [gate.verdict(frames[i], now_s) for i, now_s in ((0, 0), (2, 60), (1, 61))]
    assert verdicts == ["accepted", "accepted", "stale"]


def test_new_keys_start_with_no_mark(site, tmp_path):
    gate, rekeyed = Watched(site), small_site(tmp_path)
    gate.verdict(Board(site, "n0", boot=99).report())
    gate.configure(rekeyed)
    assert gate.verdict(Board(site, "n0", boot=100).report()) == "bad_signature"
    assert gate.verdict(Board(rekeyed, "n0", boot=1).report()) == "accepted"


@pytest.mark.parametrize(
    "lesser", [{"boot": EMULATED_BOOT | 10**8}, {"boot": 2**32 - 1, "signed": False}]
)
def test_a_lesser_credential_never_locks_out_a_real_board_and_gives_way_to_it(site, lesser):
    gate, other, real = Watched(site), Board(site, "n0", **lesser), Board(site, "n0", boot=3)
    verdicts = {gate.verdict(other.report(sent_s=0), 0.0, wired=True) for _ in range(3000)}
    assert verdicts == {"accepted", "rate"}
    assert gate.verdict(real.report(sent_s=0), 0.0) == "accepted"
    assert gate.verdict(other.report(sent_s=1), 1.0, wired=True) == "shadowed"
    assert gate.verdict(other.report(sent_s=9), 9.0, wired=True) == "accepted"


def test_an_unsigned_board_that_counts_no_boots_gets_back_in(site):
    gate, before, after = Watched(site), *(Board(site, "n0", signed=False) for _ in "ab")
    for second in range(100):
        gate.verdict(before.report(sent_s=second), second, wired=True)
    assert gate.verdict(after.report(sent_s=0), 103.0, wired=True) == "accepted"
    assert (gate.senders["n0"].reboots, gate.reports[-1][2]) == (1, 103.0)


def test_unsigned_datagrams_get_in_only_where_the_site_allows(site):
    lax = replace(site, listen=site.listen.model_copy(update={"allow_unsigned": True}))
    assert Watched(lax).verdict(Board(site, "n0", signed=False).report()) == "accepted"


def test_the_rate_limit_holds_one_node_and_forgeries_do_not_use_it_up(site):
    gate, loud, quiet = Watched(site), Board(site, "n0"), Board(site, "n1")
    forger = Encoder(node_number("n1"), 2, Key(b"k" * 32))
    for i in range(10_000):
        gate.frame(loud.report(sent_s=i / 1000), i / 1000, "test")
        gate.frame(forger.report(0, 0, 1), i / 1000, "test")
    assert gate.senders["n0"].frames == pytest.approx(200 * (10 + 10), abs=2)
    assert gate.verdict(quiet.report(), 10.0) == "accepted"


def test_unknown_senders_are_listed_once_and_only_so_many(site):
    gate, stranger = Watched(site), Board(site, "shed")
    for number in range(20_000):
        gate.frame(Encoder(number, 1).report(0, 0, 1), 0.0, "test")
        if number % 1000 == 0:
            gate.frame(stranger.report(), 0.0, "test")
    assert list(gate.strangers.listed) == [f"{node_number('shed'):08x}"]
    for number in range(5000):
        gate.sign(f"s{number // 10}", 1, 0.0, "test")
    assert len(gate.strangers.listed) == MAX_UNKNOWN_LISTED
    gate.strangers.expire(1000.0)
    assert not gate.strangers.listed


def test_a_name_that_comes_once_an_hour_is_noise(site):
    gate = Watched(site)
    for now_s in range(0, 36_000, 3600):
        gate.strangers.expire(now_s)
        gate.sign("noise", 1, now_s, "test")
        assert not gate.strangers.listed


def test_health_alone_is_told_from_reports_and_from_silence(site):
    gate, board = Watched(site), Board(site, "n0")
    sender = gate.senders["n0"]
    assert sender.liveness(0.0) == "never_seen"
    gate.verdict(board.report(), 0.0)
    assert (sender.liveness(1.0), sender.liveness(9.0)) == ("live", "silent")
    assert gate.verdict(board.encoder.health(1, 77), 10.0) == "accepted"
    assert gate.verdict(board.encoder.health(999, 1), 10.0) == "accepted"
    assert (sender.liveness(11.0), sender.health) == ("no_reports", {"uptime_s": 77})


def test_a_slow_node_is_not_called_silent_between_its_reports(site):
    gate, board = Watched(site), Board(site, "n0")
    for second in (0, 30, 60):
        gate.verdict(board.report(sent_s=second), second)
    assert [gate.senders["n0"].liveness(t) for t in (89.0, 200.0)] == ["live", "silent"]


@given(st.lists(st.binary(max_size=40) | st.binary(min_size=24, max_size=24)), st.booleans())
def test_fuzz_no_bytes_are_accepted_and_all_are_counted(site, datagrams, wired):
    gate = Watched(site)
    for data in datagrams:
        gate.frame(data, 0.0, "test", wired)
    assert (gate.accepted, gate.rejected.total()) == (0, len(datagrams))


def test_fuzz_any_body_from_a_holder_of_the_key_gives_no_time_in_the_future(site):
    gate, key, rng, now_s = Watched(site), Key(site.secrets.node_key("n0")), random.Random(0), 0.0
    for i in range(20_000):
        now_s += rng.choice((0, 0.001, 0.001, 1, 9, 3000 * (i % 500 == 0)))
        head = bytes([0x30 | rng.randrange(16)]) + node_number("n0").to_bytes(4)
        boot = (i // 700 | EMULATED_BOOT * (i > 10_000)).to_bytes(4)
        ticks = rng.choice((rng.randrange(2**32), int(now_s * rng.gauss(1000, 0.01)) % 2**30))
        body = head + boot + i.to_bytes(3) + ticks.to_bytes(4) + rng.randbytes(2)
        assert len(body) == BODY_BYTES
        gate.frame(body + key.tag(body), now_s, "test")
        assert not gate.reports or -100 < gate.reports.pop()[2] <= now_s
    assert gate.accepted > 10_000
    assert gate.accepted + gate.rejected.total() == 20_000


@given(st.lists(st.binary(max_size=200), max_size=8), st.integers(1, 64))
def test_fuzz_every_frame_of_a_noisy_stream_is_found_however_it_is_cut(site, noises, size):
    gate, board, deframer = Watched(site), Board(site, "n0"), Deframer()
    stream = b"".join(noise + wrap(board.report(sent_s=0)) for noise in noises)
    for at in range(0, len(stream), size):
        for frame in deframer.feed(stream[at : at + size]):
            gate.frame(frame, 0.0, "test", wired=True)
    assert gate.accepted == len(noises)


@given(st.binary(max_size=700), st.integers(1, 300))
@example(b"x" * MAX_LINE_BYTES + b"n1,1", 1)
def test_fuzz_a_text_line_is_found_after_any_noise(noise, size):
    stream, splitter = noise + b"\r\nn1,-1\r\n", LineSplitter()
    lines = [x for at in range(0, len(stream), size) for x in splitter.feed(stream[at : at + size])]
    assert lines == LineSplitter().feed(stream)
    assert [read_line(line) for line in lines][-1] == ("n1", -1)
    assert all(len(line) <= MAX_LINE_BYTES for line in lines)


@pytest.mark.parametrize(
    ("line", "said"),
    [
        (b"gate,+1", ("gate", 1)),
        (b" a, b , none ", ("a, b", NOTHING)),
        (b"rst:0x1 (POWERON_RESET),boot:0x13", None),
        (b"1", None),
        (b"gate,", None),
        (b"\x1b[2J,1", None),
    ],
)
def test_text_lines(line, said):
    assert read_line(line) == said
