"""What happened over a period, as plain data: one shape for the command, the API and the page."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import groupby

import numpy as np

from nearfar.history.entries import QUARTER_S, Kind
from nearfar.history.periods import Period, local
from nearfar.outputs.messages import Json
from nearfar.site.load import Site
from nearfar.store.history import HistoryReader

_FULL = 0.95  # the share of an hour or a day that must be watched, by enough nodes
_WRITING_S = 15.0  # what has just been watched may not be stored yet
_PERCENTILES = (15, 50, 85)
_SPEED_BINS = 16

_Amounts = Mapping[tuple[str, str], float]


def report(store: HistoryReader, site: Site, period: Period, now_s: float) -> Json:
    """Where nothing was watched, counts are None and never 0. See docs/reference/visits.md."""
    span = period.start_s, period.end_s

    def amounts(kind: Kind) -> _Amounts:
        return store.by_subject(kind, *span)

    watched, short, visits = (store.by_quarter(k, *span) for k in ("watched", "short", "visits"))
    sums = []
    for moment, start_s, end_s in period.hours():
        quarters = range(start_s, end_s, QUARTER_S)
        to_come_s = end_s - now_s + _WRITING_S if start_s <= now_s < end_s + _WRITING_S else 0
        tallied = (sum(each.get(q, 0) for q in quarters) for each in (watched, short, visits))
        sums.append((moment, (end_s - start_s - to_come_s, *tallied)))
    whole = _coverage(row for _, row in sums)

    def count(amount: float) -> int | None:
        return None if whole["visits"] is None else round(amount)

    by_path, crossings = amounts("visits"), amounts("crossings")
    entries, stays = amounts("entries"), amounts("stays")
    return {
        "site": site.name,
        "time_zone": site.time_zone or local(period.end_s, None).tzname(),
        "start": local(period.start_s, period.zone).isoformat(),
        "end": local(period.end_s, period.zone).isoformat(),
        **whole,
        "days": [
            {"date": day.isoformat(), **_coverage(row for _, row in hours)}
            for day, hours in groupby(sums, key=lambda hour: hour[0].date())
        ],
        "hours": [{"start": moment.isoformat(), **_coverage([row])} for moment, row in sums],
        "paths": [
            {
                "path": name,
                **{way: count(by_path.get((name, way), 0)) for way in ("forward", "back")},
            }
            for name in _names([], by_path)
        ],
        "lines": [
            {"line": name}
            | {way: count(crossings.get((name, way), 0)) for way in ("to_left", "to_right")}
            for name in _names((line.name for line in site.lines), crossings)
        ],
        "zones": [
            {
                "zone": name,
                "entries": count(entries.get((name, ""), 0)),
                "seconds": count(max(stays.get((name, ""), 0), 0)),
            }
            for name in _names((zone.name for zone in site.zones), stays, entries)
        ],
        "speeds": _speeds(amounts("speeds")),
        "heat": _heat(amounts("heat")),
    }


def _coverage(rows: Iterable[tuple[float, ...]]) -> Json:
    elapsed_s, watched_s, short_s, visits = map(sum, zip(*rows, strict=True))
    if watched_s <= 0 and not visits:
        return {"data": "none", "watched_s": 0, "visits": None}
    data = "full" if watched_s - short_s >= _FULL * elapsed_s else "partial"
    return {"data": data, "watched_s": round(watched_s), "visits": round(visits)}


def _names(present: Iterable[str], *tallied: _Amounts) -> list[str]:
    """Today's in their order, and then any others that were counted."""
    others = sorted({name for amounts in tallied for name, _ in amounts if name})
    return list(dict.fromkeys([*present, *others]))


def _speeds(amounts: _Amounts) -> Json | None:
    if not amounts:
        return None
    speeds, counts = np.transpose(sorted((float(speed), n) for (_, speed), n in amounts.items()))
    ranks = np.cumsum(counts)

    def percentile(share: float) -> float:
        """Between the two visits on either side, as a spreadsheet has it."""
        rank = share * (ranks[-1] - 1)
        below, above = speeds[np.searchsorted(ranks, [math.floor(rank), math.ceil(rank)], "right")]
        return round(float(below + rank % 1 * (above - below)), 3)

    # A few wild speeds go in the last bin, so that they do not squeeze the rest into the first.
    rough = min(speeds[-1], 2 * percentile(0.95)) / _SPEED_BINS
    decade = 10.0 ** math.floor(math.log10(rough))
    width = next(step * decade for step in (1, 2, 5, 10) if step * decade >= rough * 0.7)
    bins = np.minimum(speeds / width + 1e-9, 2 * _SPEED_BINS).astype(int)
    return {
        "count": round(ranks[-1]),
        "mean": round(float(np.average(speeds, weights=counts)), 3),
        **{f"p{percent}": percentile(percent / 100) for percent in _PERCENTILES},
        "max": percentile(1),
        "bin_width": width,
        "bins": np.bincount(bins, counts).round().astype(int).tolist(),
    }


def _heat(amounts: _Amounts) -> Json:
    """In the largest of the cells that were in use over the period."""
    cell_m = max((float(size) for size, _ in amounts), default=1.0)
    seconds: dict[tuple[int, ...], float] = defaultdict(float)
    for (size, cell), amount in amounts.items():
        merged = round(cell_m / float(size))
        seconds[tuple(int(index) // merged for index in cell.split())] += amount
    cells = [
        [x * cell_m, y * cell_m, round(amount, 1)] for (x, y), amount in sorted(seconds.items())
    ]
    return {"cell_m": cell_m, "cells": cells}
