"""A real daemon for a test, on a thread of its own and on free loopback ports.

    with RunningDaemon(site) as daemon:
        daemon.send(Board(site, "n0").report(1))
        wait_until(lambda: daemon.status().frames.accepted == 1)

For one in a process of its own, to send signals to, see `nearfar_tools.benchmarks.daemon.served`.
"""

import asyncio
import inspect
import os
import socket
import threading
import time
import tty

from nearfar.core.nodes import Nodes
from nearfar.daemon.service import Daemon
from nearfar.site.create import create_site
from nearfar_node.frame import Encoder, Key, node_number
from support.waiting import wait_until


def small_site(folder, **tables):
    """Nine nodes, n0 to n8, on a 10 m grid."""
    return create_site(folder, Nodes([(x, y) for x in (0, 10, 20) for y in (0, 10, 20)]), **tables)


class Board:
    """Makes the frames of one node of `site`."""

    def __init__(self, site, name, boot=1, signed=True):
        key = Key(site.secrets.node_key(name)) if signed else None
        self.encoder = Encoder(node_number(name), boot, key)

    def report(self, sign=1, sent_s=None, age_ms=0, near=False):
        """`sent_s` is on the node's clock; by default that runs with the real one."""
        sent_ms = round(1000 * (time.monotonic() if sent_s is None else sent_s))
        return self.encoder.report(sent_ms - age_ms, age_ms, sign, near)


class Plug:
    """A pseudo-terminal under the name `link`, once `links()` shows it open."""

    def __init__(self, links, link):
        self._link = link
        self._master, slave = os.openpty()
        tty.setraw(slave)
        link.symlink_to(os.ttyname(slave))
        os.close(slave)
        wait_until(lambda: any(x.up and x.address == str(link) for x in links()))

    def write(self, data):
        os.write(self._master, data)

    def pull(self):
        self._link.unlink()
        os.close(self._master)


class OnThread:
    """Runs the async context manager `service` on an event loop in the background."""

    def __init__(self, service):
        self.service = service

    def __enter__(self):
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        try:
            self.call(self.service.__aenter__)
        except BaseException:
            self._end_loop()
            raise
        return self

    def __exit__(self, *_):
        try:
            self.call(self.service.__aexit__, None, None, None)
        finally:
            self._end_loop()

    def call(self, function, *arguments):
        """The result of a function or coroutine function, called on the loop."""

        async def on_loop():
            result = function(*arguments)
            return await result if inspect.isawaitable(result) else result

        return asyncio.run_coroutine_threadsafe(on_loop(), self._loop).result(170)

    def send(self, *datagrams):
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
            for datagram in datagrams:
                sender.sendto(datagram, self.service.udp_address)

    def _end_loop(self):
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()


class RunningDaemon(OnThread):
    """`service` is the `Daemon`, `udp` its HOST:PORT, and `url` that of its page."""

    def __init__(self, site, **options):
        super().__init__(Daemon(site, **{"udp": "127.0.0.1:0", "http": "127.0.0.1:0"} | options))

    @property
    def udp(self):
        return str(self.service.udp_address)

    @property
    def url(self):
        return self.service.web.url

    def status(self):
        return self.call(self.service.status)

    def links(self):
        return self.status().links

    def nodes(self):
        return {node.name: node for node in self.call(self.service.node_states)}
