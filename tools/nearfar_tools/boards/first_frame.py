"""After flashing: listen on the console until the node has shown that it works."""

import time
import warnings
from collections.abc import Callable

from nearfar.core.errors import InputError, InputWarning
from nearfar_node.frame import Report
from nearfar_node.messages import BAD_CONFIGURATION, PREFIX, WIFI_FAILED, WIFI_JOINED
from nearfar_tools.boards import BoardError
from nearfar_tools.boards.listening import ConsoleReader
from nearfar_tools.boards.node_config import NodeConfig
from nearfar_tools.boards.remote import Remote

_SENSOR_S = 5.0  # beyond one period, for a sensor to start answering


def await_node(remote: Remote, config: NodeConfig, boot: int, say: Callable[[str], None]) -> int:
    """Wait for a frame with the node's tag from a boot after `boot`, and give that boot's number.

    A silent sensor or a Wi-Fi out of reach is only warned of: boards are often flashed on a desk.
    """
    reader, key = ConsoleReader(), config.key
    running_boot, reported, last_line = 0, False, ""
    wifi = "" if config.link["kind"] == "wifi" else WIFI_JOINED
    deadline_s = time.monotonic() + remote.timeout_s
    sensor_deadline_s = deadline_s
    while time.monotonic() < deadline_s:
        for heard in reader.feed(remote.receive()):
            if isinstance(heard, str):
                last_line = heard.rpartition(PREFIX)[2]
                if last_line.startswith(BAD_CONFIGURATION):
                    fix = "Correct [board] or the flags, and flash again"
                    raise InputError(remote.port, last_line, fix)
                if last_line.startswith((WIFI_JOINED, WIFI_FAILED)):
                    wifi = last_line
            elif key.signed(heard.data) and heard.frame.boot > boot:
                if not running_boot:
                    wait_s = _SENSOR_S + config.entries["period_ms"] / 1000
                    sensor_deadline_s = time.monotonic() + wait_s
                running_boot = heard.frame.boot
                reported |= isinstance(heard.frame, Report)
        if running_boot and wifi and (reported or time.monotonic() > sensor_deadline_s):
            break

    if not running_boot:
        said = f"; it last said: {last_line}" if last_line else ""
        raise BoardError(
            remote.port,
            f"the board sent no valid frame within {remote.timeout_s:g} s of its reset{said}",
            "Press its reset button and watch it with `nearfar monitor`",
        )
    if not reported:
        _warn("the sensor has given no report yet. Check its wiring, then run `nearfar monitor`.")
    if not wifi.startswith(WIFI_JOINED):
        _warn(
            f"{wifi or 'Wi-Fi has not joined yet'}. The node keeps trying; check wifi and password."
        )
    elif wifi != WIFI_JOINED:
        say(f"{wifi}.")
    return running_boot


def _warn(text: str) -> None:
    warnings.warn(text, InputWarning, stacklevel=3)
