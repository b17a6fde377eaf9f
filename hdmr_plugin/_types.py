"""Type aliases used throughout the package."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.floating[Any]]
IntArray = NDArray[np.integer[Any]]
BoolArray = NDArray[np.bool_]

Function = Callable[[Array], Array]
"""From points, `(n, d)`, to a row of values for each."""
