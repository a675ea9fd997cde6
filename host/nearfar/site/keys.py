"""`keys.toml`: the site's secret, from which each node's key is derived, and its passwords."""

import hmac
import os
import secrets
import warnings
from pathlib import Path

from pydantic import Field

from nearfar.core.errors import InputError, InputWarning
from nearfar.site.document import Document
from nearfar.site.section import Section

KEYS_FILE = "keys.toml"
KEYS_VERSION = 1

_TEMPLATE = """\
# Keep this file private, and keep a copy: with a new site_secret, every board needs flashing again.
version = {version}
site_secret = "{site_secret}"
web_token = "{web_token}"
# wifi_password = "..."
# mqtt_password = "..."
"""


class Secrets(Section):
    """What `keys.toml` holds. Printing it shows none of the values."""

    site_secret: str = Field(repr=False, pattern=r"^[0-9a-fA-F]{64}$")
    web_token: str = Field(repr=False, pattern=r"^[A-Za-z0-9_.~-]{16,256}$")
    mqtt_password: str | None = Field(None, repr=False)
    wifi_password: str | None = Field(None, repr=False)

    def node_key(self, name: str) -> bytes:
        """The 32-byte key of one node. It tells nothing of the site's secret or of other keys."""
        return self._derive(b"nearfar node key 1", name)

    def update_key(self, name: str) -> bytes:
        """Another, for its updates: whoever can make a node's frames cannot change its files."""
        return self._derive(b"nearfar update key 1", name)

    def _derive(self, purpose: bytes, name: str) -> bytes:
        return hmac.digest(
            bytes.fromhex(self.site_secret), purpose + b"\0" + name.encode(), "sha256"
        )


def read_secrets(path: Path) -> Secrets:
    if not path.exists():
        fix = f"Restore it from your copy, or make new keys with `nearfar init {path.parent}`"
        raise InputError(path, "the site's keys are missing", fix)
    found = Document(path, KEYS_VERSION, secret=True).parse(Secrets)
    if os.name == "posix" and path.stat().st_mode & 0o077:
        cause = "other users can get at the site's keys"
        warnings.warn(f"{path}: {cause}. Run `chmod 600 {path}`.", InputWarning, 2)
    return found


def create_keys(path: Path) -> None:
    """Write new keys, unless `path` exists. The file is private from its first byte."""
    text = _TEMPLATE.format(
        version=KEYS_VERSION, site_secret=secrets.token_hex(32), web_token=secrets.token_hex(16)
    )
    try:
        descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
    except FileExistsError:
        return
    try:
        with open(descriptor, "w", encoding="ascii") as stream:
            stream.write(text)
            stream.flush()
            os.fsync(descriptor)
    except BaseException:
        path.unlink()  # or half a file would be kept for ever
        raise
