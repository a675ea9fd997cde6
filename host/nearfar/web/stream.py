"""The live stream, as server-sent events: `site`, then a `frame` an epoch and each zone `event`.

After each `site`, at the start and on a reload, the events still held are sent again.
No client has a queue. One that reads slowly skips to the newest frame, and one that stops reading
is cut off. A frame is encoded once, however many are watching.
"""

import asyncio
from contextlib import suppress

from aiohttp import web

from nearfar.live.view import DaemonView, Snapshot
from nearfar.outputs.follower import Outputs
from nearfar.outputs.messages import Json, encode
from nearfar.site.load import Site
from nearfar.web.access import Guard
from nearfar.web.replies import Refusal
from nearfar.web.scene import TruthAt, frame_json, site_json

MAX_STREAMS = 32
FRAME_INTERVAL_S = 0.08
STALLED_S = 10.0
HEARTBEAT_S = 5.0  # an epoch may be a minute long, and the page must tell that from a dead link


def _message(kind: str, data: Json) -> bytes:
    return f"event: {kind}\ndata: {encode(data)}\n\n".encode()


class Streams:
    def __init__(
        self, daemon: DaemonView, outputs: Outputs, guard: Guard, truth: TruthAt | None
    ) -> None:
        self.count = 0
        self._daemon, self._outputs, self._guard, self._truth = daemon, outputs, guard, truth
        self._site: tuple[Site, bytes] | None = None
        self._frame: tuple[Snapshot, bytes] | None = None

    async def serve(self, request: web.Request) -> web.StreamResponse:
        if self.count >= MAX_STREAMS:
            raise Refusal(503, f"{MAX_STREAMS} live views are open already", "Close one of them")
        headers = {"Content-Type": "text/event-stream", "X-Accel-Buffering": "no"}
        response = web.StreamResponse(headers=headers)
        self.count += 1
        try:
            await response.prepare(request)
            await self._feed(request, response)
        except (TimeoutError, ConnectionError, Refusal):
            if request.transport is not None:
                request.transport.abort()
        finally:
            self.count -= 1
        return response

    async def _feed(self, request: web.Request, response: web.StreamResponse) -> None:
        sent: Snapshot | None = None
        event_id = 0
        has_news = asyncio.Event()
        watch = asyncio.create_task(self._watch(has_news))
        try:
            while not watch.done():
                has_news.clear()
                snapshot, parts = self._daemon.latest, []
                if sent is None or snapshot.site is not sent.site:
                    self._guard.check(request, is_data=True)  # a reload may have changed the token
                    parts.append(self._site_message(snapshot.site))
                    event_id = 0
                if snapshot is not sent:
                    parts.append(self._frame_message(snapshot))
                parts += [_message("event", each) for each in self._outputs.events_after(event_id)]
                sent, event_id = snapshot, self._outputs.last_event_id
                async with asyncio.timeout(STALLED_S):
                    await response.write(b"".join(parts) or b":\n\n")
                await asyncio.sleep(FRAME_INTERVAL_S)
                with suppress(TimeoutError):
                    await asyncio.wait_for(has_news.wait(), HEARTBEAT_S)
        finally:
            watch.cancel()

    async def _watch(self, has_news: asyncio.Event) -> None:
        with self._daemon.subscribe() as snapshots:
            async for _ in snapshots:
                has_news.set()
        has_news.set()

    def _site_message(self, site: Site) -> bytes:
        if self._site is None or self._site[0] is not site:
            self._site = site, _message("site", site_json(site))
        return self._site[1]

    def _frame_message(self, snapshot: Snapshot) -> bytes:
        if self._frame is None or self._frame[0] is not snapshot:
            frame = frame_json(snapshot, self._outputs.watcher.occupancy(), self._truth)
            self._frame = snapshot, _message("frame", frame)
        return self._frame[1]
