"""Asking a node for things, one at a time, over a link that loses, repeats and delays messages."""

import json
import secrets
import socket
import time
from collections.abc import Callable
from typing import Any, Protocol

from nearfar.network.addresses import Address
from nearfar_node.frame import Key
from nearfar_node.updates import sealing
from nearfar_node.updates.sealing import ANSWER, CHALLENGE_BYTES, REQUEST

_FIRST_WAIT_S, _LONGEST_WAIT_S = 0.15, 1.0
_BOOT_BYTES = 4  # a challenge begins with the node's boot number


class UpdateError(Exception):
    """What went wrong with one node, as words that follow its name."""


class Silent(UpdateError):
    pass


class Restarted(UpdateError):
    pass


class Transport(Protocol):
    def now_s(self) -> float: ...

    def send(self, message: bytes) -> None: ...

    def receive(self, wait_s: float) -> bytes | None: ...


class Datagrams:
    """To wherever `locate()` says that the node is now. An answer may come from anywhere."""

    now_s = staticmethod(time.monotonic)

    def __init__(self, locate: Callable[[], Address | None]) -> None:
        self._locate = locate
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)

    def send(self, message: bytes) -> None:
        if address := self._locate():
            try:
                self._socket.sendto(message, address)
            except OSError:  # no route just now: as good as lost
                return

    def receive(self, wait_s: float) -> bytes | None:
        self._socket.settimeout(wait_s)
        try:
            return self._socket.recv(sealing.MAX_MESSAGE_BYTES + 1)
        except OSError:  # also how Windows tells that the last one was not taken
            return None

    def close(self) -> None:
        self._socket.close()


class Channel:
    """A request is sent until it is answered, so each must do no harm when carried out twice."""

    def __init__(self, key: Key, transport: Transport, patience_s: float) -> None:
        self.transport = transport
        self.patience_s = patience_s
        self._key = key
        self._challenge = bytes(CHALLENGE_BYTES)

    def status(self, patience_s: float | None = None) -> dict[str, Any]:
        return dict(json.loads(self.ask(sealing.STATUS, patience_s=patience_s)))

    def ask(self, command: int, content: bytes = b"", patience_s: float | None = None) -> bytes:
        """The answer's content. Only `STATUS` may go to another boot than the last request did."""
        patience_s = self.patience_s if patience_s is None else patience_s
        deadline_s = self.transport.now_s() + patience_s
        while answer := self._exchange(bytes([command]) + content, deadline_s):
            challenge, text = answer
            restarted = challenge[:_BOOT_BYTES] != self._challenge[:_BOOT_BYTES]
            self._challenge = challenge
            if text[0] == sealing.DONE:
                return text[1:]
            if text[0] == sealing.REFUSED:
                raise UpdateError(f"it refused: {printable(text[1:].decode(errors='replace'))}")
            if restarted and command != sealing.STATUS:
                raise Restarted("it keeps restarting")
        raise Silent(f"it gave no answer for {patience_s:g} s")

    def _exchange(self, text: bytes, deadline_s: float) -> tuple[bytes, bytes] | None:
        transport, nonce = self.transport, secrets.token_bytes(sealing.NONCE_BYTES)
        request = sealing.seal(self._key, REQUEST, self._challenge, nonce, text)
        wait_s = _FIRST_WAIT_S
        while transport.now_s() < deadline_s:
            transport.send(request)
            again_s = min(transport.now_s() + wait_s, deadline_s)
            wait_s = min(1.3 * wait_s, _LONGEST_WAIT_S)
            while (left_s := again_s - transport.now_s()) > 0:
                message = transport.receive(left_s) or b""
                checked = sealing.check(self._key, ANSWER, message)
                if checked and checked[1] == nonce:
                    return checked[0], sealing.text_of(self._key, ANSWER, message)
        return None


def printable(text: object) -> str:
    """A board's words, safe to show on a terminal."""
    return "".join(letter if letter.isprintable() else "?" for letter in str(text))
