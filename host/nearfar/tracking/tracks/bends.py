"""How well a target's turns can have told its place across its way.

A path `d` to one side of a bend of radius `R` gives the same signs at a speed that differs by
`d / R`. So the offset is known no better than the speed is, times the radius. A filter takes each
epoch of a bend, and each lap, for fresh evidence of it, and comes to think otherwise.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from nearfar.core.tracks import Estimate
from nearfar.tracking.filters.interface import Summary
from nearfar.tracking.motion.prior import SLOW

SPEED_DOUBT = 0.2  # as a share: how far a target's speed may lastingly be from the typical one
BEND_RAD = 0.5  # a smaller change of heading may be noise
FADING = 0.3  # the radius that a bend stands for grows by this share of the way gone since
WIDEST = 0.3  # of the site's longer side: the rim then tells as much as the bend


@dataclass
class _Turn:
    """A CUSUM of the turning to one side, beyond that of a much wider bend."""

    excess_rad: float = 0.0
    turned_rad: float = 0.0
    way_m: float = 0.0

    def radius_m(self, turned_rad: float, way_m: float, allowed_rad: float) -> float:
        """Takes a step. Gives the radius of the bend that it completes, or infinity."""
        self.excess_rad += turned_rad - allowed_rad
        self.turned_rad, self.way_m = self.turned_rad + turned_rad, self.way_m + way_m
        complete = self.turned_rad > BEND_RAD
        found_m = self.way_m / self.turned_rad if complete else math.inf
        if complete or self.excess_rad <= 0:
            self.excess_rad = self.turned_rad = self.way_m = 0.0
        return found_m


class Bends:
    def __init__(self) -> None:
        self.radius_m = 0.0  # of the tightest recent bend; before any, the way gone
        self._growth = 1.0
        self._heading: float | None = None
        self._turns = {1: _Turn(), -1: _Turn()}

    def follow(self, summary: Summary, dt: float, span_m: float) -> None:
        speed = math.hypot(summary.vx, summary.vy)
        if speed <= SLOW * summary.cruise:
            return
        before, self._heading = self._heading, math.atan2(summary.vy, summary.vx)
        if before is None:
            return
        way_m, turned_rad = speed * dt, math.remainder(self._heading - before, math.tau)
        self.radius_m = min(self.radius_m + self._growth * way_m, WIDEST * span_m)
        for side, turn in self._turns.items():
            found_m = turn.radius_m(side * turned_rad, way_m, way_m / (2 * self.radius_m))
            if found_m < self.radius_m:
                self.radius_m, self._growth = found_m, FADING


def widen_across(row: Estimate, radius_m: float) -> Estimate:
    """To the doubt that such a bend leaves, if it is far narrower; hardly, if it is far wider."""
    speed, least_var = math.hypot(row.vx, row.vy), (SPEED_DOUBT * radius_m) ** 2
    if not (speed and least_var):
        return row
    nx, ny = -row.vy / speed, row.vx / speed
    has_var = nx * nx * row.var_x + 2 * nx * ny * row.cov_xy + ny * ny * row.var_y
    more_var = least_var**2 / (least_var + has_var)
    return row._replace(
        var_x=row.var_x + more_var * nx * nx,
        cov_xy=row.cov_xy + more_var * nx * ny,
        var_y=row.var_y + more_var * ny * ny,
    )


def widen_in_hindsight(rows: list[Estimate], radii_m: list[float]) -> Iterator[Estimate]:
    """The smoothed rows of a track, last first: a later bend counts as an earlier one does."""
    radius_m, later_s = math.inf, rows[-1].time
    for row, then_m in zip(rows[::-1], radii_m[::-1], strict=True):
        way_m = math.hypot(row.vx, row.vy) * (later_s - row.time)
        radius_m, later_s = min(then_m, radius_m + FADING * way_m), row.time
        yield widen_across(row, radius_m)
