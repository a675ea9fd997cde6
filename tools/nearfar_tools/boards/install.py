"""Putting a node on a board, in an order that can be cut at any point and simply run again.

main.py goes first and comes back last, by a rename, once every hash has been checked. In between
the board starts nothing, so it has no watchdog, and it never runs half of one firmware.
"""

import hashlib
import time
from collections.abc import Callable

from nearfar.core.errors import InputError
from nearfar.ingest.repeats import EMULATED_BOOT
from nearfar_node.boots import BOOT_FILES, pack_boot, spare_file, unpack_boot
from nearfar_node.config import CONFIG_FILE
from nearfar_node.frame import first_boot
from nearfar_tools.boards import BoardError
from nearfar_tools.boards.bundle import PACKAGE, Bundle, bundle, compile_sources, main_program
from nearfar_tools.boards.node_config import NodeConfig
from nearfar_tools.boards.remote import Remote
from nearfar_tools.boards.survey import Survey, survey

_NEW_MAIN = "main.new"

# Prints the name under which another program's main.py is kept, if there was one.
_PARK_MAIN = """
import os
names, kept = os.listdir(), ''
if 'main.py' in names:
    with open('main.py', 'rb') as file:
        ours = b'`nearfar flash` replaces this file' in file.read(400)
    kept = '' if ours else 'main.py.old'
    while kept in names:
        kept += '.old'
    os.rename('main.py', kept) if kept else os.remove('main.py')
print(repr(kept))
"""

# Prints the SHA-256 of each file that is nearfar's, and None for each such folder.
_HASHES = f"""
import hashlib, os
def hashes(path, found):
    if os.stat(path)[0] & 0x4000:
        found[path] = None
        for name in os.listdir(path):
            hashes(path + '/' + name, found)
        return
    digest = hashlib.sha256()
    with open(path, 'rb') as file:
        while block := file.read(512):
            digest.update(block)
    found[path] = digest.digest()
found = {{}}
for name in os.listdir():
    if name in ({PACKAGE!r}, {_NEW_MAIN!r}) or name.startswith('nearfar.'):
        hashes(name, found)
print(repr(found))
"""

_BOOT_RECORDS = f"""
import os
def record(name):
    with open(name, 'rb') as file:
        return file.read(64)
print(repr([record(name) if name in os.listdir() else b'' for name in {BOOT_FILES!r}]))
"""


def install(remote: Remote, config: NodeConfig, say: Callable[[str], None]) -> int:
    """Flash the node and reset the board. Gives the boot number that it was left with."""
    firmware = bundle(config.entry_modules)
    remote.break_in()
    # Until the reset below, a watchdog may be counting: only quick things are done here.
    try:
        board = _inspect(remote, config, firmware)
    except (InputError, BoardError):
        remote.restart()  # nothing has changed: let it go on with what it was running
        raise
    say(f"Found {board}.")
    kept = remote.ask(_PARK_MAIN, "moving main.py away")
    if kept:
        say(f"The board's own main.py is now {kept}.")
    # The only way to be rid of a running watchdog, and of another program's timers.
    remote.restart()
    compiled = board.compile(remote.port, config)
    remote.break_in()

    boot_file, boot = _next_boot(remote)
    files = compiled | {
        CONFIG_FILE: config.to_json(),
        boot_file: pack_boot(boot),
        _NEW_MAIN: main_program(),
    }
    _copy(remote, files, say)
    remote.run(f"import os\nos.rename({_NEW_MAIN!r}, 'main.py')", "putting main.py in place")
    remote.restart()
    return boot


def _inspect(remote: Remote, config: NodeConfig, firmware: Bundle) -> Survey:
    board = survey(remote, firmware)
    board.check(remote.port)
    board.check_config(remote.port, config)
    (sample,) = compile_sources(firmware.sources[:1], None).values()
    board.check_loads(remote.port, sample)
    return board


def _next_boot(remote: Remote) -> tuple[str, int]:
    """The file to write, and a number from the clock, or else one above the board's."""
    records = remote.ask(_BOOT_RECORDS, "reading the boot number")
    try:
        boots = [unpack_boot(record) for record in records]
    except ValueError as error:
        raise InputError(remote.port, str(error), "Upgrade nearfar") from None
    boot = max(first_boot(int(time.time())), max(boots) + 1)
    if boot >= EMULATED_BOOT:
        raise InputError(remote.port, "its boot numbers are used up", "Check this computer's clock")
    return spare_file(boots), boot


def _copy(remote: Remote, files: dict[str, bytes], say: Callable[[str], None]) -> None:
    wanted: dict[str, bytes | None] = {
        path: hashlib.sha256(content).digest() for path, content in files.items()
    }
    wanted |= {path.rpartition("/")[0]: None for path in files if "/" in path}
    present = remote.ask(_HASHES, "listing its files")
    # A stale module must go: a .py file left here would be loaded in place of the new .mpy.
    # So does all that an update has left, and the board then starts from these files.
    stale = sorted(present.keys() - wanted.keys() - set(BOOT_FILES), reverse=True)
    folders = sorted(path for path in wanted.keys() - files.keys() if path not in present)
    lines = [f"os.{'remove' if present[path] else 'rmdir'}({path!r})" for path in stale]
    lines += [f"os.mkdir({path!r})" for path in folders]
    remote.run("\n".join(["import os", *lines]), "clearing old files")

    changed = [path for path in files if present.get(path) != wanted[path]]
    say(f"Copying {len(changed)} of {len(files)} files.")
    for path in changed:
        remote.write_file(path, files[path])
    present = remote.ask(_HASHES, "checking the copies")
    for path, digest in wanted.items():
        if present.get(path, b"") != digest:
            fix = "Run the command again, with another cable if it repeats"
            raise BoardError(remote.port, f"{path} arrived damaged", fix)
    say("All hashes match.")
