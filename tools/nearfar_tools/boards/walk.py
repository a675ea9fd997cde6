"""`flash --all`: one plugged-in board after another, until every node of the site is done."""

import json
import time
from collections.abc import Callable, Mapping
from contextlib import closing, suppress
from pathlib import Path

from nearfar.site.load import Site
from nearfar_node.config import CONFIG_FILE
from nearfar_tools.boards import BoardError
from nearfar_tools.boards.builds import Build, record, recorded
from nearfar_tools.boards.listening import ConsoleReader
from nearfar_tools.boards.node_config import NodeConfig
from nearfar_tools.boards.ports import Port, usb_ports
from nearfar_tools.boards.remote import Remote
from nearfar_tools.boards.runtime import find_drives

_LOOK_S = 0.2
_SILENCE_S = 6.0  # a node sends something every 2 s

# Prints whether a flash was finished, and the kept configuration.
_IDENTITY = f"""
import os
names = os.listdir()
folder = 'nearfar.second/' if 'nearfar.kept' in names else ''
try:
    with open(folder + {CONFIG_FILE!r}, 'rb') as file:
        print(repr(('main.py' in names, file.read(4096))))
except OSError:
    print(repr((False, b'')))
"""


class Walk:
    """`flash(name, port)` flashes one board; its port is None while it shows only a drive.

    With `installs_runtime`, a board need not have MicroPython yet.
    """

    def __init__(
        self,
        site: Site,
        configs: Mapping[str, NodeConfig],
        flash: Callable[[str, str | None], str],
        say: Callable[[str], None],
        *,
        port: str | None,
        drive: Path | None,
        installs_runtime: bool,
        timeout_s: float,
    ) -> None:
        self._site, self._configs, self._flash, self._say = site, configs, flash, say
        self._port, self._drive, self._timeout_s = port, drive, timeout_s
        self._installs_runtime = installs_runtime
        present = {found.device for found in usb_ports()}
        # Of several there is no telling which is meant, or whether it is a board at all.
        self._others = present if len(present) > 1 else set()

    def run(self) -> None:
        given = recorded(self._site)
        left = [name for name in self._configs if not self._has_it(name, given.get(name))]
        if done := len(self._configs) - len(left):
            self._say(f"{done} of {len(self._configs)} nodes are done already.")
        while left:
            self._say(f"Plug in the board for {left[0]} ({len(left)} to go). Ctrl-C stops.")
            port = self._next_board()
            name, build = self._identify(port) if port else (None, None)
            if name is not None and port and self._has_it(name, build):
                self._say(f"This board is {name}, and is up to date.")
                record(self._site, name, self._configs[name])
            else:
                if name not in (None, left[0]):
                    self._say(f"This board is {name}, and stays so.")
                name = name or left[0]
                port = self._flash(name, port)
            left = [other for other in left if other != name]
            if left:
                self._say(f"Label it {name}, and unplug it.")
                self._wait_until_gone(port)

    def _has_it(self, name: str, build: Build | None) -> bool:
        return build == Build.of(self._configs[name].labels)

    def _next_board(self) -> str | None:
        while True:
            present = {found.device for found in usb_ports()}
            self._others &= present
            for name in [self._port] if self._port else sorted(present - self._others):
                # One that is listed but will not open has a cause, which flashing will name.
                if name in present or Path(name).exists() or _opens(name):
                    return name
            if self._installs_runtime and find_drives(self._drive):
                return None
            time.sleep(_LOOK_S)

    def _identify(self, port: str) -> tuple[str | None, Build | None]:
        """The node of this site that the board already is, and what it has if it is whole."""
        with closing(Remote(Port(port), self._timeout_s)) as remote:
            try:
                remote.break_in()
            except BoardError:
                if self._installs_runtime:
                    return None, None
                raise
            whole, text = remote.ask(_IDENTITY, "reading its configuration")
            remote.restart()
            remote.open(wait_s=self._timeout_s)
        with suppress(ValueError, LookupError, TypeError):
            entries = json.loads(text)
            for name, config in self._configs.items():
                if entries["key"] == config.entries["key"]:
                    same = whole and entries == config.stamped_entries
                    return name, Build.of(config.labels) if same else None
        return None, None

    def _wait_until_gone(self, port: str) -> None:
        """Until its port goes or, as behind a serial bridge that stays, its frames stop."""
        reader, heard_s = ConsoleReader(), time.monotonic()
        with closing(Remote(Port(port), self._timeout_s)) as remote:
            while time.monotonic() - heard_s < _SILENCE_S:
                if reader.feed(remote.receive()):
                    heard_s = time.monotonic()
                if not remote.is_open:
                    return


def _opens(name: str) -> bool:
    with closing(Remote(Port(name), _LOOK_S)) as remote:
        remote.receive()
        return remote.is_open
