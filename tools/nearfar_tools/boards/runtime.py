"""Installing MicroPython itself: a UF2 file onto a Pico's drive, or a .bin through esptool.

The image says which chip it is for, so the offset is never the user's to get wrong.
"""

import importlib.util
import os
import re
import shutil
import string
import struct
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from glob import glob
from pathlib import Path

from nearfar.core.errors import InputError
from nearfar_tools.boards import BoardError
from nearfar_tools.boards.ports import Port, choose_port, usb_ports
from nearfar_tools.boards.remote import Remote

_MAX_IMAGE_BYTES = 64 << 20
_UF2_MAGIC = b"UF2\nWQ]\x9e"
_UF2_BLOCK_BYTES = 512
_UF2_BOARDS = {0xE48BFF56: "RPI-RP2", 0xE48BFF59: "RP2350", 0xE48BFF5A: "RP2350"}  # by family
_UF2_INFO = "INFO_UF2.TXT"
_MOUNT_POINTS = ("/media/*", "/media/*/*", "/run/media/*/*", "/Volumes/*")
_ESP_MAGIC = 0xE9
_ESP_CHIPS = {  # by the image's chip id: esptool's name, and where the bootloader goes
    0: ("esp32", 0x1000),
    2: ("esp32s2", 0x1000),
    5: ("esp32c3", 0),
    9: ("esp32s3", 0),
    13: ("esp32c6", 0),
}
_WATCHDOG_RESETS = ("esp32s2", "esp32s3", "esp32c3")  # esptool has none for the others
_PARTITION_TABLE_AT = 0x8000
_PARTITION_MAGIC = b"\xaa\x50"
_ESPTOOL_TIMEOUTS = 20  # erasing 16 MB and writing 2 MB through a slow bridge take minutes
_DOWNLOAD = "Download the .uf2 or .bin for your board from micropython.org/download"


@dataclass(frozen=True)
class Image:
    """`target` is the Board-ID of a UF2's drive, or esptool's name of the chip."""

    path: Path
    target: str
    offset: int | None  # None for a UF2


def read_image(path: Path) -> Image:
    try:
        if not path.is_file() or path.stat().st_size > _MAX_IMAGE_BYTES:
            raise InputError(path, "it is not a firmware file", _DOWNLOAD)
        data = path.read_bytes()
    except OSError as error:
        raise InputError(path, str(error.strerror), _DOWNLOAD) from None
    if data.startswith(_UF2_MAGIC):
        # The last block: an RP2350's image may open with a block of another family.
        number, count, family = struct.unpack_from("<III", data[-_UF2_BLOCK_BYTES:].ljust(32), 20)
        if len(data) % _UF2_BLOCK_BYTES or number + 1 != count:
            raise InputError(path, "the file is cut short", _DOWNLOAD)
        if family not in _UF2_BOARDS:
            raise InputError(path, "this UF2 is not for a Pico", "For an ESP32, use the .bin")
        return Image(path, _UF2_BOARDS[family], None)
    chip = _ESP_CHIPS.get(int.from_bytes(data[12:14], "little"))
    if data[:1] != bytes([_ESP_MAGIC]) or chip is None:
        raise InputError(path, "it is no image for a Pico or a known ESP32", _DOWNLOAD)
    if not data.startswith(_PARTITION_MAGIC, _PARTITION_TABLE_AT - chip[1]):
        raise InputError(path, "it has no partition table, like an .app-bin", _DOWNLOAD)
    return Image(path, *chip)


def install_runtime(
    image: Image, port: str | None, drive: Path | None, timeout_s: float, say: Callable[[str], None]
) -> str:
    """Install `image`, and give the port on which MicroPython is about to answer."""
    if image.offset is None:
        return _copy_uf2(image, port, drive, timeout_s, say)
    port = port or choose_port()
    say(f"Erasing the {image.target} and writing MicroPython, which takes a minute or two.")
    followed = Port(port)  # MicroPython's USB device is not the loader's, and may get another name
    _run_esptool(image, image.offset, port, timeout_s)
    _wait(followed.locate, timeout_s)
    return followed.locate() or port


