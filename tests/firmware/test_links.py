import errno
import os
import socket
import subprocess
from pathlib import Path
from types import SimpleNamespace

import pytest

from nearfar_node.framing import Deframer, wrap
from nearfar_node.links import udp, usb
from nearfar_node.links.backoff import Backoff
from nearfar_node.links.uart import UartLink
from support.fake_port import import_with
from support.node_parts import Clock

FRAME = bytes(range(24))


def test_a_wait_that_is_over_does_not_come_back_with_the_ticks():
    backoff = Backoff(1000, 4000)
    backoff.failed(2**30 - 10)
    assert [backoff.waiting(t) for t in (2**30 - 1, 989, 990, 2**30 - 1)] == [1, 1, 0, 0]


class Console:
    """Native USB as its driver behaves: a write that does not fit stalls for 500 ms."""

    def __init__(self, monkeypatch, platform, room):
        self.clock, self.room, self.data, self.stalls = Clock(), room, b"", 0
        poller = SimpleNamespace(
            register=lambda *_: None, poll=lambda _: platform == "esp32" or self.room > 0
        )
        system = SimpleNamespace(platform=platform, stdout=SimpleNamespace(buffer=self))
        monkeypatch.setattr(usb, "select", SimpleNamespace(poll=lambda: poller, POLLOUT=4))
        monkeypatch.setattr(usb, "sys", system)
        self.link = usb.UsbLink(self.clock)

    def write(self, data):
        if len(data) > self.room:
            self.stalls += 1
            self.clock.sleep_ms(500)
        self.data += data[: self.room]
        self.room = max(0, self.room - len(data))
        return len(data)


def test_an_unread_port_never_stalls_a_pico(monkeypatch):
    console = Console(monkeypatch, "rp2", room=64)
    assert [console.link.send(FRAME) for _ in range(4)] == [True, True, False, False]
    console.link.say("unheard")
    console.room = 64  # the host takes one packet
    console.link.say("a line that is longer than the room there is for it, by a good few bytes")
    assert not console.link.send(FRAME[:22])
    console.room = 256
    assert console.link.send(FRAME)
    assert console.stalls == 0
    assert Deframer().feed(console.data).count(FRAME) == 3


def test_an_unread_port_stalls_an_esp32_once_a_minute_at_most(monkeypatch):
    console = Console(monkeypatch, "esp32", room=0)

    def send_for(minutes):
        end_ms = console.clock.now_ms + 60_000 * minutes
        while console.clock.now_ms < end_ms:
            console.clock.sleep_ms(250)
            sent = console.link.send(FRAME)
        return sent

    assert not send_for(2)
    console.stalls = 0
    assert not send_for(10)
    assert console.stalls <= 10
    console.room = 10**6
    assert send_for(1.1)


def test_real_micropython_writes_past_a_full_pipe_and_keeps_line_feeds(micropython):
    program = f"""
import sys, time
sys.path.insert(0, {str(Path(__file__).parents[2] / "firmware")!r})
from nearfar_node.links.usb import UsbLink
link = UsbLink(time)
print(sum(link.send({FRAME!r}) for _ in range(5000)), file=sys.stderr)
"""
    unread, end = os.pipe()
    with open(unread, "rb") as pipe:
        command = [micropython, "-c", program]
        done = subprocess.run(command, stdout=end, stderr=subprocess.PIPE, timeout=60)
        os.close(end)
        frames = Deframer().feed(pipe.read())
    assert 0 < int(done.stderr) < 5000
    assert frames == [FRAME] * int(done.stderr)


@pytest.mark.parametrize("baud", [1200, 9600, 115200])
def test_the_uart_is_never_given_more_than_it_can_send(baud):
    written = []
    link = UartLink(SimpleNamespace(write=lambda data: written.append(data) or len(data)), baud)
    for elapsed_ms in range(0, 10_000, 20):
        link.poll((elapsed_ms - 5000) % 2**30)
        link.send(FRAME)
        assert len(b"".join(written)) - elapsed_ms * baud / 10_000 <= 96
    assert set(written) == {wrap(FRAME)}
    assert len(written) >= min(500, 0.8 * baud / len(wrap(FRAME)))


class Sockets:
    """A `socket` module and its one socket at a time. Nothing reaches any network."""

    AF_INET, SOCK_DGRAM = socket.AF_INET, socket.SOCK_DGRAM

    def __init__(self):
        self.error, self.sent, self.open, self.lookups, self.blocking = None, [], 0, 0, True

    def getaddrinfo(self, host, port, *_):
        self.lookups += 1
        return [(0, 0, 0, "", "resolved")]

    def socket(self, *_):
        self.open += 1
        return self

    def setblocking(self, blocking):
        self.blocking = blocking

    def sendto(self, data, address):
        if self.error:
            raise OSError(self.error, "")
        self.sent.append((data, address))

    def close(self):
        self.open -= 1


@pytest.fixture
def sockets(monkeypatch):
    monkeypatch.setattr(udp, "socket", Sockets())
    return udp.socket


