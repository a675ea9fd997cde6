"""Network addresses as people write them: `HOST:PORT`, `[::1]:PORT` or `:PORT`."""

from typing import NamedTuple

from nearfar.core.errors import InputError


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    def reachable(self) -> "Address":
        """Where a program on this machine finds a listener that is bound here."""
        loopback = {"0.0.0.0": "127.0.0.1", "::": "::1"}
        return Address(loopback.get(self.host, self.host), self.port)


def parse_address(text: str, default_port: int | None = None) -> Address:
    """With no host it is loopback, so that a slip never opens a port to the network."""
    written = text.strip()
    if default_port is not None and written and (":" not in written or written.endswith("]")):
        written += f":{default_port}"
    host, colon, port = written.rpartition(":")
    bracketed = host.startswith("[") and host.endswith("]")
    if bracketed:
        host = host[1:-1]
    if not colon or not _is_host(host) or (":" in host and not bracketed):
        cause = "it is not HOST:PORT"
    elif not (port.isascii() and port.isdigit() and len(port) <= 5 and int(port) <= 0xFFFF):
        cause = "its port is not a number from 0 to 65535"
    else:
        return Address(host or "127.0.0.1", int(port))
    raise InputError(f"address {text!r}", cause, "Write it like 127.0.0.1:4747 or [::1]:4747")


def _is_host(host: str) -> bool:
    try:
        host.encode("idna")
    except UnicodeError:
        return False
    return all(character.isalnum() or character in ".-_:%" for character in host)
