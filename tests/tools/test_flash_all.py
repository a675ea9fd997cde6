"""`flash --all` with virtual boards plugged in by turns, and the record of what was flashed."""

import json
import subprocess
import sys
from contextlib import ExitStack

import pytest

from nearfar.core.errors import InputError
from nearfar.core.nodes import Nodes
from nearfar.site.create import create_site
from nearfar.site.load import load_site
from nearfar_sim.board.virtual import VirtualBoard
from nearfar_tools.boards.builds import RECORD_FILE, check_builds, record, recorded, site_config
from support.wifi_site import files_of, write_files


@pytest.fixture
def site(tmp_path):
    nodes = Nodes([(0, 0), (9, 0), (0, 9), (9, 9)])
    return create_site(tmp_path / "site", nodes, board={"sensor": "replay"})


def test_each_board_becomes_the_next_node_or_stays_the_one_that_it_is(micropython, site, tmp_path):
    record(site, "n0", site_config(site, "n0"))
    behind = site_config(site, "n2")
    behind.entries["period_ms"] = 500
    socket, said = tmp_path / "socket", []
    with ExitStack() as exits:
        boards = []
        for number, config in enumerate([behind, site_config(site, "n3"), None]):
            boards.append(exits.enter_context(VirtualBoard(tmp_path / f"board{number}")))
            boards[-1].power_off()
            write_files(boards[-1].flash, files_of(config) if config else {})
        command = [
            sys.executable,
            "-m",
            "nearfar_tools",
            "flash",
            site.path,
            "--all",
            "--port",
            socket,
        ]
        process = exits.enter_context(subprocess.Popen(command, stderr=subprocess.PIPE, text=True))
        exits.callback(process.kill)
        waiting = iter(boards)
        for line in process.stderr:
            said.append(line)
            if line.startswith("Plug in"):
                board = next(waiting)
                socket.symlink_to(board.port)
                board.power_on()
            elif "unplug it" in line:
                socket.unlink()
                board.power_off()
        assert process.wait() == 0, said
    for board, name in zip(boards, ["n2", "n3", "n1"], strict=True):
        assert (board.flash / "nearfar.json").read_bytes() == site_config(site, name).to_json()
    assert said[0] == "1 of 4 nodes are done already.\n"
    assert sum(line.startswith("Copying") for line in said) == 2
    again = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert "All 4 nodes are done" in again.stderr


def test_with_no_daemon_the_record_tells_who_is_out_of_date(site):
    path = site.path.with_name(RECORD_FILE)
    record(site, "n0", site_config(site, "n0"))
    with path.open("a") as file:
        file.write('[]\n{"version": 1, "node": "n1", "firm')
    record(site, "n2", site_config(site, "n2"))
    assert list(recorded(site)) == ["n0", "n2"]
    assert not list(check_builds(site, None))
    with site.path.open("a") as file:
        file.write("\n[board.nodes.n2]\nperiod_ms = 100\n")
    assert list(check_builds(load_site(site.path), None)) == [
        ("advice", "node n2", "out of date, in settings", "Flash it by cable")
    ]
    path.write_text(json.dumps({"version": 2}))
    with pytest.raises(InputError, match="line 1: a newer release"):
        recorded(site)
