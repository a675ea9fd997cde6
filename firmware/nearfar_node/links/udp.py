"""One frame a datagram, on whatever network is up. Updates come to the same socket."""

import select
import socket

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class UdpLink:
    def __init__(self, host: str, port: int) -> None:
        # Resolved once, and by getaddrinfo: not every port takes a (host, port) pair.
        self._address = socket.getaddrinfo(host, port, socket.AF_INET, socket.SOCK_DGRAM)[0][-1]
        self._socket: socket.socket | None = None
        self._poller: Any = None

    def send(self, frame: bytes) -> bool:
        return self.reply(frame, self._address)

    def reply(self, data: bytes, address: "Any") -> bool:
        try:
            if self._socket is None:
                self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
                self._socket.setblocking(False)
            self._socket.sendto(data, address)
        except OSError:
            # No buffers (ENOMEM) or no route. The numbers differ by port, and the cure does not.
            return False
        return True

    def receive(self, limit_bytes: int) -> "tuple[bytes, object] | None":
        if self._socket is None:
            return None
        if self._poller is None:
            # Asking the socket itself would allocate a buffer and an exception each time.
            self._poller = select.poll()
            self._poller.register(self._socket, select.POLLIN)
        try:
            return self._socket.recvfrom(limit_bytes) if self._poller.poll(0) else None
        except OSError:
            return None

    def poll(self, now_ms: int) -> None:
        pass

    def close(self) -> None:
        """Give the socket back. The next frame opens a new one."""
        stale, self._socket, self._poller = self._socket, None, None
        if stale is not None:
            stale.close()
