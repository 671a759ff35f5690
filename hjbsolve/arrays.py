"""Array types shared by both packages."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.int32]

EPSILON = float(np.finfo(np.float64).eps)
