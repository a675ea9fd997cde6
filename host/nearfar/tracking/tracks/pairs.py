"""Finding that one track stands for two targets who go abreast.

Such a track settles between them, where it explains so much that a newborn one gains nothing on
either side. So each track is also tried as a pair, at a few widths, and parted if one fits better.
"""

import numpy as np

from nearfar.tracking.sensing.model import Reading, Sensing
from nearfar.tracking.sensing.views import Views
from nearfar.tracking.states import EAST, NORTH, States, X, Y

HALF_GAPS = 0.05, 0.1, 0.17  # in the nodes' reaches
PARTS = 4.0  # nats by which a pair must have led
_DOUBT_COST = 1.0  # nats an epoch, with maps that are mere hints: a longer reach looks like a pair
_SIMPLER = 0.15  # nats an epoch that one target is worth, where two fit no better
_FEWEST_NODES = 4  # that sense something; fewer fit a pair as well as anything


class PairTest:
    def __init__(self) -> None:
        self._leads = np.zeros(len(HALF_GAPS))
        self._joining = 0.0

    def weigh(
        self, sensing: Sensing, reading: Reading, draws: States, rivals: Views | None
    ) -> float | None:
        """`draws` are predicted. Gives half the gap in metres, once a pair is the better story."""
        reach_m = sensing.coverage.typical_m
        if reading.reports - reading.nones < _FEWEST_NODES or reach_m > sensing.field.span_m:
            return None
        likelihood = sensing.likelihood(reading, rivals)
        if sensing.mood["adding"]:  # a pair would only be louder
            return None
        upkeep = _DOUBT_COST * sensing.coverage.doubt * reading.power
        alone = likelihood.of_pair(draws, draws)
        for at, half_gap in enumerate(HALF_GAPS):
            pair = likelihood.of_pair(
                *(aside(draws, side * half_gap * reach_m) for side in (1, -1))
            )
            self._leads[at] = max(self._leads[at] + min(pair - alone, PARTS / 3) - upkeep, 0.0)
        if self._leads.max() < PARTS:
            return None
        half_gap_m = HALF_GAPS[int(self._leads.argmax())] * reach_m
        self._leads[:] = 0.0
        return half_gap_m

    def joins(
        self, sensing: Sensing, reading: Reading, pair: list[States], rivals: Views | None
    ) -> bool:
        """Whether one target midway has become the better story for two that were parted."""
        likelihood, midway = sensing.likelihood(reading, rivals), pair[0].copy()
        midway[X : Y + 1] += (pair[1] - pair[0])[X : Y + 1].mean(axis=1, keepdims=True) / 2
        gain = likelihood.of_pair(midway, midway) - likelihood.of_pair(*pair)
        self._joining = max(self._joining + min(gain, PARTS / 3) + _SIMPLER * reading.power, 0.0)
        return self._joining > PARTS


def aside(draws: States, left_m: float) -> States:
    moved = draws.copy()
    moved[X] -= left_m * draws[NORTH]
    moved[Y] += left_m * draws[EAST]
    return moved
