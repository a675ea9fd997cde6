"""The live map's frame rate, with the node table open: left alone, and zoomed at every frame."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import takewhile
from threading import Event
from typing import TYPE_CHECKING, Any

import numpy as np

from nearfar_tools.benchmarks.daemon.served import Served
from nearfar_tools.benchmarks.daemon.traffic import encoders, scratch_site, steady_traffic
from nearfar_tools.benchmarks.page.browser import chromium
from nearfar_tools.console import progress

if TYPE_CHECKING:
    from playwright.sync_api import Page

_RATE_HZ = 2.0
_LOADING_S = 30.0

# Zooming out and back keeps every node in view, which is the dearest case.
_FRAME_TIMES_MS = """async ([seconds, zooms]) => {
    const times = [];
    while (!(times.at(-1) - times[0] > 1000 * seconds)) {
        times.push(await new Promise(requestAnimationFrame));
        const wheel = { deltaY: times.length % 40 < 20 ? 5 : -5, clientX: 500, clientY: 400 };
        if (zooms) document.getElementById("map").dispatchEvent(new WheelEvent("wheel", wheel));
    }
    return times;
}"""


def smoothness(node_counts: Sequence[int], seconds: float) -> list[dict[str, Any]]:
    rows = []
    with chromium() as browser, progress("Drawing", 2 * len(node_counts)) as advance:
        for count in node_counts:
            with browser.new_page(viewport={"width": 1400, "height": 860}) as page:
                for row in _watch(page, count, seconds):
                    rows.append(row)
                    advance()
    return rows


def _watch(page: "Page", count: int, seconds: float) -> Iterator[dict[str, Any]]:
    done = Event()
    with scratch_site(count) as site, Served(site) as daemon, ThreadPoolExecutor(1) as sender:
        groups = steady_traffic(site, encoders(site), _RATE_HZ, 2 * seconds + _LOADING_S)
        sender.submit(daemon.play, takewhile(lambda _: not done.is_set(), groups))
        try:
            page.goto(f"http://{daemon.http}/")
            page.wait_for_selector(".track")
            page.click("[aria-controls=nodes]")
            page.wait_for_selector("tr.node")
            for view in ("watching", "zooming"):
                yield {"nodes": count, "view": view} | _measure(page, seconds, view == "zooming")
        finally:
            done.set()


def _measure(page: "Page", seconds: float, zooms: bool) -> dict[str, float]:
    session = page.context.new_cdp_session(page)
    session.send("Performance.enable", {"timeDomain": "threadTicks"})

    def busy_s() -> float:
        figures = session.send("Performance.getMetrics")["metrics"]
        return next(float(each["value"]) for each in figures if each["name"] == "TaskDuration")

    before_s = busy_s()
    gaps_ms = np.diff(page.evaluate(_FRAME_TIMES_MS, [seconds, zooms]))
    return {
        "frames_a_second": float(1000 / gaps_ms.mean()),
        "gap_p95_ms": float(np.percentile(gaps_ms, 95)),
        "cpu_ms_a_frame": 1000 * (busy_s() - before_s) / len(gaps_ms),
    }
