"""Names for the arrays that the whole project passes around. Time is always the last axis."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
Value: TypeAlias = Array | float
Values: TypeAlias = Mapping[str, Array]