def _run_esptool(image: Image, offset: int, port: str, timeout_s: float) -> None:
    if importlib.util.find_spec("esptool") is None:
        raise InputError(image.path, "it needs esptool", "Run `pip install 'esptool>=5'`")
    remote = Remote(Port(port), timeout_s)
    remote.open()  # for its plain words on a busy or forbidden port
    remote.close()
    command = [sys.executable, "-m", "esptool", "--chip", image.target, "--port", port]
    # Over native USB the usual reset does not read the BOOT pin again, so a chip that was started
    # with it held would stay in its loader.
    command += ["--after", "watchdog-reset"] if image.target in _WATCHDOG_RESETS else []
    command += ["write-flash", "--erase-all", hex(offset), str(image.path.absolute())]
    fix = "Hold the board's BOOT button while you plug it in, and run the command again"
    limit_s = _ESPTOOL_TIMEOUTS * timeout_s
    try:
        done = subprocess.run(command, capture_output=True, errors="replace", timeout=limit_s)
    except subprocess.TimeoutExpired:
        raise BoardError(port, f"esptool did not finish within {limit_s:g} s", fix) from None
    if done.returncode:
        said = " ".join((done.stderr.strip() or done.stdout).split())[-300:].rstrip(".")
        raise BoardError(port, f"esptool failed: {said}", fix)


def _copy_uf2(
    image: Image, port: str | None, drive: Path | None, timeout_s: float, say: Callable[[str], None]
) -> str:
    # A named port wins over a drive that happens to be there, which may be another board's.
    if not find_drives(drive) or (drive is None and port and Path(port).exists()):
        others = find_drives(drive)
        port = port or _choose_running_pico()
        remote = Remote(Port(port), timeout_s)
        remote.open()
        try:
            remote.break_in()
            remote.restart("bootloader")
        finally:
            remote.close()
        _wait(lambda: set(find_drives(drive)) - set(others), timeout_s)
        drives = sorted(set(find_drives(drive)) - set(others))
    else:
        drives = find_drives(drive)
    if len(drives) != 1:
        found = f"there are several: {', '.join(map(str, drives))}" if drives else "none is mounted"
        raise InputError("UF2 drive", found, "Mount the Pico's drive, and name it with --drive")

    info = (drives[0] / _UF2_INFO).read_text(errors="replace")
    board = re.search(r"Board-ID: *([!-~]+)", info)
    if not board or board[1] != image.target:
        cause = f"it is for {image.target}, and {drives[0]} is {board[1] if board else 'unknown'}"
        raise InputError(image.path, cause, _DOWNLOAD)
    ports_before = {found.device for found in usb_ports()}
    say(f"Copying MicroPython to {drives[0]}.")
    _write_to_drive(image.path, drives[0], timeout_s)
    if port is not None:
        return port
    _wait(lambda: {found.device for found in usb_ports()} - ports_before, timeout_s)
    new_ports = {found.device for found in usb_ports()} - ports_before
    if len(new_ports) != 1:
        fix = "Run the command again with --port in place of --runtime"
        raise BoardError(drives[0], "MicroPython is installed, but its port was not found", fix)
    return str(new_ports.pop())


def _write_to_drive(image: Path, drive: Path, timeout_s: float) -> None:
    cause = "the board did not take the image"
    try:
        with image.open("rb") as source, (drive / "micropython.uf2").open("wb") as target:
            shutil.copyfileobj(source, target)
            target.flush()
            os.fsync(target.fileno())  # or Linux may keep it in its cache for half a minute
    except OSError as error:  # also how success looks: the board restarts at the last block
        cause += f" ({error.strerror})"
    if not _wait(lambda: not find_drives(drive), timeout_s):
        raise BoardError(drive, cause, "Check that the UF2 is for this board, and try again")


def _choose_running_pico() -> str:
    if not usb_ports():
        raise InputError(
            "USB",
            "it has neither a Pico's drive nor a port",
            "Hold BOOTSEL while you plug the Pico in; if its drive is mounted, give --drive",
        )
    return choose_port()


def find_drives(named: Path | None) -> list[Path]:
    if named is not None:
        places = [str(named)]
    elif sys.platform == "win32":
        places = [f"{letter}:/" for letter in string.ascii_uppercase]
    else:
        places = [place for pattern in _MOUNT_POINTS for place in glob(pattern)]
    return [Path(place) for place in sorted(places) if os.path.isfile(Path(place, _UF2_INFO))]


def _wait(condition: Callable[[], object], timeout_s: float) -> bool:
    deadline_s = time.monotonic() + timeout_s
    while not condition():
        if time.monotonic() > deadline_s:
            return False
        time.sleep(0.1)
    return True
