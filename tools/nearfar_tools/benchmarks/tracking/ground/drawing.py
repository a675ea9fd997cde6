"""Lines such as an owner would draw, made from where targets really went."""

import numpy as np

from nearfar.core.arrays import Floats
from nearfar.core.ground import nearest


def simplified(xy: Floats, within_m: float) -> Floats:
    """The few corners of a line that keeps `within_m` of `xy` (Ramer, Douglas and Peucker)."""
    chord = np.append(xy[0], xy[-1] + 1e-9)[None]
    off_m = np.hypot(*(xy - nearest(xy, chord)[1]).T)
    if off_m[corner := int(off_m.argmax())] <= within_m:
        return xy[[0, -1]]
    return np.vstack(
        [simplified(xy[: corner + 1], within_m), simplified(xy[corner:], within_m)[1:]]
    )
