"""Between latitude and longitude (WGS 84) and a site's metres east and north of its origin.

The map is azimuthal equidistant: distance and bearing from the origin are exact, and other
distances are right to a millimetre within 5 km of it. It holds at the poles and the date line.
"""

from functools import cache
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from nearfar.core.arrays import Floats

if TYPE_CHECKING:
    from pyproj import Geod

Origin = tuple[float, float]  # latitude and longitude of x = y = 0, in degrees


@cache
def _earth() -> "Geod":
    from pyproj import Geod  # slow to import, and most sites are in metres

    return Geod(ellps="WGS84")


def _columns(pairs: ArrayLike) -> tuple[list[float], list[float]]:
    first, second = np.asarray(pairs, dtype=np.float64).reshape(-1, 2).T.tolist()
    return first, second


def to_lat_lon(xy: ArrayLike, origin: Origin) -> Floats:
    """Latitude and longitude (R, 2) of `xy` (R, 2), which is in metres from `origin`."""
    x, y = _columns(xy)
    bearing_deg, distance_m = np.degrees(np.arctan2(x, y)).tolist(), np.hypot(x, y).tolist()
    lon, lat, _ = _earth().fwd([origin[1]] * len(x), [origin[0]] * len(x), bearing_deg, distance_m)
    return np.column_stack([lat, lon])


def to_xy(lat_lon: ArrayLike, origin: Origin) -> Floats:
    """Metres east and north of `origin` (R, 2), for `lat_lon` (R, 2) in degrees."""
    lat, lon = _columns(lat_lon)
    bearing_deg, _, distance_m = _earth().inv(
        [origin[1]] * len(lat), [origin[0]] * len(lat), lon, lat
    )
    bearing = np.radians(bearing_deg)
    return np.column_stack([np.sin(bearing) * distance_m, np.cos(bearing) * distance_m])


def centre(lat_lon: Floats) -> Origin:
    """The median of places (R, 2): one mistyped place does not drag it away."""
    lat, lon = lat_lon.T
    east_of_first = (lon - lon[0] + 180) % 360 - 180
    return _rounded(np.median(lat), lon[0] + np.median(east_of_first), 6)


def find_origin(xy: Floats, lat_lon: Floats) -> Origin:
    """The origin under which the place `xy` (2,) is at `lat_lon` (2,)."""
    origin = lat_lon
    for _ in range(8):  # each pass leaves a share of the error: distance / radius of the Earth
        origin = origin + lat_lon - to_lat_lon(xy, (origin[0], origin[1]))[0]
    return _rounded(origin[0], origin[1], 9)


def _rounded(lat: float, lon: float, decimals: int) -> Origin:
    return round(float(lat), decimals), round(float((lon + 180) % 360 - 180), decimals)
