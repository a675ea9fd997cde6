"""One suite for virtual, emulated and physical boards. Each test acts on all of a bench."""

import os
import time
from contextlib import ExitStack, closing
from itertools import groupby
from pathlib import Path

import pytest

from nearfar.store.reader import StoreReader
from nearfar_node.signs import CLOSER, FARTHER, NOTHING, STEADY
from nearfar_tools.boards.listening import Heard
from nearfar_tools.boards.ports import Port
from nearfar_tools.boards.remote import Remote
from nearfar_tools.boards.watching import on_port
from support.bench import STEP_MS, Bench, read_bench
from support.waiting import wait_until

POWER_ON, WATCHDOG = 1, 3


BENCH_FILES = [Path(__file__).with_name(name) for name in ("bench.toml", "emulated.toml")]
if "NEARFAR_BENCH" in os.environ:
    BENCH_FILES = [Path(os.environ["NEARFAR_BENCH"])]

pytestmark = pytest.mark.timeout(600)


@pytest.fixture(scope="module", params=BENCH_FILES, ids=lambda path: path.stem)
def bench(request, tmp_path_factory):
    listing, uf2 = read_bench(request.param), None
    for name, listed in listing.boards.items():
        if listed.port == "virtual":
            request.getfixturevalue("micropython")
        elif listed.port == "emulated":
            uf2 = request.getfixturevalue("pico_uf2")
        elif listed.port.startswith("/") and not Path(listed.port).exists():
            pytest.skip(f"board {name!r} of the bench file is not plugged in at {listed.port}")
    with ExitStack() as exits:
        bench = Bench(listing, tmp_path_factory.mktemp("bench"), exits, uf2)
        bench.at_once(bench.flash)
        yield bench


def hear_from(daemon, boards, condition=lambda node: True):
    """The boards' states, once each has got new signed frames through and meets `condition`."""
    before = daemon.nodes()

    def heard():
        nodes = [daemon.nodes()[board.name] for board in boards]
        fresh = all(node.frames >= before[node.name].frames + 3 for node in nodes)
        live = all((node.state, node.credential) == ("live", "signed") for node in nodes)
        return fresh and live and all(map(condition, nodes)) and nodes

    return wait_until(heard)


def on_console(board, wanted=lambda frame: True):
    """The next wanted frame on the board's own port, past those that were waiting there."""
    with on_port(board.port) as receive:
        fresh_s = time.monotonic() + 0.3

        def look():
            frames = [heard.frame for heard in receive() if isinstance(heard, Heard)]
            return time.monotonic() > fresh_s and next(filter(wanted, frames), None)

        return wait_until(look)


def test_the_known_signal_reaches_the_daemon_in_order_and_in_time(bench):
    def played(name):
        with StoreReader(bench.site.store_path) as store:
            # Between two steps of the script the detector may see no trend.
            bits = [bit for bit in store.reports() if bit.node == name and bit.sign != STEADY]
        starts = [next(run) for _, run in groupby(bits, key=lambda bit: bit.sign)]
        return any(
            [bit.sign for bit in starts[at : at + 4]] in cycles
            and starts[at + 3].time_s - starts[at].time_s == pytest.approx(cycle_s, abs=0.15)
            for at in range(len(starts))
        )

    signs, cycle_s = [CLOSER, FARTHER, NOTHING] * 2, 3 * STEP_MS / 1000
    cycles = [signs[first : first + 4] for first in range(3)]
    with bench.daemon() as daemon:
        for board in bench.boards:
            wait_until(lambda name=board.name: played(name))
        for node in hear_from(daemon, bench.boards):
            assert "bad_signature" not in node.rejected


def test_a_host_that_goes_away_does_not_restart_the_node(bench):
    before = bench.at_once(on_console)
    with ExitStack() as unread:
        for board in bench.boards:
            unread.enter_context(closing(Remote(Port(board.port), 1))).open()
        time.sleep(1.5)  # the fault itself: ports held open and unread, and nobody on UDP
    for earlier, later in zip(before, bench.at_once(on_console), strict=True):
        assert later.boot == earlier.boot
        assert later.sequence > earlier.sequence
    with bench.daemon() as daemon:
        hear_from(daemon, bench.boards)


def test_a_cut_link_comes_back_by_itself(bench):
    boards = [board for board in bench.boards if board.cut_link and board.link != "usb"]
    if not boards:
        pytest.skip("no Wi-Fi or UART board of the bench file has cut_link and mend_link")
    with bench.daemon() as daemon:
        before = hear_from(daemon, boards)
        for board in boards:
            board.cut_link()
        try:
            for board in boards:  # for over a second, by the board's own count
                cut_at = on_console(board).sequence
                on_console(board, lambda frame, cut_at=cut_at: frame.sequence > cut_at + 12)
        finally:
            for board in boards:
                board.mend_link()
        for earlier, later in zip(before, hear_from(daemon, boards), strict=True):
            assert later.lost > earlier.lost, "the node counts on while its link is cut"
            assert later.reboots == earlier.reboots


def test_a_ctrl_c_neither_ends_the_node_nor_locks_mpremote_out(bench):
    def interrupt(board):
        # Eight seconds of reports into a boot, the watchdog is armed.
        before = on_console(board, lambda frame: frame.sequence > 80)
        assert board.mpremote("exec", look).stdout.split()[1] == "True"
        # Nothing feeds the watchdog now. Its reset brings the node back, and uses the marker up.
        after = on_console(board, lambda frame: frame.boot > before.boot)
        assert after.boot == before.boot + 1
        assert board.mpremote("exec", look, "+", "reset").stdout.split() == [str(WATCHDOG), "False"]

    look = "import machine, os; print(machine.reset_cause(), 'nearfar.hold' in os.listdir())"
    bench.at_once(interrupt)
    with bench.daemon() as daemon:
        hear_from(daemon, bench.boards)


def test_after_a_power_cut_the_node_is_taken_back_and_says_why(bench):
    def restarted(node):
        told = "free_heap_bytes" in node.health and node.health.get("reset_cause") == POWER_ON
        return node.reboots and told

    boards = [board for board in bench.boards if board.power_cycle]
    if not boards:
        pytest.skip("no board of the bench file has power_cycle")
    with bench.daemon() as daemon:
        hear_from(daemon, boards)
        for board in boards:
            board.power_cycle()
        nodes = hear_from(daemon, boards, restarted)
    for node in nodes:
        assert node.reboots == 1
        assert node.health["free_heap_bytes"] > 20_000


def test_a_board_that_is_flashed_again_is_not_locked_out(bench):
    with bench.daemon() as daemon:
        hear_from(daemon, bench.boards)
    for done in bench.at_once(bench.flash):
        assert "Copying 2 of" in done.stderr  # the boot number and main.py
    with bench.daemon() as daemon:
        hear_from(daemon, bench.boards)
