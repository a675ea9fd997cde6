"""Serial ports that come and go. A thread reads each; another looks for what to open.

A port is only a pipe: who is speaking comes from the frames, so boards may swap ports freely.
"""

import errno
import fnmatch
import glob
import os
import re
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import serial
from serial.tools.list_ports import comports

from nearfar.core.errors import InputError
from nearfar.daemon.queues import Mailbox
from nearfar.ingest.text_lines import LineSplitter
from nearfar.live.status import Link
from nearfar.site.daemon_settings import MAX_SERIAL_PORTS, SerialSettings
from nearfar_node.framing import Deframer

_SCAN_S = 0.25
_RETRY_S = 1.0
_READ_BYTES = 1024
_WAITING_READS = 1024  # of each port or pattern
_URL_SILENCE_S = 60.0  # a TCP peer that lost power never says that it has gone
_COM_PORT = re.compile(r"(?:\\\\\.\\)?(COM[\d*?[][^/\\]*)", re.IGNORECASE)  # or a pattern of them


class Packets(NamedTuple):
    """Frames, or lines if `text`. An empty one stands for a stretch of noise."""

    source: str
    text: bool
    packets: list[bytes]


def is_url(port: str) -> bool:
    return "://" in port


def is_pattern(port: str) -> bool:
    return not is_url(port) and glob.escape(port) != port


def is_com_port(port: str) -> bool:
    """Windows' ports are no files: only the system's list tells whether one is there."""
    return bool(_COM_PORT.fullmatch(port))


def present_devices(port: str) -> list[str]:
    """What a device's name, a pattern or a URL stands for at the moment."""
    if com := _COM_PORT.fullmatch(port):
        return sorted(fnmatch.filter((found.device for found in comports()), com[1].upper()))
    if is_url(port) or os.path.exists(port):
        return [port]
    return sorted(filter(os.path.exists, glob.glob(port)))


def _real_name(device: str) -> str:
    return device if is_url(device) or is_com_port(device) else os.path.realpath(device)


def check_port(port: str) -> None:
    """Refuse what no amount of waiting would open."""
    try:
        if "\0" in port:
            raise ValueError("it holds a NUL")
        with suppress(serial.SerialException):
            serial.serial_for_url(port, do_not_open=True)
    except ValueError as error:
        fix = "Give a device such as /dev/ttyACM0 or COM3, a pattern, or socket://HOST:PORT"
        raise InputError(f"serial port {port!r}", str(error), fix) from None


def _usb_identities() -> dict[str, tuple[object, ...]]:
    """By device. Adapters with no serial number are told apart by the socket that they are in."""
    return {
        port.device: (port.vid, port.pid, port.serial_number or port.location, port.interface)
        for port in comports()
        if port.vid is not None
    }


class _Reader(threading.Thread):
    """Reads one device until it fails or is stopped."""

    def __init__(self, device: str, settings: SerialSettings, mailbox: Mailbox[Packets]) -> None:
        super().__init__(name=f"serial {device}", daemon=True)
        self.device, self.settings, self.mailbox = device, settings, mailbox
        self.up = False
        self.error: str | None = None
        self.stopping = threading.Event()

    def run(self) -> None:
        try:
            # pyserial raises DTR before RTS, the order that does not reset an ESP32.
            with serial.serial_for_url(
                self.device, self.settings.baud, timeout=_SCAN_S, exclusive=True
            ) as port:
                self.up, self.error = True, None
                self._read(port)
                with suppress(OSError):
                    port.rts = False  # and before DTR drops, for the same reason
        except Exception as error:  # pyserial lets termios, socket and type errors through
            self.error = "the connection was lost" if self.up else _explain(error)
        self.up = False
        self.stopping.wait(_RETRY_S)

    def _read(self, port: Any) -> None:
        source, text = f"serial:{self.device}", self.settings.text
        lines, frames = LineSplitter(), Deframer()
        heard_s = time.monotonic()
        while not self.stopping.is_set():
            data = port.read(max(1, min(port.in_waiting, _READ_BYTES)))
            if data:
                heard_s = time.monotonic()
            elif is_url(self.device) and time.monotonic() - heard_s > _URL_SILENCE_S:
                raise TimeoutError
            packets = lines.feed(data) if text else frames.feed(data) + [b""] * frames.discarded
            frames.discarded = 0
            if packets:
                self.mailbox.post(Packets(source, text, packets))


