"""A real Mosquitto on loopback, and a client that records what it publishes.

with Mosquitto(tmp_path, missing) as broker, broker.listen("nearfar/#") as heard:
    ...
    heard.wait_for(lambda message: message.topic.endswith("/status"))
"""

import os
import shutil
import socket
import subprocess
import uuid
from contextlib import contextmanager

from nearfar.network.mqtt import Connection
from support.waiting import wait_until


class Heard(list):
    """The `nearfar.network.mqtt.Message`s so far."""

    def wait_for(self, matches):
        return wait_until(lambda: next(filter(matches, list(self)), None))


class Mosquitto:
    """`missing` is the fixture of that name. `stop` and `start` keep the port."""

    def __init__(self, folder, missing):
        self._program = shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin")
        if self._program is None:
            missing("mosquitto is not installed")
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            self.port = probe.getsockname()[1]
        self.address = f"127.0.0.1:{self.port}"
        self._config = folder / "mosquitto.conf"
        self._config.write_text(f"listener {self.port} 127.0.0.1\nallow_anonymous true\n")

    def start(self):
        self._process = subprocess.Popen(
            [self._program, "-c", self._config], stderr=subprocess.DEVNULL
        )
        wait_until(self._listening)

    def stop(self):
        self._process.kill()
        self._process.wait()

    def _listening(self):
        assert self._process.poll() is None, "mosquitto has ended"
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()

    @contextmanager
    def client(self):
        """A connected `nearfar.network.mqtt.Connection`."""
        connection = Connection(self.address)
        connection.start()
        try:
            wait_until(lambda: connection.connected)
            yield connection
        finally:
            connection.stop()

    @contextmanager
    def listen(self, pattern):
        """Yields a growing `Heard`, once the subscription is in force."""
        heard, echoes, probe = Heard(), [], f"probe/{uuid.uuid4()}"
        with self.client() as connection:
            connection.subscribe(pattern, lambda m: m.topic == probe or heard.append(m))
            connection.subscribe(probe, echoes.append)
            connection.publish(probe, b"")
            wait_until(lambda: echoes)
            yield heard
