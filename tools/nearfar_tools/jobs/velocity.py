"""What `nearfar velocity` found, as text and as JSON."""

import warnings
from typing import Any, NamedTuple

from nearfar.core.errors import InputWarning
from nearfar.core.nodes import Nodes
from nearfar.core.reports import Bits
from nearfar.velocity import (
    LikelihoodVelocity,
    VelocityEstimator,
    estimate_velocity,
    find_legs,
    find_targets,
)
from nearfar_tools.console import print_table


class Part(NamedTuple):
    """The whole recording, a leg or a target: its fit, its own bits, and what more is known."""

    label: str
    fit: VelocityEstimator | None
    bits: Bits
    facts: dict[str, Any]


def fit_parts(bits: Bits, nodes: Nodes, method: str, legs: bool, targets: int) -> list[Part]:
    if legs:
        parts = [
            Part(
                f"Leg {number}",
                leg.fit,
                bits.select((bits.time_s >= leg.start_s) & (bits.time_s <= leg.end_s)),
                {
                    "start": leg.start_s,
                    "end": leg.end_s,
                    "corner": leg.corner,
                    "problem": leg.problem,
                },
            )
            for number, leg in enumerate(find_legs(bits, nodes, method), 1)
        ]
    elif targets > 1:
        parts = [
            Part(
                f"Target {number}",
                target.fit,
                bits.select(target.reports),
                {"start": target.start_s, "end": target.end_s, "position": target.xy},
            )
            for number, target in enumerate(find_targets(bits, nodes, targets, method), 1)
        ]
    else:
        return [Part("Target", estimate_velocity(bits, nodes, method), bits, {})]
    for part in parts:
        if isinstance(part.fit, LikelihoodVelocity) and not part.fit.straight_:
            advice = "The path may curve" if legs else "It may turn, or there may be more targets"
            message = f"{part.label.lower()} does not fit one straight line at one speed. {advice}"
            warnings.warn(message, InputWarning, stacklevel=2)
    return parts


def as_json(parts: list[Part], kind: str | None) -> dict[str, Any]:
    """The part with the most bits, and under `kind` all of them."""
    main = max(parts, key=lambda part: len(part.bits) if part.fit else -1)
    listed = {kind: [_figures(part.fit) | part.facts for part in parts]} if kind else {}
    return _figures(main.fit) | listed


def _figures(fit: VelocityEstimator | None) -> dict[str, Any]:
    if fit is None:
        return {"vx": None, "vy": None, "speed": None}
    figures = {
        "vx": fit.velocity_[0],
        "vy": fit.velocity_[1],
        "speed": fit.speed_,
        "heading_deg": fit.heading_deg_,
        "time": fit.time_,
        "along_track": fit.along_track_,
        "cross_track": "unobservable",
    }
    if isinstance(fit, LikelihoodVelocity):
        figures |= {
            "speed_interval": fit.speed_interval_,
            "heading_interval_deg": fit.heading_interval_deg_,
            "along_track_interval": fit.along_track_interval_,
            "flip_rate": fit.flip_rate_,
            "straight": fit.straight_,
        }
    return figures


def print_text(parts: list[Part], kind: str | None) -> None:
    for part in parts:
        title = (
            f"{part.label}: {part.facts['start']:.1f} to {part.facts['end']:.1f} s" if kind else ""
        )
        if part is not parts[0]:
            print()
        if part.fit is None:
            print(f"{title}: {part.facts['problem']}.")
            continue
        width = 3 if isinstance(part.fit, LikelihoodVelocity) else 2
        rows = _rows(part.fit, part.facts)
        print_table(
            title, ("Figure", "Estimate", "95 % interval")[:width], [r[:width] for r in rows]
        )


def _rows(fit: VelocityEstimator, facts: dict[str, Any]) -> list[tuple[str, str, str]]:
    figures = _figures(fit)

    def between(key: str, form: str) -> str:
        return " to ".join(format(end, form) for end in figures.get(key, ()))

    rows = [
        ("Velocity (east, north)", "{:.4g}, {:.4g} m/s".format(*fit.velocity_), ""),
        ("Speed", f"{fit.speed_:.4g} m/s", between("speed_interval", ".4g")),
        (
            "Heading (compass)",
            f"{fit.heading_deg_:.2f} deg",
            between("heading_interval_deg", ".2f"),
        ),
        (
            f"Along the track at {fit.time_:.1f} s",
            f"{fit.along_track_:.2f} m",
            between("along_track_interval", ".2f"),
        ),
        ("Across the track", "unobservable from the signs", ""),
    ]
    for key, label in (("corner", "Turned at"), ("position", "Rough position then")):
        if facts.get(key) is not None:
            rows.append((label, "{:.1f}, {:.1f} m".format(*facts[key]), ""))
    if "flip_rate" in figures:
        rows.append(("Wrong signs", f"{100 * figures['flip_rate']:.1f} %", ""))
    return rows
