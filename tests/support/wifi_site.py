"""A site of virtual Wi-Fi boards that allow updates, and other firmware to send them."""

import shutil
import socket
import time

import tomli_w

from nearfar.core.nodes import Nodes
from nearfar.site.board_settings import NodeBoardSettings
from nearfar.site.create import create_site
from nearfar.site.load import load_site
from nearfar_node.boots import BOOT_FILES, pack_boot
from nearfar_node.config import CONFIG_FILE
from nearfar_node.frame import first_boot
from nearfar_sim.board.virtual import VirtualBoard
from nearfar_tools.boards import bundle
from nearfar_tools.boards.node_config import node_config

PASSWORD = "correct horse battery"


def files_of(config, architecture=None):
    """What `flash` leaves on a board."""
    files = bundle.compile_sources(bundle.bundle(config.entry_modules).sources, architecture)
    files |= {CONFIG_FILE: config.to_json(), "main.py": bundle.main_program()}
    return files | {BOOT_FILES[0]: pack_boot(first_boot(int(time.time())))}


def write_files(folder, files):
    for path, content in files.items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_bytes(content)


def other_firmware(folder, monkeypatch, addition="", module="app.py"):
    """Have the tools take a copy of the firmware, with `addition` at the end of one module."""
    shutil.copytree(bundle._ROOT, folder, ignore=shutil.ignore_patterns("__pycache__"))
    with (folder / "nearfar_node" / module).open("a") as file:
        file.write(f"\n# {folder.name}\n{addition}\n")
    monkeypatch.setattr(bundle, "_ROOT", folder)


class WifiSite:
    def __init__(self, folder, exits, count=3):
        with socket.socket(type=socket.SOCK_DGRAM) as probe:
            probe.bind(("127.0.0.1", 0))
            self.udp = f"127.0.0.1:{probe.getsockname()[1]}"
        self._folder, self._exits, self.boards = folder, exits, {}
        nodes = Nodes([(3 * at, 5 * (at % 2)) for at in range(count)])
        self.site = create_site(folder / "site", nodes, listen={"udp": self.udp})
        self._keys = self.site.path.with_name("keys.toml")
        self._texts = {path: path.read_text() for path in (self.site.path, self._keys)}
        self.configure()

    def configure(self, password=PASSWORD, **changes):
        board = {"sensor": "replay", "link": "wifi", "wifi": "yard", "updates": True} | changes
        for path, more in (
            (self.site.path, {"board": board}),
            (self._keys, {"wifi_password": password}),
        ):
            path.write_text(self._texts[path] + tomli_w.dumps(more))
        self.site = load_site(self.site.path)

    def config(self, name, **flags):
        return node_config(self.site, name, NodeBoardSettings(**flags))

    def put_up(self, name, files=None):
        """A running board. Its files are put there directly, as flashing is tested elsewhere."""
        board = VirtualBoard(self._folder / name)
        self.boards[name] = self._exits.enter_context(board)
        board.set_wifi_password(PASSWORD)
        write_files(board.flash, files or files_of(self.config(name)))
        board.power_on()
        return board