def _explain(error: Exception) -> str:
    number = getattr(error, "errno", None)
    # Windows calls a port that is in use "access denied", and pyserial keeps only the text.
    if number in (errno.EAGAIN, errno.EBUSY) or "PermissionError" in str(error):
        return "another program has it open"
    return os.strerror(number) if isinstance(number, int) and number > 0 else str(error)


class SerialPorts:
    """Made on the loop, where `deliver` is then called. Nothing opens until `configure`."""

    def __init__(self, deliver: Callable[[Packets], None]) -> None:
        self._deliver = deliver
        self._wanted: dict[SerialSettings, Mailbox[Packets]] = {}
        self._readers: dict[str, _Reader] = {}  # by real path, so that no device is opened twice
        self._identities: dict[str, tuple[object, ...] | None] = {}
        self._absent: set[str] = set()  # the ports that the last scan found no device for
        self._stopping = threading.Event()
        self._scanner = threading.Thread(target=self._keep_scanning, name="ports", daemon=True)
        self._scanner.start()

    def configure(self, ports: Sequence[SerialSettings]) -> None:
        """Ports that stay as they were are not reopened, which might reset their boards."""
        self._wanted = {
            port: self._wanted.get(port) or Mailbox(self._deliver, _WAITING_READS) for port in ports
        }

    def close(self) -> None:
        self._stopping.set()
        self._scanner.join()
        for reader in self._readers.values():
            reader.stopping.set()
        deadline_s = time.monotonic() + 2.0  # one that is still connecting is left to end itself
        for reader in self._readers.values():
            reader.join(max(0.0, deadline_s - time.monotonic()))
        for mailbox in self._wanted.values():
            mailbox.close()

    def links(self) -> list[Link]:
        """One for each device, or for a setting that has no device."""
        links = []
        readers = [
            reader
            for reader in self._readers.values()
            if is_com_port(reader.device) or present_devices(reader.device)
        ]
        for settings, mailbox in self._wanted.items():
            own = [reader for reader in readers if reader.settings == settings]
            links += [
                Link("serial", reader.device, reader.up, reader.error, mailbox.dropped * (not i))
                for i, reader in enumerate(own)
            ]
            if not own:
                port = settings.port  # listing COM ports is too slow for the loop
                absent = port in self._absent if is_com_port(port) else not present_devices(port)
                error = "not found" if absent else None
                links.append(Link("serial", port, False, error, mailbox.dropped))
        return links

    def _keep_scanning(self) -> None:
        while not self._stopping.wait(_SCAN_S):
            # A device may vanish while it is being looked at; pyserial then raises any of these.
            with suppress(OSError, TypeError, ValueError):
                self._scan()

    def _scan(self) -> None:
        wanted = self._wanted
        for reader in self._readers.values():
            if wanted.get(reader.settings) is not reader.mailbox:
                reader.stopping.set()
        readers = {key: reader for key, reader in self._readers.items() if reader.is_alive()}
        devices = {settings.port: self._devices(settings.port) for settings in wanted}
        self._absent = {port for port, found in devices.items() if not found}
        # Named devices go first, so that one can have other settings than a pattern that it fits.
        for settings in sorted(wanted, key=lambda each: is_pattern(each.port)):
            for device in devices[settings.port]:
                key = _real_name(device)
                if key in readers or len(readers) >= MAX_SERIAL_PORTS:
                    continue
                if device == settings.port and not is_url(device):
                    self._identities[device] = _usb_identities().get(key)
                reader = readers[key] = _Reader(device, settings, wanted[settings])
                if key in self._readers:
                    reader.error = self._readers[key].error  # until it works, it is the same fault
                reader.start()
                self._readers = self._readers | {key: reader}
        self._readers = readers

    def _devices(self, port: str) -> list[str]:
        present, identity = present_devices(port), self._identities.get(port)
        if present or identity is None:
            return present
        return [device for device, found in _usb_identities().items() if found == identity]
