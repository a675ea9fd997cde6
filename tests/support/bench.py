"""The hardware-in-the-loop bench: the boards of a bench file, flashed as the nodes of one site."""

import os
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import tomli_w
from pydantic import Field

from nearfar.core.nodes import Nodes
from nearfar.network.addresses import parse_address
from nearfar.site.board_settings import NodeBoardSettings
from nearfar.site.create import create_site
from nearfar.site.document import Document
from nearfar.site.section import Section
from nearfar_sim.board.pico import EmulatedPico
from nearfar_sim.board.virtual import VirtualBoard
from support.daemon import RunningDaemon

SCRIPT, STEP_MS = "+-n", 800
_COMMAND_S = 400


class Listed(Section):
    port: str
    board: NodeBoardSettings = NodeBoardSettings()
    uart_port: str | None = None
    power_cycle: list[str] | None = None
    cut_link: list[str] | None = None
    mend_link: list[str] | None = None


class BenchFile(Section):
    udp: str = "127.0.0.1:0"
    boards: dict[str, Listed] = Field(min_length=1)


def read_bench(path):
    return Document(path, 1).parse(BenchFile)


def _command(words):
    """A function that runs these words, or None if the bench has none."""
    return words and (lambda: subprocess.run(words, check=True, timeout=_COMMAND_S))


class Board:
    """`power_cycle`, `cut_link` and `mend_link` are None where the bench has no means for them."""

    def __init__(self, name, listed, folder, exits, uf2):
        self.name, self.link = name, listed.board.link
        self.port, uart_port = listed.port, listed.uart_port
        self.power_cycle = _command(listed.power_cycle)
        self.cut_link, self.mend_link = _command(listed.cut_link), _command(listed.mend_link)
        if listed.port == "virtual":
            virtual = exits.enter_context(VirtualBoard(folder / name))
            self.port, uart_port = str(virtual.port), str(virtual.uart)
            self.power_cycle = virtual.power_on
            if self.link == "wifi":
                self.cut_link = lambda: virtual.set_wifi(False)
                self.mend_link = lambda: virtual.set_wifi(True)
        elif listed.port == "emulated":
            pico = exits.enter_context(EmulatedPico(uf2))
            self.port, self.power_cycle = pico.port, pico.power_on
        assert uart_port or self.link != "uart", f"{name} needs a uart_port in the bench file"
        port = {"usb": self.port, "uart": uart_port}.get(self.link)
        baud = listed.board.uart.baud if self.link == "uart" else 115200
        self.listeners = [{"port": port, "baud": baud}] if port else []

    def mpremote(self, *words):
        command = [sys.executable, "-m", "mpremote", "connect", self.port, *words]
        return subprocess.run(command, capture_output=True, text=True, timeout=_COMMAND_S)


class Bench:
    def __init__(self, listing, folder, exits, uf2):
        self.boards = [
            Board(*item, folder / "boards", exits, uf2) for item in listing.boards.items()
        ]
        # Three more nodes, never flashed, so that even one board makes a sound layout.
        names = [*listing.boards, "spare 1", "spare 2", "spare 3"]
        self.site = create_site(
            folder / "site",
            Nodes([(3 * at, 5 * (at % 2)) for at in range(len(names))], names),
            listen={
                "udp": _with_free_port(listing.udp),
                "serial": [listener for board in self.boards for listener in board.listeners],
            },
            board={
                "sensor": "replay",
                "settings": {"script": SCRIPT, "step_ms": STEP_MS},
                "period_ms": 100,
                "nodes": {name: listed.board for name, listed in listing.boards.items()},
            },
        )
        password = os.environ.get("NEARFAR_WIFI_PASSWORD", "")
        with self.site.path.with_name("keys.toml").open("a") as keys:
            keys.write(tomli_w.dumps({"wifi_password": password}))

    def at_once(self, action):
        with ThreadPoolExecutor(len(self.boards)) as pool:
            return list(pool.map(action, self.boards))

    def flash(self, board):
        command = [sys.executable, "-m", "nearfar_tools", "flash", self.site.path]
        command += ["--node", board.name, "--port", board.port]
        done = subprocess.run(command, capture_output=True, text=True, timeout=_COMMAND_S)
        assert done.returncode == 0, done.stderr
        return done

    @contextmanager
    def daemon(self):
        with RunningDaemon(self.site, udp=None) as daemon:
            yield daemon


def _with_free_port(text):
    """The boards must know the port before the daemon starts, and it must outlive a restart."""
    address = parse_address(text)
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.bind(address)
        return f"{address.host}:{probe.getsockname()[1]}"
