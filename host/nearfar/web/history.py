"""The store, as the page needs it: when there were targets, one moment, and a period's report."""

import asyncio
import math
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from datetime import date, timedelta

import numpy as np
from aiohttp import web

from nearfar.core.reports import NEAR_UNKNOWN, NO_DATA, Epoch
from nearfar.core.tracks import Estimate
from nearfar.history.periods import Period, days_before_s, midnight_s
from nearfar.history.zones import Zone
from nearfar.live.status import FieldState
from nearfar.live.view import DaemonView, Snapshot
from nearfar.outputs.messages import Json, visit_json
from nearfar.outputs.period_report import report
from nearfar.site.load import Site
from nearfar.store.history import HistoryReader
from nearfar.web.replies import Refusal, query_number, reply
from nearfar.web.scene import TruthAt, frame_json, trail_s

MAX_WAITING = 8
_MAX_BINS = 200
_WRITING_S = 3.0  # a track may be this long on its way to the store
_MAX_ESTIMATES = 20_000
_MAX_REPORTS = 50_000
_SIGNS_LAST_S = 1.0
_MAX_VISITS = 200
_MAX_DAYS = 366
_TRAIL_POINTS = 150


class History:
    """One query runs at a time, so that readers cannot crowd out the tracker."""

    def __init__(self, daemon: DaemonView, truth: TruthAt | None) -> None:
        self._daemon, self._truth = daemon, truth
        self._lock = asyncio.Lock()
        self._waiting = 0
        self._bins: dict[tuple[float, float], bool] = {}

    async def overview(self, request: web.Request) -> web.Response:
        """The stored span within the last `seconds`, and roughly when in it there were tracks."""
        seconds = query_number(request, "seconds", default=1e12)
        async with self._turn():
            span = await self._daemon.stored_span()
            if span is None:
                return reply({"start": None, "end": None, "tracked": []})
            start_s, end_s = max(span[0], span[1] - seconds), span[1]
            # Bins lie on a fixed grid, so that asking again costs only the newest of them.
            least_s = max((end_s - start_s) / _MAX_BINS, 1.5 * self._daemon.site.tracking.epoch_s)
            bin_s = 2.0 ** math.ceil(math.log2(least_s))
            tracked: list[list[float]] = []
            for number in range(math.floor(start_s / bin_s), math.floor(end_s / bin_s) + 1):
                low_s, high_s = number * bin_s, (number + 1) * bin_s
                if await self._has_track(low_s, high_s, end_s):
                    if not tracked or tracked[-1][1] != low_s:
                        tracked.append([max(low_s, start_s), high_s])
                    tracked[-1][1] = min(high_s, end_s)
        return reply({"start": start_s, "end": end_s, "tracked": tracked})

    async def frame(self, request: web.Request) -> web.Response:
        """The frame at `time`, with the trails that led up to it."""
        time_s = query_number(request, "time")
        async with self._turn():
            site = self._daemon.site
            epoch_s = site.tracking.epoch_s
            past = await self._daemon.stored_tracks(time_s - trail_s(site), time_s, _MAX_ESTIMATES)
            estimates = [each for each in past if each.time == past[-1].time]
            if estimates and time_s - past[-1].time < 1.5 * epoch_s:
                time_s = past[-1].time
            else:
                estimates = []
            epoch = await self._epoch(site, time_s)
        has_data = bool((epoch.sign != NO_DATA).any())
        state: FieldState = "tracking" if estimates else "no_target" if has_data else "no_data"
        snapshot = Snapshot(site, state, epoch, estimates, time_s)
        truth = self._truth if time_s <= self._daemon.latest.closed_s else None
        frame = frame_json(snapshot, _likely_occupancy(site, estimates), truth)
        return reply(frame | {"trails": _trails(past)})

    async def report(self, request: web.Request) -> web.Response:
        """On the `days` days of the site's time zone up to the date `until`, by default today."""
        site, now_s = self._daemon.site, time.time()
        days = query_number(request, "days", default=1)
        if not 1 <= days <= _MAX_DAYS:
            raise Refusal(400, "days is out of range", f"Give 1 to {_MAX_DAYS}")
        try:
            end_s = now_s
            if until := request.query.get("until"):
                end_s = min(midnight_s(date.fromisoformat(until) + timedelta(1), site.zone), now_s)
            period = Period.between(days_before_s(end_s, int(days), site.zone), end_s, site.zone)
        except (ValueError, OverflowError):
            raise Refusal(400, "until is no date since 1970", "Write it as YYYY-MM-DD") from None
        return await self._from_history(lambda store: report(store, site, period, now_s))

    async def visits(self, request: web.Request) -> web.Response:
        """The latest that began before the time `before`, newest first."""
        end_s = query_number(request, "before", default=1e12) - 1e-3  # times go out rounded
        origin = self._daemon.site.nodes.origin

        def listed(store: HistoryReader) -> Json:
            latest = store.latest_visits(end_s, _MAX_VISITS)
            return {"visits": [visit_json(visit, origin) for visit in latest]}

        return await self._from_history(listed)

    async def _from_history(self, query: Callable[[HistoryReader], Json]) -> web.Response:
        def read() -> web.Response:
            with HistoryReader(self._daemon.site.store_path) as store:
                return reply(query(store))

        async with self._turn():
            return await asyncio.to_thread(read)

    @asynccontextmanager
    async def _turn(self) -> AsyncIterator[None]:
        if self._waiting >= MAX_WAITING:
            raise Refusal(503, "too many are reading the history", "Ask again in a moment")
        self._waiting += 1
        try:
            async with self._lock:
                yield
        finally:
            self._waiting -= 1

    async def _has_track(self, start_s: float, end_s: float, stored_until_s: float) -> bool:
        found = self._bins.get((start_s, end_s))
        if found is None:
            found = bool(await self._daemon.stored_tracks(start_s, end_s, 1))
            settled_s = min(stored_until_s, self._daemon.latest.epoch.time_s) - _WRITING_S
            if found or end_s < settled_s:
                if len(self._bins) >= 20 * _MAX_BINS:
                    self._bins.clear()
                self._bins[start_s, end_s] = found
        return found

    async def _epoch(self, site: Site, time_s: float) -> Epoch:
        end_s = time_s + site.tracking.epoch_s / 2
        start_s = end_s - max(site.tracking.epoch_s, _SIGNS_LAST_S)
        bits = await self._daemon.stored_bits(start_s, end_s, _MAX_REPORTS)
        if self._daemon.site is not site:
            raise Refusal(503, "the site was reloaded meanwhile", "Ask again")
        sign = np.full(len(site.nodes), NO_DATA, dtype=np.int8)
        near = np.full(len(site.nodes), NEAR_UNKNOWN, dtype=np.int8)
        sign[bits.node], near[bits.node] = bits.sign, bits.near  # a node's last report stays
        return Epoch(time_s, sign, near)


def _likely_occupancy(site: Site, estimates: list[Estimate]) -> dict[str, list[int]]:
    """Plain odds, with no memory of who had entered."""
    polygons = {zone.name: Zone(zone, site.nodes.origin).polygon for zone in site.zones}
    return {
        name: [each.track for each in estimates if polygon.chance_inside(each) > 0.5]
        for name, polygon in polygons.items()
    }


def _trails(estimates: list[Estimate]) -> list[Json]:
    points: dict[int, list[tuple[float, float, float]]] = {}
    for each in estimates:
        points.setdefault(each.track, []).append((each.time, each.x, each.y))
    return [
        {"track": track, "points": np.round(row[:: 1 + len(row) // _TRAIL_POINTS], 3).tolist()}
        for track, row in points.items()
    ]
