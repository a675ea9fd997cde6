"""Targets that keep to a site's paths, go round its walls, and come and go by its doors."""

import itertools
from collections.abc import Iterator
from functools import partial

import numpy as np

from nearfar.arrays import Area
from nearfar.ground import Ground
from nearfar.planning.paths import Path
from nearfar.planning.routes import Routes
from nearfar_sim.motion import Targets

_FIRST_S, _IDLE_S = (0.5, 2.0), (5.0, 12.0)


def travellers(ground: Ground, area: Area, speed: float, count: int = 1, seed: int = 0) -> Targets:
    """Up to `count` at once in `area`, at about `speed` m/s. Each trip is a new track."""
    Targets.wandering(area, speed, count)  # checks them
    routes = Routes(ground, area)

    def legs(place: int) -> Iterator[tuple[int, Path]]:
        rng = np.random.default_rng([seed, place])
        start_s = rng.uniform(*(_IDLE_S if place else _FIRST_S))
        for number, trip in zip(itertools.count(place + 1, count), routes.trips(speed, rng)):
            yield number, trip._replace(time_s=trip.time_s + start_s)
            start_s += float(trip.time_s[-1]) + rng.uniform(*_IDLE_S)

    return Targets([partial(legs, place) for place in range(count)], speed)
