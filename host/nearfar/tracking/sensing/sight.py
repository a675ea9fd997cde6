"""How far the walls that hide let a node see, in each sector of its map."""

import numpy as np

from nearfar.core.arrays import Floats
from nearfar.tracking.compiling import Record
from nearfar.tracking.sensing.polar import BEARINGS, RINGS, SECTOR_RAD, SECTORS

_RAYS = (np.arange(4) - 1.5) / 4 * SECTOR_RAD  # within each sector
_LEAK = 0.03  # the chance that a wall which is said to hide does not


def sight(node: Record, walls: Floats) -> Floats | None:
    """(SECTORS, RINGS + 1): the chance that the view ends at each edge of the rings, the last
    being no end. None if no wall is in view."""
    if not len(walls):
        return None
    facing = complex(node["face_x"], node["face_y"])
    rays = (facing * np.exp(1j * np.add.outer(BEARINGS, _RAYS)))[..., None]
    start = walls[:, :2] @ (1, 1j) - complex(node["x"], node["y"])
    run = (walls[:, 2:] - walls[:, :2]) @ (1, 1j)
    with np.errstate(divide="ignore", invalid="ignore"):
        turn = (rays.conj() * run).imag
        away_m, on_wall = (start.conj() * run).imag / turn, (start.conj() * rays).imag / turn
    # A node that is fixed to a wall is not behind it.
    away_m = np.where((away_m > 1e-6) & (on_wall >= 0) & (on_wall <= 1), away_m, np.inf).min(axis=2)
    edges = np.rint(RINGS / (1 + (node["scale_m"] / away_m) ** 2)).astype(np.intp)
    if (edges == RINGS).all():
        return None
    ends = np.zeros((SECTORS, RINGS + 1))
    np.add.at(ends, (np.arange(SECTORS)[:, None], edges), (1 - _LEAK) / len(_RAYS))
    ends[:, -1] += _LEAK
    return ends
