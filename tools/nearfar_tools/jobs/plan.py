"""A forecast as text and as JSON."""

import math
import re
import sys
from typing import Any

import numpy as np

from nearfar.core.arrays import Area
from nearfar.core.errors import InputError
from nearfar.core.nodes import Nodes
from nearfar.planning.brief import Brief
from nearfar.planning.forecast import Forecast
from nearfar_tools.console import print_table

_MOST_SPOTS = 5
_SHADES = ".-+#"
_SHADE_LIMITS = (0.8, 1.25, 2.0)  # times the typical error


def parse_area(text: str) -> Area:
    try:
        numbers = [float(part) for part in re.split(r"[xX*,]", text)]
    except ValueError:
        numbers = []
    if len(numbers) == 2 and "," not in text:
        return 0.0, 0.0, numbers[0], numbers[1]
    if len(numbers) == 4:
        return numbers[0], numbers[1], numbers[2], numbers[3]
    raise InputError("--area", f"{text!r} is not an area", "Write it like 30x20 or -5,0,25,20")


def as_json(result: Forecast, brief: Brief) -> dict[str, Any]:
    nodes, first = _rows(result.extended), len(result.nodes)
    return {
        "position_rmse_m": result.error_m,
        "covered": result.covered,
        "area": brief.area,
        "sensor": brief.sensor,
        "speed": brief.speed,
        "window_s": result.window_s or None,
        "spots": [spot._asdict() for spot in result.spots],
        "nodes": nodes[:first],
        "added": [
            node | {"position_rmse_m": gain.error_m, "covered": gain.covered}
            for node, gain in zip(nodes[first:], result.gains, strict=True)
        ],
        "map": {"error_m": result.error_map_m.round(3), "nodes": result.sensing_map},
    }


def print_text(result: Forecast, brief: Brief, list_nodes: bool) -> None:
    width_m, height_m = np.subtract(brief.area[2:], brief.area[:2])
    print(
        f"{len(result.nodes)} nodes ({brief.sensor}) on {width_m:.4g} x {height_m:.4g} m, "
        f"a target at {brief.speed:g} m/s."
    )
    if math.isnan(result.error_m):
        print("The tracker found no target in its trial. Use more nodes, or a longer range.")
    else:
        print(f"Expect an RMS position error of about {result.error_m:.2g} m.")
    where = "the area" if result.visited.all() else "where targets go"
    print(f"The nodes sense {result.covered:.0%} of {where}.")
    if result.window_s and brief.sensor != "level":
        print(
            f"That is with window_ms = {round(result.window_s, 1) * 1000:.0f} in [board.settings]."
        )
    if not math.isnan(result.error_m):
        print(f"\n{_picture(result, brief)}")
    nodes, first = _rows(result.extended), len(result.nodes)
    keys = ["node", "x", "y", *["facing"] * bool((result.extended.fov_deg < 360).any())]
    spots = [
        ("blind" if spot.blind else "weak", spot.x, spot.y, spot.area_m2, round(spot.error_m, 2))
        for spot in result.spots[:_MOST_SPOTS]
    ]
    added = [
        (*(node[key] for key in keys), round(gain.error_m, 2), f"{gain.covered:.0%}")
        for node, gain in zip(nodes[first:], result.gains, strict=True)
    ]
    listed = [[node[key] for key in keys] for node in nodes[: first * list_nodes]]
    for title, columns, rows in (
        ("The largest blind and weak spots", ["kind", "x", "y", "area (m2)", "error (m)"], spots),
        ("Where the next nodes help most", [*keys, "error then (m)", "sensed then"], added),
        ("The layout (-o writes it as a nodes file)", keys, listed),
    ):
        if rows:
            print()
            print_table(title, columns, rows)
    if np.isinf(result.nodes.range_m).all():
        print("\nEvery node is taken to sense the whole area; see --range.", file=sys.stderr)


def _rows(nodes: Nodes) -> list[dict[str, Any]]:
    keys = ("node", "x", "y", "range", "facing", "fov")
    table = np.column_stack([nodes.xy, nodes.range_m, nodes.facing_deg, nodes.fov_deg]).tolist()
    return [
        dict(zip(keys, (n, *row), strict=True)) for n, row in zip(nodes.names, table, strict=True)
    ]


def _picture(result: Forecast, brief: Brief) -> str:
    """The heat map in characters, north up. A character is about twice as tall as wide."""
    limits_m = np.array(_SHADE_LIMITS) * result.error_m
    errors_m = result.error_map_m[::2]
    marks = np.array(list(_SHADES))[np.digitize(errors_m, limits_m)]
    marks[np.isnan(errors_m)] = " "
    marks[~result.visited[::2]] = "~"
    low, high = np.reshape(brief.area, (2, 2))
    last = np.array(marks.shape[::-1]) - 1
    for index, place in enumerate((result.extended.xy - low) / (high - low)):
        if ((place >= 0) & (place <= 1)).all():
            column, row = np.minimum(place * (last + 1), last).astype(int)
            marks[row, column] = "O" if index < len(result.nodes) else "N"
    under = "  ".join(f"{s} under {m:.2g} m" for s, m in zip(_SHADES, limits_m, strict=False))
    key = f"{under}  # more  blank: blind  O node" + "  N next" * bool(result.gains)
    key += "  ~ no target goes" * (not result.visited.all())
    return "\n".join(f"|{''.join(row)}|" for row in marks[::-1]) + f"\n{key}"
