"""The shares by which both filters resample."""

import math

from nearfar.core.arrays import Floats
from nearfar.tracking.compiling import compiled

RESAMPLE_BELOW = 0.6  # effective share of the particles


@compiled
def temper(weights: Floats, shares: Floats) -> float:
    """Fill `shares` in proportion to weight ** 0.75, and give their effective number.

    Resampling by these keeps an unlikely manoeuvre alive for later epochs to judge.
    """
    total = squares = 0.0
    for i in range(len(weights)):
        root = math.sqrt(weights[i])
        shares[i] = root * math.sqrt(root)
        total += shares[i]
        squares += shares[i] * shares[i]
    for i in range(len(weights)):
        shares[i] /= total
    return total * total / squares
