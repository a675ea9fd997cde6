"""How long a plain sign from the broker stays true, for senders that publish only changes.

Any sign holds for `hold_s`. "None" and "no trend" can last for days, so they hold for as long as
the device is known to be online, and then a retained one is as good as a new one.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from nearfar.core.reports import NOTHING, STEADY
from nearfar.daemon.inputs.broker import Availability, Sign
from nearfar.live.pipeline import Pipeline
from nearfar.site.daemon_settings import SignSettings


@dataclass
class _Device:
    settings: SignSettings
    online: bool | None = None  # None: nobody has said
    resting: Sign | None = None  # its last sign, if that is one that lasts


class PlainSigns:
    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline, self._gate = pipeline, pipeline.gate
        self._devices: dict[SignSettings, _Device] = {}

    def configure(self, listed: Sequence[SignSettings]) -> None:
        before = self._devices
        self._devices = {settings: before.get(settings) or _Device(settings) for settings in listed}
        for gone in before.keys() - self._devices.keys():
            self._pipeline.hold(gone.node, -math.inf)

    def take(self, message: Sign | Availability, now_s: float) -> None:
        device = self._devices.get(message.settings)
        if device is None:
            return
        if isinstance(message, Availability):
            self._take_availability(device, message.online, now_s)
            return
        name = device.settings.node
        device.resting = message if message.sign in (NOTHING, STEADY) else None
        if message.malformed and not message.retained:
            self._gate.reject("malformed", message.source, self._gate.senders.get(name))
        lasts = device.resting is not None and device.online
        if message.sign is None or device.online is False or (message.retained and not lasts):
            self._pipeline.hold(name, -math.inf)  # whatever it said, the sign before is over
        else:
            self._report(message, now_s, math.inf if lasts else device.settings.hold_s)

    def _take_availability(self, device: _Device, online: bool | None, now_s: float) -> None:
        was_online, device.online = device.online, online
        if online is None:
            device.resting = None  # it may change unheard; the broker will say what is retained
        if online and device.resting and not was_online:
            self._report(device.resting, now_s, math.inf)
        elif online is False or (was_online and not online):
            self._pipeline.hold(device.settings.node, -math.inf)

    def _report(self, message: Sign, now_s: float, hold_s: float) -> None:
        assert message.sign is not None
        taken = self._gate.sign(message.settings.node, message.sign, now_s, message.source)
        self._pipeline.hold(message.settings.node, now_s + hold_s if taken else -math.inf)
