"""UDP over Wi-Fi. Joining goes on in the background, and is tried again for ever with back-off."""

import sys

import network

from nearfar_node.links.backoff import Backoff
from nearfar_node.links.udp import UdpLink
from nearfar_node.messages import WIFI_FAILED, WIFI_JOINED
from nearfar_node.native import quick
from nearfar_node.ticks import ticks_diff

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_LOOK_MS = 200
_JOIN_MS = 15_000
# An ESP32 passes on its driver's reasons. These two are a handshake that was never finished.
_ESP32_HANDSHAKE_TIMEOUTS = (15, 204)


class WifiLink:
    """`settings` is the configuration's "link". `say` is told of each change of state."""

    def __init__(
        self, settings: "dict[str, Any]", say: "Callable[[str], None]", beside_bluetooth: bool
    ) -> None:
        self._settings = settings
        self._say = say
        # An ESP32 gives Bluetooth the radio while Wi-Fi sleeps. Told never to sleep, its driver
        # can abort, which is a reset and no exception.
        self._must_sleep = beside_bluetooth and sys.platform == "esp32"
        if settings["country"]:
            network.country(settings["country"])
        self._wlan = network.WLAN(network.STA_IF)
        self._wlan.active(True)  # slow, so done before sampling starts
        if sys.platform == "esp32":
            self._wlan.config(reconnects=0)  # or its own endless retries fight with ours
        self._udp: UdpLink | None = None
        self._retry = Backoff(1000, 30_000)
        self._joining_since_ms: int | None = None
        self._looked_ms: int | None = None

    def send(self, frame: bytes) -> bool:
        return self._udp is not None and self._udp.send(frame)

    def receive(self, limit_bytes: int) -> "tuple[bytes, object] | None":
        return None if self._udp is None else self._udp.receive(limit_bytes)

    def reply(self, data: bytes, address: object) -> bool:
        return self._udp is not None and self._udp.reply(data, address)

    @quick
    def poll(self, now_ms: int) -> None:
        if self._looked_ms is not None and ticks_diff(now_ms, self._looked_ms) < _LOOK_MS:
            return
        self._looked_ms = now_ms
        try:
            self._look(now_ms)
        except (OSError, RuntimeError) as error:  # the ESP32 driver raises both
            self._joining_since_ms = None
            self._retry.failed(now_ms)
            self._say(WIFI_FAILED + str(error))

    def _look(self, now_ms: int) -> None:
        if self._wlan.isconnected():
            if self._udp is None and not self._retry.waiting(now_ms):
                self._come_up()
        elif self._udp is not None:
            lost, self._udp = self._udp, None
            self._say("Wi-Fi lost")
            lost.close()
            self._wlan.disconnect()
        elif self._joining_since_ms is None:
            if not self._retry.waiting(now_ms):
                self._wlan.connect(self._settings["name"], self._settings["password"])
                self._joining_since_ms = now_ms
        elif ticks_diff(now_ms, self._joining_since_ms) >= _JOIN_MS:
            self._joining_since_ms = None
            self._retry.failed(now_ms)
            self._say(WIFI_FAILED + self._reason())
            self._wlan.disconnect()

    def _come_up(self) -> None:
        self._udp = UdpLink(self._settings["host"], self._settings["port"])
        self._joining_since_ms = None
        self._retry.succeeded()
        self._say(WIFI_JOINED + self._wlan.ifconfig()[0])
        if not self._must_sleep:
            self._wlan.config(pm=self._wlan.PM_NONE)  # power saving makes the delay vary

    def _reason(self) -> str:
        status = self._wlan.status()
        if status == network.STAT_WRONG_PASSWORD:
            return "wrong password"
        if status == network.STAT_NO_AP_FOUND:
            return "no 2.4 GHz network of that name"
        if status in _ESP32_HANDSHAKE_TIMEOUTS:
            return "wrong password, or a very weak signal (reason %d)" % status
        return "status %s" % status
