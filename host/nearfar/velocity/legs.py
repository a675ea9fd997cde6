"""A path of straight legs: when the target manoeuvred, and its velocity in between."""

import itertools
import warnings
from dataclasses import dataclass

import numpy as np

from nearfar.core.arrays import Floats
from nearfar.core.errors import InputError, InputWarning
from nearfar.core.nodes import Nodes
from nearfar.core.reports import Bits
from nearfar.velocity.base import VelocityEstimator
from nearfar.velocity.manoeuvres import find_manoeuvres
from nearfar.velocity.methods import make_estimator
from nearfar.velocity.samples import Samples, to_samples
from nearfar.velocity.staircase import check_changes, climb

MIN_TURN_DEG = 15.0  # two edges that meet at less give no useful corner
SHORT_LEG = 8  # report intervals


@dataclass(frozen=True)
class Leg:
    """A straight stretch. `fit` is None, and `problem` says why, if its bits give no velocity.

    `corner` is where it began, if with a turn: the target was then on both legs' edges, which
    fixes the position across the track too.
    """

    start_s: float
    end_s: float
    fit: VelocityEstimator | None
    problem: str | None
    corner: Floats | None


def find_legs(bits: Bits, nodes: Nodes, method: str = "ml") -> list[Leg]:
    """The legs, in order, each fitted by `method`. A straight path gives one."""
    make_estimator(method)
    table, sign = to_samples(bits, nodes)
    samples = Samples.of(table, sign)
    check_changes(samples)
    ends_s = samples.centre_s + samples.unit_s * find_manoeuvres(samples, climb(samples).flip_rate)
    times_s = table[np.abs(sign) == 1, 2]
    legs: list[Leg] = []
    refusals = []
    for start_s, end_s in itertools.pairwise([times_s[0], *ends_s, times_s[-1]]):
        within = (table[:, 2] >= start_s) & (table[:, 2] <= end_s)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", InputWarning)  # it would advise looking for legs
                fit = make_estimator(method).fit(table[within], sign[within])
        except InputError as error:
            refusals.append(error)
            legs.append(Leg(float(start_s), float(end_s), None, error.cause, None))
            continue
        corner = _corner(legs[-1].fit, fit, start_s) if legs and legs[-1].fit else None
        legs.append(Leg(float(start_s), float(end_s), fit, None, corner))
    if len(refusals) == len(legs):
        raise refusals[0]
    short = sum(leg.end_s - leg.start_s < SHORT_LEG * samples.unit_s for leg in legs)
    if len(legs) > 1 and short:
        warnings.warn(
            f"{short} of the {len(legs)} legs last under {SHORT_LEG} reports. If the path curves, "
            "the legs' speeds can be far out: track it instead",
            InputWarning,
            stacklevel=2,
        )
    return legs


def _corner(before: VelocityEstimator, after: VelocityEstimator, time_s: float) -> Floats | None:
    directions = np.array([before.direction_, after.direction_])
    if abs(np.linalg.det(directions)) < np.sin(np.radians(MIN_TURN_DEG)):
        return None
    along = [fit.along_track_ + fit.speed_ * (time_s - fit.time_) for fit in (before, after)]
    corner: Floats = np.linalg.solve(directions, along)
    return corner
