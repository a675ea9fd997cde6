"""A throwaway site, and signed frames for it that are cheap enough to make by the million."""

import math
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from nearfar.core.arrays import Floats
from nearfar.core.nodes import Nodes
from nearfar.site.create import create_site
from nearfar.site.load import Site
from nearfar_node.frame import Encoder, Key, node_number
from nearfar_sim.motion import WALKING_SPEED

_SPACING_M = 8.0
_FLIPS = 0.05
_GROUP_S = 0.002


@contextmanager
def scratch_site(count: int, seed: int = 0, **tables: Any) -> Iterator[Site]:
    """`count` nodes on a loose grid, in a temporary folder. By default they report at 2 Hz."""
    side = math.ceil(math.sqrt(count))
    grid = np.array(np.divmod(np.arange(count), side)).T
    xy = (grid + np.random.default_rng(seed).uniform(-0.25, 0.25, grid.shape)) * _SPACING_M
    tables["tracking"] = {"speed": WALKING_SPEED, "epoch_s": 0.5} | tables.get("tracking", {})
    with tempfile.TemporaryDirectory(prefix="nearfar-") as folder:
        yield create_site(folder, Nodes(xy), **tables)


def node_keys(site: Site) -> list[bytes]:
    return [site.secrets.node_key(name) for name in site.nodes.names]


def encoders(site: Site, boot: int = 1) -> list[Encoder]:
    pairs = zip(site.nodes.names, node_keys(site), strict=True)
    return [Encoder(node_number(name), boot, Key(key)) for name, key in pairs]


def circling_signs(nodes: Nodes, time_s: float, rng: np.random.Generator) -> list[int]:
    """What each node says of someone who walks a circle among them; some say it wrong."""
    radius_m = max(np.ptp(nodes.xy, axis=0).min() / 3, 1.0)
    angle = time_s * WALKING_SPEED / radius_m
    position = nodes.xy.mean(axis=0) + radius_m * np.array([math.cos(angle), math.sin(angle)])
    closing: Floats = (nodes.xy - position) @ [-math.sin(angle), math.cos(angle)]
    wrong = rng.random(len(nodes)) < _FLIPS
    signs: list[int] = np.where((closing > 0) != wrong, 1, -1).tolist()
    return signs


def steady_traffic(
    site: Site, boards: list[Encoder], rate_hz: float, seconds: float, start_s: float = 0.0
) -> list[tuple[float, list[bytes]]]:
    """Every node at `rate_hz`, in turn, as groups for `Served.play`. Clocks start at `start_s`."""
    rng, count = np.random.default_rng(0), len(boards)
    group = max(1, round(count * rate_hz * _GROUP_S))
    groups = []
    for turn in range(max(1, round(seconds * rate_hz))):
        signs = circling_signs(site.nodes, start_s + turn / rate_hz, rng)
        for first in range(0, count, group):
            time_s = (turn + first / count) / rate_hz
            time_ms, some = round((start_s + time_s) * 1000), slice(first, first + group)
            pairs = zip(boards[some], signs[some], strict=True)
            groups.append((time_s, [board.report(time_ms, 0, sign) for board, sign in pairs]))
    return groups


def frames_in(groups: list[tuple[float, list[bytes]]]) -> int:
    return sum(len(frames) for _, frames in groups)
