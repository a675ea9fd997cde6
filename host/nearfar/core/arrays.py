"""Names for the array types used throughout."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Codes = NDArray[np.int8]
Flags = NDArray[np.bool_]
Seed = int | np.random.Generator | None
Area = tuple[float, float, float, float]  # x_min, y_min, x_max, y_max, in metres
