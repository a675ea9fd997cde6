"""A radar module on a UART."""

from machine import UART, Pin

from nearfar_node.sensors import Sensor
from nearfar_node.ticks import ticks_add, ticks_diff

TYPE_CHECKING = False
if TYPE_CHECKING:
    from nearfar_node.detectors import Settings
    from nearfar_node.detectors.scanner import FrameScanner
    from nearfar_node.protocols import Clock

_RECEIVE_BUFFER_BYTES = 1024  # three seconds of frames; the default holds under one
_BYTES_PER_POLL = 64
_STALE_BYTES = 300  # a second of frames
# A module that gets its power with the board may not be listening yet.
_SET_UPS = 3
_SET_UP_GAP_MS = 2000


class UartSensor(Sensor):
    def __init__(self, detector: "FrameScanner", settings: "Settings", clock: "Clock") -> None:
        super().__init__(detector)
        if settings["rx_pin"] == settings["tx_pin"]:
            raise ValueError("rx_pin and tx_pin are the same: give each its own")
        self._add = detector.add
        self._buffer = bytearray(_BYTES_PER_POLL)
        self._uart = UART(
            settings["uart"],
            baudrate=detector.baud,
            rx=Pin(settings["rx_pin"]),
            tx=Pin(settings["tx_pin"]),
            rxbuf=_RECEIVE_BUFFER_BYTES,
            timeout=0,
        )
        self._set_up = detector.set_up
        self._set_ups_left = _SET_UPS if detector.set_up else 0
        self._set_up_due_ms = clock.ticks_ms()

    def poll(self, now_ms: int) -> None:
        if self._set_ups_left and ticks_diff(now_ms, self._set_up_due_ms) >= 0:
            self._set_ups_left -= 1
            self._set_up_due_ms = ticks_add(now_ms, _SET_UP_GAP_MS)
            self._uart.write(self._set_up)
        waiting = self._uart.any()
        if waiting > _STALE_BYTES:
            # Frames carry no time, so old ones would be taken for news.
            self.overruns += 1
            for _ in range(waiting // _BYTES_PER_POLL):
                self._uart.readinto(self._buffer)
        elif waiting:
            # Asking for more than is there would wait for it.
            count = self._uart.readinto(self._buffer, min(waiting, _BYTES_PER_POLL))
            self._add(now_ms, self._buffer, count or 0)

    def close(self) -> None:
        self._uart.deinit()
