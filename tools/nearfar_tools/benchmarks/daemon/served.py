"""`nearfar serve` in a process of its own, on free loopback ports."""

import json
import re
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterable
from contextlib import closing
from http.client import HTTPConnection
from pathlib import Path
from typing import Any, Self

from nearfar.daemon.claim import running_daemon
from nearfar.network.addresses import parse_address
from nearfar.site.load import Site

_START_S = 170.0  # the first start compiles the tracker
_SETTLE_S = 10.0


def memory_mb(pid: int | str, figure: str) -> float | None:
    """VmRSS (now) or VmHWM (the peak) of a process; None where there is no /proc."""
    try:
        text = Path(f"/proc/{pid}/status").read_text()
    except OSError:
        return None
    found = re.search(rf"{figure}:\s*(\d+)", text)
    return int(found[1]) * 1024 / 1e6 if found else None


class Served:
    """Starts at once. `with` waits until it serves, and kills it if it is left running."""

    def __init__(self, site: Site, *arguments: str, **process_options: Any) -> None:
        self._site = site
        self._log_path = site.path.with_name("serve.log")
        command = [sys.executable, "-m", "nearfar_tools", "serve", str(site.path)]
        command += ["--udp", "127.0.0.1:0", "--http", "127.0.0.1:0", *arguments]
        with self._log_path.open("w") as log:
            self.process = subprocess.Popen(command, stderr=log, **process_options)

    def __enter__(self) -> Self:
        try:
            deadline_s = time.monotonic() + _START_S
            while "  map " not in self.log:
                if self.process.poll() is not None or time.monotonic() > deadline_s:
                    raise RuntimeError(f"the daemon did not start: {self.log}")
                time.sleep(0.05)
            addresses = running_daemon(self._site.store_path) or {}
            self.udp, self.http = (parse_address(addresses[kind]) for kind in ("udp", "http"))
        except BaseException:
            self.stop(signal.SIGKILL)
            raise
        self._sender = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._sender.connect(self.udp)
        self.send = self._sender.send
        return self

    def __exit__(self, *_: object) -> None:
        self._sender.close()
        self.stop(signal.SIGKILL)

    @property
    def log(self) -> str:
        return self._log_path.read_text()

    def stop(self, number: int = signal.SIGTERM) -> int:
        """Its exit status."""
        self.process.send_signal(number)
        return self.process.wait(_START_S)

    def status(self) -> Any:
        with closing(HTTPConnection(*self.http, timeout=60)) as connection:
            connection.request("GET", "/api/status")
            return json.load(connection.getresponse())

    def settled(self, received: int) -> Any:
        """The status once that many datagrams are accounted for, or it is clear they never are."""
        deadline_s = time.monotonic() + _SETTLE_S
        while True:
            status = self.status()
            frames, dropped = status["frames"], status["links"][0]["dropped"]
            counted = frames["accepted"] + frames["rejected"] + dropped
            if counted >= received or time.monotonic() > deadline_s:
                return status
            time.sleep(0.005)

    def play(
        self,
        groups: Iterable[tuple[float, Iterable[bytes]]],
        advance: Callable[[float], object] = lambda seconds: None,
    ) -> float:
        """Send each group of datagrams at its time, counted from now. Gives the time taken."""
        start_s, reached_s, send = time.monotonic(), 0.0, self.send
        for time_s, datagrams in groups:
            if (wait_s := start_s + time_s - time.monotonic()) > 0:
                time.sleep(wait_s)
            for datagram in datagrams:
                send(datagram)
            advance(time_s - reached_s)
            reached_s = time_s
        return time.monotonic() - start_s
