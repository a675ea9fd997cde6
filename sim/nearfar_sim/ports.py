"""Emulated serial ports: pseudo-terminals that behave, and misbehave, like USB boards.

Each port also has a link `ttyN` in a folder, as udev would make. A port that is unplugged comes
back as a new terminal under a new N, so a host must watch the pattern `FOLDER/tty*`.
"""

import contextlib
import itertools
import math
import os
import random
import select
from pathlib import Path

from nearfar.core.errors import InputError
from nearfar_node.frame import Report, decode
from nearfar_node.framing import wrap
from nearfar_node.signs import NOTHING
from nearfar_sim.faults import Packet
from nearfar_sim.field import Field

MAX_PORTS = 128
UNPLUGGED_S = 1.0
BOOT_TEXT = b"\xfe\x00\xf8rst:0x1 (POWERON_RESET),boot:0x13\r\nMicroPython starting\r\n>>> "


class _Terminal:
    """One pseudo-terminal. Like a board's USB port, it drops what nobody reads."""

    def __init__(self, link: Path) -> None:
        import tty  # only on Unix

        self._master, slave = os.openpty()
        tty.setraw(slave)
        self.device = os.ttyname(slave)
        os.close(slave)
        os.set_blocking(self._master, False)
        self._poll = select.poll()
        self._poll.register(self._master, select.POLLIN)
        self._link = link
        link.symlink_to(self.device)

    def is_open(self) -> bool:
        """Whether a host holds the other end. What it has written is thrown away."""
        events = sum(event for _, event in self._poll.poll(0))
        if events & select.POLLIN:
            with contextlib.suppress(OSError):
                os.read(self._master, 4096)
        return not events & select.POLLHUP

    def write(self, data: bytes) -> None:
        if self.is_open():
            with contextlib.suppress(OSError):
                os.write(self._master, data)

    def close(self) -> None:
        self._link.unlink(missing_ok=True)
        os.close(self._master)


class Ports:
    """`count` ports that the field's nodes share in turn, with links in `folder`.

    With `text`, reports go as `NODE,SIGN` lines, as from an Arduino, and nothing else is sent.
    """

    def __init__(
        self, field: Field, folder: Path, count: int = 1, *, text: bool = False, seed: int = 0
    ) -> None:
        most = min(MAX_PORTS, len(field.nodes))
        if not hasattr(os, "openpty"):
            raise InputError("ports", "this system has no pseudo-terminals", "Use UDP")
        if not 1 <= count <= most:
            raise InputError("ports", f"{count} is out of range", f"Give 1 to {most}")
        if field.faults.swap_every_s and count < 2:
            raise InputError("ports", "one port has none to swap with", "Give at least 2")
        self.pattern = str(folder / "tty*")
        self._field, self._text = field, text
        self._rng = random.Random(f"ports {seed}")
        names = (folder / f"tty{number}" for number in itertools.count())
        self._links = (link for link in names if not os.path.lexists(link))
        self._terminals: list[_Terminal | None] = []
        self._leaving: list[_Terminal] = []  # closed a moment later, so that the half frame is read
        self._back_at_s: dict[int, float] = {}
        self._held = [False] * count
        self._boots = [board.boot for board in field.boards]
        self._unplug_at_s = field.faults.unplug_every_s or math.inf
        self._swap_at_s = field.faults.swap_every_s or math.inf
        self._doomed: int | None = None  # the port whose next frame is its last
        try:
            folder.mkdir(parents=True, exist_ok=True)
            for _ in range(count):
                self._terminals.append(_Terminal(next(self._links)))
        except OSError as error:
            self.close()
            fix = "Give a folder that you can write to, or fewer ports"
            raise InputError(folder, f"cannot make the ports: {error.strerror}", fix) from None

    @property
    def devices(self) -> list[str]:
        """The terminals that are plugged in now."""
        return [terminal.device for terminal in self._terminals if terminal]

    def deliver(self, packet: Packet) -> None:
        port = packet.node % len(self._terminals)
        terminal, data = self._terminals[port], self._encode(packet)
        if terminal is None or not data:
            return
        if self._rng.random() < self._field.faults.serial_noise:
            at = self._rng.choice((0, self._rng.randrange(len(data))))
            data = data[:at] + self._rng.randbytes(self._rng.randint(1, 200)) + data[at:]
        boot = self._field.boards[packet.node].boot
        if boot != self._boots[packet.node]:
            self._boots[packet.node] = boot
            terminal.write(BOOT_TEXT + b"\r\n" * self._text)
        terminal.write(data[: len(data) // 2] if port == self._doomed else data)
        if port == self._doomed:
            self._doomed, self._terminals[port] = None, None
            self._back_at_s[port] = packet.time_s + UNPLUGGED_S
            self._leaving.append(terminal)

    def tend(self, time_s: float) -> None:
        faults, terminals = self._field.faults, self._terminals
        while self._leaving:
            self._leaving.pop().close()
        for port in [port for port, at_s in self._back_at_s.items() if at_s <= time_s]:
            del self._back_at_s[port]
            terminals[port] = _Terminal(next(self._links))
        plugged = [port for port, terminal in enumerate(terminals) if terminal]
        if time_s >= self._unplug_at_s and plugged:
            self._unplug_at_s = time_s + faults.unplug_every_s
            self._doomed = self._rng.choice(plugged)
        if time_s >= self._swap_at_s and len(plugged) > 1:
            self._swap_at_s = time_s + faults.swap_every_s
            a, b = self._rng.sample(plugged, 2)
            terminals[a], terminals[b] = terminals[b], terminals[a]
            self._held[a], self._held[b] = self._held[b], self._held[a]
        if faults.reset_on_open:
            for port, terminal in enumerate(terminals):
                held = terminal is not None and terminal.is_open()
                if held and not self._held[port]:
                    for node in range(port, len(self._boots), len(terminals)):
                        self._field.reboot(node)
                self._held[port] = held

    def close(self) -> None:
        for terminal in (*self._terminals, *self._leaving):
            if terminal:
                terminal.close()
        self._terminals, self._leaving = [], []

    def _encode(self, packet: Packet) -> bytes:
        if not self._text:
            return packet.data if packet.kind == "junk" else wrap(packet.data)
        if packet.kind == "good" and isinstance(report := decode(packet.data), Report):
            sign = "none" if report.sign == NOTHING else report.sign
            return f"{self._field.nodes.names[packet.node]},{sign}\r\n".encode()
        return b""
