"""What `flash` makes of a board's first words."""

import time
import warnings

import pytest

from nearfar.core.errors import InputWarning
from nearfar_node.frame import Encoder, Key
from nearfar_node.framing import wrap
from nearfar_tools.boards import BoardError
from nearfar_tools.boards.first_frame import await_node
from nearfar_tools.boards.node_config import NodeConfig

SECRET = bytes(range(32))


class Script:
    port, timeout_s = "port", 0.3

    def __init__(self, data):
        self._data = data

    def receive(self):
        data, self._data = self._data, b""
        time.sleep(0 if data else 0.02)
        return data


def report(boot, secret=SECRET):
    return wrap(Encoder(1, boot, secret and Key(secret)).report(0, 0, 1))


def wait(data, link="usb", say=print):
    config = NodeConfig({"key": SECRET.hex(), "link": {"kind": link}, "period_ms": 250})
    return await_node(Script(data), config, 50, say)


def test_old_unsigned_and_foreign_frames_do_not_count():
    others = report(50) + report(51, None) + report(51, bytes(32))
    assert wait(others + report(52)) == 52
    with pytest.raises(BoardError, match=r"no valid frame.*last said: ImportError: no module"):
        wait(others + b"ImportError: no module named 'x'\r\n")


def test_wifi_that_joins_is_told_and_wifi_that_fails_is_warned_of():
    said = []
    with warnings.catch_warnings(action="error"):
        wait(report(51) + b"nearfar: Wi-Fi joined as 192.0.2.5\r\n", "wifi", said.append)
    assert said == ["Wi-Fi joined as 192.0.2.5."]
    with pytest.warns(InputWarning, match="Wi-Fi failed: wrong password"):
        wait(report(51) + b"nearfar: Wi-Fi failed: wrong password\r\n", "wifi")
    with pytest.warns(InputWarning, match="not joined yet"):
        wait(report(51), "wifi")
