"""The paper's two support vector machines.

A hard margin is solved exactly, as a least-distance problem; a soft one by SciPy or libsvm.
"""

import math
from typing import Literal

import numpy as np
from scipy.optimize import minimize
from sklearn.svm import SVC

from nearfar.core.arrays import Floats
from nearfar.core.errors import InputError
from nearfar.geometry.separation import (
    cut_table,
    differences,
    middle_minimum,
    widest_margin,
)
from nearfar.velocity.base import VelocityEstimator
from nearfar.velocity.samples import Edge, Samples, periods
from nearfar.velocity.staircase import Staircase

Margin = Literal["auto", "hard", "soft"]

_MAX_PAIRED_NODES = 400  # past this, each period's hulls are paired, not all nodes
_FIELD_RADIUS = 10.0  # in periods: so wide that the 3-D margin is measured along the counter
_REWEIGHTINGS = 5


class SVMVelocity(VelocityEstimator):
    """A separating line for each period, all with one normal: the heading.

    The speed is the distance between the lines over the time between them. `periods` is how many
    to use, spread over those that have both signs: 2 is the paper's basic case, None takes all.
    `margin` "auto" is hard if the bits can be separated, else soft, with slack costing `C`.
    """

    def __init__(
        self, periods: int | None = None, margin: Margin = "auto", C: float = 10.0
    ) -> None:
        self.periods = periods
        self.margin = margin
        self.C = C

    def _find_edge(self, samples: Samples, stairs: Staircase) -> Edge:
        _check_margin(self.margin, self.C)
        time, sign = self._split_periods(samples, stairs)
        direction = None if self.margin == "soft" else _hard_normal(samples.xy, sign)
        if direction is None:
            _refuse_if_hard(self.margin)
            direction = _soft_normal(samples.xy, sign, self.C, stairs.plane().direction)
        return _through_lines(samples.xy, time, sign, direction)

    def _split_periods(self, samples: Samples, stairs: Staircase) -> tuple[Floats, Floats]:
        """The times (T,) of the periods to use, and their signs (T, N), 0 where there is none."""
        if self.periods is not None and self.periods < 2:
            raise InputError("periods", f"{self.periods} gives no speed", "Use 2 or more")
        period = periods(samples.time)
        time = np.bincount(period, samples.time) / np.bincount(period)
        sign = np.zeros((len(time), len(samples.xy)))
        sign[period, samples.node] = samples.sign
        # Once the target has left the field, the only signs of one kind are wrong ones.
        passed = stairs.steps()[1]
        among_nodes = (time > passed.min(initial=np.inf)) & (time < passed.max(initial=-np.inf))
        usable = (sign.max(axis=1) > 0) & (sign.min(axis=1) < 0)
        keep = np.flatnonzero(usable & (among_nodes | (stairs.flip_rate == 0)))
        if self.periods is not None and self.periods < len(keep):
            keep = keep[((np.arange(self.periods) + 0.5) * len(keep) / self.periods).astype(int)]
        if len(keep) < 2:
            stairs.plane()  # gives the more telling error, where it applies
            raise _too_few_lines()
        return time[keep], sign[keep]


def _hard_normal(xy: Floats, sign: Floats) -> Floats | None:
    """With a free bias in each period, the constraints are on its closer-farther pairs alone."""
    if len(xy) > _MAX_PAIRED_NODES:
        return widest_margin(np.vstack([differences(xy[s > 0], xy[s < 0]) for s in sign]))
    ahead, behind = np.nonzero(np.maximum(sign, 0).T @ np.minimum(sign, 0))
    return widest_margin(xy[ahead] - xy[behind])


