import socket
from types import SimpleNamespace

import pytest

from nearfar.core.errors import InputError
from nearfar.daemon.inputs import serial_ports
from nearfar_node.framing import wrap
from nearfar_sim.ports import BOOT_TEXT
from support.daemon import Board, Plug, RunningDaemon, small_site
from support.waiting import wait_until


def test_boards_are_followed_through_boot_text_unplugging_new_names_and_swaps(tmp_path):
    site = small_site(tmp_path)
    a, b = Board(site, "n0"), Board(site, "n1", signed=False)
    with RunningDaemon(site, serial=[str(tmp_path / "tty*")]) as daemon:
        first, second = Plug(daemon.links, tmp_path / "tty0"), Plug(daemon.links, tmp_path / "tty1")
        first.write(BOOT_TEXT + wrap(a.report()) + wrap(a.report())[:12])
        second.write(wrap(b.report()))
        wait_until(lambda: daemon.status().frames.accepted == 2)
        first.pull()
        third = Plug(daemon.links, tmp_path / "tty2")
        second.write(wrap(a.report()))
        third.write(wrap(b.report()))
        wait_until(lambda: daemon.status().frames.accepted == 4)
        nodes = daemon.nodes()
        assert (nodes["n0"].source[-4:], nodes["n0"].lost) == ("tty1", 1)
        assert (nodes["n1"].source[-4:], nodes["n1"].credential) == ("tty2", "unsigned")
        wait_until(lambda: not daemon.status().problems)


def test_a_named_usb_board_is_found_again_under_another_name(tmp_path, monkeypatch):
    def comports():
        # The links stand in for devices, so a board is listed under both of its names.
        return [
            SimpleNamespace(device=str(d), vid=1, pid=2, serial_number="E66", interface=None)
            for link in tmp_path.glob("ttyACM*")
            for d in (link, link.resolve())
        ]

    monkeypatch.setattr(serial_ports, "comports", comports)
    site = small_site(tmp_path)
    with RunningDaemon(site, serial=[str(tmp_path / "ttyACM0")]) as daemon:
        assert daemon.status().problems[0].cause == "not found"
        Plug(daemon.links, tmp_path / "ttyACM0").pull()
        Plug(daemon.links, tmp_path / "ttyACM1").write(wrap(Board(site, "n0").report()))
        wait_until(lambda: daemon.status().frames.accepted)


def test_text_lines_count_only_on_a_port_that_is_marked_for_them(tmp_path):
    marked, plain = tmp_path / "arduino", tmp_path / "board"
    site = small_site(tmp_path, listen={"serial": [{"port": str(marked), "text": True}]})
    with RunningDaemon(site, serial=[str(plain)]) as daemon:
        Plug(daemon.links, plain).write(b"n1,1\r\n" * 20 + b"\0")
        Plug(daemon.links, marked).write(b"booting\r\nn2,-1\r\nn3,sideways\r\n")
        wait_until(lambda: daemon.status().frames.rejected == 3)
        heard = [(n.name, n.sign, n.credential) for n in daemon.nodes().values() if n.frames]
    assert heard == [("n2", -1, "plain")]


def test_a_url_is_read_and_dialled_again(tmp_path):
    site = small_site(tmp_path)
    board = Board(site, "n0")
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(90)
        url = f"socket://127.0.0.1:{server.getsockname()[1]}"
        with RunningDaemon(site, serial=[url]) as daemon:

            def get_through(peer):
                before = daemon.status().frames.accepted
                wait_until(
                    lambda: (
                        peer.send(wrap(board.report()))
                        and daemon.status().frames.accepted > before + 2
                    )
                )

            for _ in range(2):
                with server.accept()[0] as peer:
                    get_through(peer)
            assert daemon.nodes()["n0"].source == f"serial:{url}"


def test_an_unknown_kind_of_url_is_refused_at_once(tmp_path):
    with pytest.raises(InputError, match="serial port"):
        RunningDaemon(small_site(tmp_path), serial=["sock://127.0.0.1:1"])
