"""A field in real time: wait for each datagram's moment, and hand it to a socket or a port."""

import math
import socket
import threading
import time
import warnings
from collections import Counter
from collections.abc import Callable
from typing import Protocol

from nearfar.core.errors import InputError, InputWarning
from nearfar.ingest.repeats import EMULATED_BOOT
from nearfar.network.addresses import Address
from nearfar_node.frame import first_boot
from nearfar_sim.faults import Kind, Packet
from nearfar_sim.field import Field

_STEP_S = 0.05
_SHORTEST_WAIT_S = 0.001
_FAR_BEHIND_S = 1.0


class Outlet(Protocol):
    def deliver(self, packet: Packet) -> None: ...

    def tend(self, time_s: float) -> None:
        """Called every few hundredths of a second, with the field's time."""

    def close(self) -> None: ...


class UdpOutlet:
    """Sends each packet as a datagram, and says once if nobody is there."""

    def __init__(self, address: Address) -> None:
        self._address = address
        self._warned = False
        if address.port == 0:
            raise InputError(address, "port 0 cannot be sent to", "Give the daemon's UDP port")
        try:
            family, kind, _, _, peer = socket.getaddrinfo(*address, type=socket.SOCK_DGRAM)[0]
            self._socket = socket.socket(family, kind)
            self._socket.connect(peer)
        except OSError as error:
            raise InputError(address, str(error.strerror), "Check the daemon's address") from None

    def deliver(self, packet: Packet) -> None:
        # An error may belong to an earlier datagram, and then this one has not gone yet.
        for _ in range(2):
            try:
                self._socket.send(packet.data)
                return
            except OSError as error:
                if not self._warned:
                    self._warned = True
                    text = f"{self._address}: {error.strerror}. Is `nearfar serve` running there?"
                    warnings.warn(f"{text} Sending goes on.", InputWarning, stacklevel=1)

    def tend(self, time_s: float) -> None:
        pass

    def close(self) -> None:
        self._socket.close()


class Player:
    """Plays `field` into `outlets`. The field's time 0 is the Unix time `start_s`."""

    def __init__(self, field: Field, outlets: list[Outlet]) -> None:
        self.start_s = time.time()
        self.played_s = 0.0
        self.sent: Counter[Kind] = Counter()
        self.worst_lag_s = 0.0
        self._field, self._outlets = field, outlets
        self._zero = time.monotonic()
        self._stopped = threading.Event()

    def play(
        self, seconds: float = math.inf, advance: Callable[[float], None] | None = None
    ) -> None:
        """Block until the field's time is `seconds`, or until `stop`."""
        while self.played_s < seconds and not self._stopped.is_set():
            until_s = min(seconds, self.played_s + _STEP_S)
            for packet in self._field.run(until_s):
                self._wait(packet.time_s)
                self.sent[packet.kind] += 1
                for outlet in self._outlets:
                    outlet.deliver(packet)
            self._wait(until_s)
            for outlet in self._outlets:
                outlet.tend(until_s)
            if advance:
                advance(until_s - self.played_s)
            self.played_s = until_s

    def stop(self) -> None:
        """End `play` within a step. For another thread or a signal handler."""
        self._stopped.set()

    def _wait(self, time_s: float) -> None:
        ahead_s = time_s - (time.monotonic() - self._zero)
        if ahead_s > _SHORTEST_WAIT_S:
            time.sleep(ahead_s)
        elif -ahead_s > self.worst_lag_s:
            if self.worst_lag_s < _FAR_BEHIND_S <= -ahead_s:
                text = "the emulator is over a second behind real time, so frames go out late."
                warnings.warn(f"{text} Use fewer nodes.", InputWarning, stacklevel=1)
            self.worst_lag_s = -ahead_s


def fresh_boot() -> int:
    """A boot number above any of an earlier run, marked so that real boards are not locked out."""
    second = math.floor(time.time()) + 1  # a run that has just ended may have used this one
    time.sleep(max(0.0, second - time.time()))
    return EMULATED_BOOT | first_boot(second)