@pytest.mark.parametrize("error", [errno.ENOMEM, errno.EAGAIN, 113, 118])
def test_udp_drops_a_frame_that_cannot_go_and_carries_on(sockets, error):
    link = udp.UdpLink("127.0.0.1", 4747)
    sockets.error = error
    assert not any(link.send(FRAME) for _ in range(100))
    sockets.error = None
    assert link.send(FRAME)
    assert sockets.sent == [(FRAME, "resolved")]
    assert (sockets.open, sockets.lookups, sockets.blocking) == (1, 1, False)


class Radio:
    """A `network` module and its WLAN, with one port's status numbers. Joining takes 3 s."""

    STA_IF, PM_NONE = 0, 16

    def __init__(self, monkeypatch, platform, bluetooth=False):
        self.STAT_NO_AP_FOUND, self.STAT_WRONG_PASSWORD = (
            (-2, -3) if platform == "rp2" else (201, 202)
        )
        self.platform, self.clock = platform, Clock(2**30 - 20_000)
        self.trouble = self.asked_ms = self.raises = None
        self.elapsed_ms, self.attempts_s, self.options, self.said = 0, [], {}, []
        wifi = import_with("nearfar_node.links.wifi", network=self)
        monkeypatch.setattr(wifi, "sys", SimpleNamespace(platform=platform))
        settings = {"name": "yard", "password": "pass word", "country": "NL"}
        settings |= {"host": "127.0.0.1", "port": 1}
        self.link = wifi.WifiLink(settings, self.said.append, bluetooth)

    def run(self, seconds):
        for _ in range(seconds * 10):
            self.clock.sleep_ms(100)
            self.elapsed_ms += 100
            self.link.poll(self.clock.now_ms)
        return self.link.send(FRAME)

    def WLAN(self, interface):
        return self

    def country(self, code):
        self.options["country"] = code

    def active(self, on):
        self.options["active"] = on

    def config(self, **options):
        if "reconnects" in options and self.platform == "rp2":
            raise ValueError("unknown config param")
        self.options |= options

    def connect(self, name, password):
        assert (name, password) == ("yard", "pass word")
        self.attempts_s.append(self.elapsed_ms / 1000)
        if self.raises:
            raise self.raises
        self.asked_ms = self.elapsed_ms

    def disconnect(self):
        self.asked_ms = None

    def isconnected(self):
        asked = self.asked_ms is not None and self.elapsed_ms - self.asked_ms >= 3000
        return asked and not self.trouble

    def status(self):
        return self.trouble

    def ifconfig(self):
        return ("127.0.0.9",)


@pytest.fixture(params=["rp2", "esp32"])
def radio(request, monkeypatch, sockets):
    return Radio(monkeypatch, request.param)


def test_wifi_joins_in_the_background_with_power_saving_off(radio):
    assert not radio.run(2)
    assert radio.run(2)
    assert radio.said == ["Wi-Fi joined as 127.0.0.9"]
    own_retries = {"reconnects": 0} if radio.platform == "esp32" else {}
    assert radio.options == {"active": True, "country": "NL", "pm": radio.PM_NONE} | own_retries


@pytest.mark.parametrize(("platform", "sleeps"), [("esp32", True), ("rp2", False)])
def test_an_esp32_keeps_power_saving_beside_bluetooth(monkeypatch, sockets, platform, sleeps):
    radio = Radio(monkeypatch, platform, bluetooth=True)
    assert radio.run(4)
    assert ("pm" not in radio.options) == sleeps


def test_lost_wifi_is_tried_again_with_back_off_and_leaks_no_socket(radio, sockets):
    assert radio.run(4)
    radio.trouble = radio.STAT_NO_AP_FOUND
    assert not radio.run(300)
    gaps_s = [
        round(b - a) for a, b in zip(radio.attempts_s[1:], radio.attempts_s[2:], strict=False)
    ]
    assert gaps_s[:7] == [15 + wait_s for wait_s in (1, 2, 4, 8, 16, 30, 30)]
    assert radio.said[1:3] == ["Wi-Fi lost", "Wi-Fi failed: no 2.4 GHz network of that name"]
    assert sockets.open == 0
    radio.trouble = None
    assert radio.run(35)
    assert sockets.open == 1


def test_a_wrong_password_is_named_but_not_shown(radio):
    radio.trouble = radio.STAT_WRONG_PASSWORD
    radio.run(16)
    assert radio.said == ["Wi-Fi failed: wrong password"]


@pytest.mark.parametrize("reason", [15, 204])
def test_an_esp32s_unfinished_handshake_is_put_down_to_the_password(monkeypatch, sockets, reason):
    radio = Radio(monkeypatch, "esp32")
    radio.trouble = reason
    radio.run(16)
    assert radio.said[0].startswith("Wi-Fi failed: wrong password, or")


@pytest.mark.parametrize("error", [OSError("Wifi Internal Error"), RuntimeError("Wifi Unknown")])
def test_a_driver_error_does_not_end_the_loop(radio, error):
    radio.raises = error
    assert not radio.run(20)
    assert len(radio.attempts_s) == 5
    radio.raises = None
    assert radio.run(20)
