"""What the velocity estimators share: checks, units, and scikit-learn's interface."""

import math
from abc import ABC, abstractmethod
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.validation import check_is_fitted

from nearfar.core.arrays import Codes, Floats
from nearfar.core.errors import InputError
from nearfar.core.reports import CLOSER, FARTHER
from nearfar.velocity.samples import Edge, Samples, as_table, spans_plane
from nearfar.velocity.staircase import Staircase, check_changes, climb, too_few_changes

QUICKEST_CROSSING = 1.5  # of the whole field, in report intervals; any quicker looks instant


class VelocityEstimator(ClassifierMixin, BaseEstimator, ABC):  # type: ignore[misc]
    """Fits one target at constant velocity; then predicts what any node says at any time.

    X has a row of node x, node y and time for each report, and y its sign (see `to_samples`).
    Signs other than closer and farther say nothing of the velocity and are skipped.

    After `fit`: `velocity_` (2,), `speed_`, `heading_deg_` (compass) and the unit vector
    `direction_`. At `time_`, the middle of the recording, the target's position x has
    <x, direction_> = `along_track_`. Its position across the track is not observable.
    """

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Raises InputError, saying why, if these reports cannot determine a velocity."""
        samples = Samples.of(X, y)
        check_changes(samples)
        edge = self._find_edge(samples, climb(samples))
        check_edge(samples, edge)
        edge = samples.to_metres(edge)
        self.direction_, self.along_track_, self.speed_ = edge
        self.velocity_: Floats = edge.speed * edge.direction
        self.heading_deg_ = edge.heading_deg
        self.time_ = samples.centre_s
        self.classes_ = np.array([FARTHER, CLOSER])
        self.n_features_in_ = 3
        return self

    @abstractmethod
    def _find_edge(self, samples: Samples, stairs: Staircase) -> Edge:
        """The method itself, in the units of `samples`."""

    def decision_function(self, X: ArrayLike) -> Floats:
        """How far ahead of the target, along its track, each row's node is at that row's time."""
        check_is_fitted(self, "velocity_")
        table = as_table(X)
        edge = Edge(self.direction_, self.along_track_, self.speed_)
        return edge.lead(table[:, :2], table[:, 2] - self.time_)

    def predict(self, X: ArrayLike) -> Codes:
        """The sign that each row's node should give."""
        return np.where(self.decision_function(X) > 0, CLOSER, FARTHER).astype(np.int8)

    def score(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """The share of the closer and farther reports that the fit explains."""
        sign = np.asarray(y)
        weight = (np.abs(sign) == 1) * np.asarray(1.0 if sample_weight is None else sample_weight)
        return float(np.average(self.predict(X) == sign, weights=weight))


def check_edge(samples: Samples, edge: Edge) -> None:
    """A speed is measured only by the nodes that the edge passes while they report."""
    if not 0 < edge.speed < math.inf:
        raise InputError(
            "bits",
            "the signs do not go from closer to farther as a passing target makes them, so no "
            "velocity can be determined",
            "Check that +1 means closer; if the target turned back, split its path into legs",
        )
    ahead = np.bincount(samples.node, samples.lead(edge) > 0)
    passed = (ahead > 0) & (ahead < np.bincount(samples.node))
    crossing = np.ptp(samples.xy @ edge.direction) / edge.speed
    if not spans_plane(samples.xy[passed]) or crossing < QUICKEST_CROSSING:
        raise too_few_changes(int(passed.sum()))