def _soft_normal(xy: Floats, sign: Floats, cost: float, start: Floats) -> Floats:
    """Minimise |w|²/2 + C sum max(0, 1 - y (<w, p> + b_t)) over w and every period's b_t."""
    closer = (sign > 0).sum(axis=1)
    rows = np.arange(len(sign))

    def objective(w: Floats) -> float:
        # The best b_t lies among the hinges' corners, with as many below it as there are closer.
        corner = np.where(sign != 0, sign - xy @ w, np.inf)
        bias = np.sort(corner, axis=1)[rows, closer - 1]
        slack = np.maximum(1 - sign * (xy @ w + bias[:, None]), 0)[sign != 0]
        return float(w @ w / 2 + cost * slack.sum())

    simplex = 2 * start + np.array([[0.0, 0.0], [0.5, 0.0], [0.0, 0.5]])
    options = {"initial_simplex": simplex, "xatol": 1e-3, "fatol": np.inf}
    w: Floats = minimize(objective, simplex[0], method="Nelder-Mead", options=options).x
    return w / np.linalg.norm(w)


def _through_lines(xy: Floats, time: Floats, sign: Floats, direction: Floats) -> Edge:
    """Put each period's line mid-gap, and fit their advance, trusting narrow gaps most."""
    along, wrong = cut_table(np.where(sign != 0, xy @ direction, np.inf), sign)
    cut = middle_minimum(wrong)
    rows = np.flatnonzero((cut > 0) & (cut < np.count_nonzero(sign, axis=1)))
    if len(rows) < 2:
        raise _too_few_lines()
    low, high = along[rows, cut[rows] - 1], along[rows, cut[rows]]
    middle, time = (low + high) / 2, time[rows]
    spread = high - low + np.median(high - low) / 2
    weight = 1 / spread
    for _ in range(_REWEIGHTINGS):  # a line outside its own gap was misplaced by wrong bits
        speed, offset = np.polyfit(time, middle, 1, w=weight)
        weight = 1 / np.maximum(spread, 2 * np.abs(middle - offset - speed * time))
    return Edge(direction, float(offset), float(speed))


def _too_few_lines() -> InputError:
    return InputError(
        "bits",
        "fewer than two periods have a line between closer and farther nodes, so svm cannot "
        "determine the speed",
        "Record for longer, or use the ml method",
    )


class SVM3DVelocity(VelocityEstimator):
    """The plane that separates the staircase from a copy of it raised by one period.

    A censored node belongs to one of the two only. `margin` and `C` are as in `SVMVelocity`.
    """

    def __init__(self, margin: Margin = "auto", C: float = 1.0) -> None:
        self.margin = margin
        self.C = C

    def _find_edge(self, samples: Samples, stairs: Staircase) -> Edge:
        _check_margin(self.margin, self.C)
        # Heights are taken above a first plane: a staircase is too thin and steep for a solver.
        pilot = stairs.plane()
        level = pilot.lead(stairs.xy, 0.0) / pilot.speed
        below, above = (
            np.column_stack([stairs.xy * _FIELD_RADIUS, time - level])[np.isfinite(time)]
            for time in (stairs.after, stairs.before)
        )
        normal = None if self.margin == "soft" else widest_margin(differences(below, above))
        if normal is None:
            _refuse_if_hard(self.margin)
            labels = np.repeat([1, -1], [len(below), len(above)])
            points = np.vstack([below, above])
            machine = SVC(kernel="linear", C=self.C, tol=1e-2).fit(points, labels)
            normal, bias = machine.coef_[0], machine.intercept_[0]
        else:
            bias = -((below @ normal).min() + (above @ normal).max()) / 2
        shear = normal[2] / pilot.speed
        slope = normal[:2] * _FIELD_RADIUS - shear * pilot.direction
        return Edge.from_weights(np.array([*slope, normal[2], bias + shear * pilot.offset]))


def _check_margin(margin: Margin, cost: float) -> None:
    if margin not in ("auto", "hard", "soft"):
        raise InputError("margin", f"{margin!r} is not known", "Use auto, hard or soft")
    if not 0 < cost < math.inf:
        raise InputError("C", f"{cost} is not a cost", "Give a number above 0")


def _refuse_if_hard(margin: Margin) -> None:
    if margin == "hard":
        raise InputError("bits", "no hard margin separates them", 'Use margin="soft" or "auto"')
