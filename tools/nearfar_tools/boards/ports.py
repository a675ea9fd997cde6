"""Finding a board's serial port, and saying why one will not open."""

import errno
import os
import sys
from contextlib import suppress
from pathlib import Path

import serial
import typer
from serial.tools.list_ports import comports
from serial.tools.list_ports_common import ListPortInfo

from nearfar.core.errors import InputError


def usb_ports() -> list[ListPortInfo]:
    return sorted(port for port in comports() if port.vid is not None)


def choose_port() -> str:
    """The one USB serial port. With several, the user is asked; a script is told to name one."""
    ports = usb_ports()
    if not ports:
        raise InputError(
            "USB",
            "no board is plugged in",
            "Use a cable that carries data, or name the port with --port. A Pico without "
            "MicroPython has no port yet: see `nearfar flash --runtime`",
        )
    if len(ports) == 1:
        return str(ports[0].device)
    names = [f"{port.device} ({port.description})" for port in ports]
    if not sys.stdin.isatty():
        raise InputError("USB", f"it has several ports: {', '.join(names)}", "Name one with --port")
    for number, name in enumerate(names, 1):
        print(f"{number}. {name}", file=sys.stderr)
    while not 1 <= (number := typer.prompt("Which board", type=int, err=True)) <= len(ports):
        print(f"Give a number from 1 to {len(ports)}.", file=sys.stderr)
    return str(ports[number - 1].device)


class Port:
    """A port's name that follows its board: after a reset, ttyACM0 may come back as ttyACM1."""

    def __init__(self, name: str) -> None:
        self._name = name
        device = os.path.realpath(name)
        self._identity = next(
            (_identity(port) for port in usb_ports() if port.device in (name, device)), None
        )

    def __str__(self) -> str:
        return self._name

    def locate(self) -> str | None:
        """The name now. None while the board is away, when another may have taken its name."""
        if self._identity is None:
            return self._name
        found = [port.device for port in usb_ports() if _identity(port) == self._identity]
        if len(found) > 1 or found == [os.path.realpath(self._name)]:
            return self._name
        return found[0] if found else None


def _identity(port: ListPortInfo) -> object:
    # The socket first: cheap bridges share a serial number, and an ESP32-S3 changes its product.
    return port.location or (port.vid, port.pid, port.serial_number)


def why_closed(port: Port) -> InputError:
    """The cause and cure of a port's not opening, which mpremote does not pass on."""
    name = port.locate()
    if name is None:
        return InputError(port, "the board has gone from its USB socket", "Plug it in again")
    try:
        serial.serial_for_url(name, exclusive=True).close()
    except (OSError, ValueError) as error:
        return _explain(name, error)
    return InputError(name, "the port was in use a moment ago", "Try again")


def _explain(name: str, error: Exception) -> InputError:
    number = getattr(error, "errno", None)
    # Windows calls a port that is in use "access denied", and has no permissions on ports.
    if number in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in str(error):
        return InputError(
            name,
            "another program has the port open",
            "Stop `nearfar serve`, `nearfar monitor`, Thonny or whatever terminal holds it",
        )
    if number in (errno.EACCES, errno.EPERM):
        return InputError(
            name,
            "you have no permission to open the port",
            f"Run `sudo usermod -aG {_group(name)} $USER`, then log out and in again",
        )
    if number == errno.ENOENT or "FileNotFoundError" in str(error):
        others = ", ".join(port.device for port in usb_ports())
        fix = (
            f"Use one of {others}" if others else "Plug the board in, by a cable that carries data"
        )
        return InputError(name, "there is no such port", fix)
    return InputError(
        name, f"it does not open as a serial port ({error})", "Name the board's port with --port"
    )


def _group(name: str) -> str:
    group = "root"
    if sys.platform != "win32":
        with suppress(OSError, KeyError):
            group = Path(name).group()
    return "dialout" if group == "root" else group
