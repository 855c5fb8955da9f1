"""The type of arrays, and the array that stands for no rows."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
NO_ROWS = np.empty((0, 0))
