"""A Bluetooth LE scan that never ends. The interrupt stores strengths; the loop fits the trend."""

from array import array

from nearfar_node.sensors import Sensor
from nearfar_node.ticks import TICKS_MASK

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from nearfar_node.detectors import Settings
    from nearfar_node.detectors.beacon import BeaconDetector
    from nearfar_node.protocols import Clock

_SCAN_RESULT = 5
_SCAN_DONE = 6
_LISTEN_US = 30_000  # both window and interval: the default listens under 1 % of the time
_SLOTS = 32


class BleSensor(Sensor):
    def __init__(self, detector: "BeaconDetector", settings: "Settings", clock: "Clock") -> None:
        super().__init__(detector)
        try:
            import bluetooth
        except ImportError:
            raise ValueError("this board has no Bluetooth: use a Pico W or an ESP32")  # noqa: B904
        self._beacon = detector
        self._clock = clock
        self._times_ms = array("i", [0] * _SLOTS)
        self._strengths_dbm = array("b", [0] * _SLOTS)
        self._head = self._tail = 0
        self._scanning = self._interrupted = False
        self._radio: Any = bluetooth.BLE()
        self._radio.active(True)
        self._radio.irq(self._heard)
        self._scan()

    def _scan(self) -> None:
        try:
            # Active, because a name is often only in the scan response.
            self._radio.gap_scan(0, _LISTEN_US, _LISTEN_US, True)
            self._scanning = True
        except OSError:
            self._beacon.errors += 1

    def _heard(self, event: int, data: "Any") -> None:
        try:
            self._take(event, data)
            return  # here, as leaving the block at its end is a jump, where Ctrl-C could strike
        except KeyboardInterrupt:  # it would be lost with the callback
            self._interrupted = True

    def _take(self, event: int, data: "Any") -> None:
        if event == _SCAN_DONE:
            self._scanning = False
        elif event == _SCAN_RESULT and self._beacon.matches(data[1], data[4]):
            following = (self._head + 1) % _SLOTS
            if following == self._tail:
                self.overruns += 1
            else:
                self._times_ms[self._head] = self._clock.ticks_ms() & TICKS_MASK
                self._strengths_dbm[self._head] = data[3]
                self._head = following

    def poll(self, now_ms: int) -> None:
        if self._interrupted:
            raise KeyboardInterrupt
        while self._tail != self._head:
            self._beacon.add(self._times_ms[self._tail], self._strengths_dbm[self._tail])
            self._tail = (self._tail + 1) % _SLOTS

    def decide(self, now_ms: int) -> "tuple[int, bool, int] | None":
        if not self._scanning:
            self._scan()
            return None
        return super().decide(now_ms)

    def close(self) -> None:
        self._radio.active(False)
