"""Tracks of known motion, and a store that holds their history."""

import math
from contextlib import closing

import numpy as np

from nearfar.core.tracks import Estimate
from nearfar.history.chronicle import Chronicle
from nearfar.store.writer import StoreWriter

STREET = {"name": "street", "points": [(-40, 5), (60, 5)], "width": 4}


def passing(track, start_s, speed, step_s=0.5):
    """Exact rows of a target that goes 30 m along the street; west if `speed` is negative."""
    first_x = 10 - math.copysign(15, speed)
    return [
        Estimate(start_s + t, track, first_x + speed * t, 5, speed, 0, 0.04, 0, 0.04, "confirmed")
        for t in np.arange(0, 30 / abs(speed) + 1e-9, step_s).tolist()
    ]


def record(site, watched, tracks, short=()):
    """Store the history of `tracks`, one after another, and of the `watched` spans."""
    chronicle = Chronicle()
    chronicle.configure(site)
    for rows in tracks:
        for row in rows:
            chronicle.step(row.time, [row])
        chronicle.step(rows[-1].time, [])
    entries = chronicle.take()
    for kind, spans in (("watched", watched), ("short", short)):
        for start_s, end_s in spans:
            entries.spread((kind, "", ""), start_s, end_s)
    with closing(StoreWriter(site.store_path)) as writer:
        writer.write_history(entries)
    return entries
