"""The machine's own Chromium, driven by Playwright and kept off the network."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from nearfar.core.errors import InputError

if TYPE_CHECKING:
    from playwright.sync_api import Browser

_PROGRAMS = ("chromium", "chromium-browser", "google-chrome")
_FLAGS = (
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-first-run",
    "--disable-quic",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
)


@contextmanager
def chromium() -> Iterator["Browser"]:
    """A headless browser that can reach 127.0.0.1 only."""
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        raise InputError(
            "playwright", "it is not installed", "Run pip install playwright"
        ) from None
    program = next(filter(None, map(shutil.which, _PROGRAMS)), None)
    if program is None:
        raise InputError("chromium", "it is not on PATH", "Install it with the system's packages")
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=program, args=_FLAGS) as browser,
    ):
        yield browser
