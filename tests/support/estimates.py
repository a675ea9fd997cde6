"""Estimates written by hand."""

from nearfar.core.tracks import Estimate


def at(time, x, y, *, track=1, spread=0.2, vx=0.0, vy=0.0, state="confirmed"):
    return Estimate(time, track, x, y, vx, vy, spread**2, 0.0, spread**2, state)
