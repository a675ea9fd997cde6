"""A watchdog that cannot lock a flashing tool out.

Once armed, the hardware watchdog cannot be stopped, and a tool that breaks into the program
does not feed it. So it is armed a few seconds after power-up, and a Ctrl-C leaves a marker file:
the reset that follows brings the node back (the Ctrl-C may have been line noise), but that one
boot waits ten minutes before arming, in which any tool can get in and stay.
"""

import os

import machine

from nearfar_node.ticks import ticks_diff

HOLD_FILE = "nearfar.hold"
_TIMEOUT_MS = 8000  # an RP2040 can count no further than 8388
_FEED_MS = 250
_GRACE_MS = 5000
_HOLD_MS = 600_000


class Watchdog:
    def __init__(self, now_ms: int, armed: bool = False) -> None:
        """`armed`: it is counting already, as after an update."""
        self._timer: machine.WDT | None = None
        self._since_ms = now_ms
        try:
            os.remove(HOLD_FILE)
            self._wait_ms = _HOLD_MS
        except OSError:
            self._wait_ms = _GRACE_MS
        if armed:
            self._wait_ms = 0

    def feed(self, now_ms: int) -> None:
        if ticks_diff(now_ms, self._since_ms) < self._wait_ms:
            return
        if self._timer is None:
            self._timer = machine.WDT(timeout=_TIMEOUT_MS)
        self._timer.feed()
        self._since_ms = now_ms
        self._wait_ms = _FEED_MS

    def interrupted(self) -> None:
        """Call on Ctrl-C."""
        if self._timer is not None:
            self._timer.feed()
            with open(HOLD_FILE, "w"):
                pass
