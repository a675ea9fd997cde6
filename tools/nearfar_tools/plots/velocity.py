"""The picture of `nearfar velocity --plot`: the edge on the field, and the bits against it."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nearfar.core.nodes import Nodes
from nearfar.core.reports import CLOSER, FARTHER, Bits
from nearfar.geometry.separation import normal
from nearfar.velocity import VelocityEstimator
from nearfar_tools.jobs.velocity import Part
from nearfar_tools.plots.saving import save_figure

SIGN_COLOURS = ((CLOSER, "closer", "#d55e00"), (FARTHER, "farther", "#0072b2"))
_COLOURS = ("#222222", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
_MAX_PANELS = 5
_MAX_DOTS = 20_000


def plot_velocity(path: Path, parts: list[Part], nodes: Nodes) -> None:
    fitted = [(part, part.fit) for part in parts if part.fit][:_MAX_PANELS]
    figure = Figure(figsize=(11, max(5, 2.2 * len(fitted))), layout="constrained")
    if len(fitted) < len(parts):
        figure.suptitle(f"{len(fitted)} of {len(parts)} are shown")
    grid = figure.add_gridspec(len(fitted), 2)
    field = figure.add_subplot(grid[:, 0])
    field.plot(*nodes.xy.T, "o", ms=3.5, color="#999999")
    field.set(xlabel="east (m)", ylabel="north (m)", aspect="equal")
    field.set_title("The target is somewhere on the dashed line")
    for row, ((part, fit), colour) in enumerate(zip(fitted, _COLOURS, strict=False)):
        _draw_edge(field, part, fit, nodes, colour)
        _draw_bits(figure.add_subplot(grid[row, 1]), part.label, part.bits, fit, nodes, colour)
    field.legend(loc="upper center", bbox_to_anchor=(0.5, -0.12), frameon=False)
    save_figure(figure, path)


def _draw_edge(axes: Axes, part: Part, fit: VelocityEstimator, nodes: Nodes, colour: str) -> None:
    """The edge at the fit's time, and an arrow: from the target's place if known, or the middle."""
    side = normal(fit.direction_)
    anchor = part.facts.get("position")
    across = side @ (nodes.xy.mean(axis=0) if anchor is None else anchor)
    foot = fit.along_track_ * fit.direction_ + across * side
    size_m = np.ptp(nodes.xy, axis=0).max()
    ends = foot + np.outer([-1, 1], side) * size_m * (0.5 if anchor is None else 0.08)
    label = f"{part.label} at {fit.time_:.1f} s: {fit.speed_:.3g} m/s, {fit.heading_deg_:.1f}°"
    axes.plot(*ends.T, "--", color=colour, label=label)
    tip = foot + 0.2 * size_m * fit.direction_
    axes.update_datalim([tip])
    axes.annotate(
        "", tuple(tip), tuple(foot), arrowprops={"arrowstyle": "->", "color": colour, "lw": 2}
    )


def _draw_bits(
    axes: Axes, label: str, bits: Bits, fit: VelocityEstimator, nodes: Nodes, colour: str
) -> None:
    start_s = bits.time_s[0] if bits.time_s[0] > 1e6 else 0.0  # unix times make unreadable ticks
    shown = np.random.default_rng(0).permutation(len(bits))[:_MAX_DOTS]
    for sign, name, dot_colour in SIGN_COLOURS:
        these = shown[bits.sign[shown] == sign]
        along_m = nodes.xy[bits.node[these]] @ fit.direction_
        axes.plot(bits.time_s[these] - start_s, along_m, ".", ms=2.5, color=dot_colour, label=name)
    ends_s = bits.time_s[[0, -1]]
    along_m = fit.along_track_ + fit.speed_ * (ends_s - fit.time_)
    axes.plot(ends_s - start_s, along_m, color=colour, label=label.lower())
    axes.set_xlabel(f"time after {start_s:.0f} (s)" if start_s else "time (s)")
    axes.set_ylabel("along the track (m)")
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), markerscale=4, frameon=False)
