"""Fields as plain vectors: vertex by vertex, with the components of a vertex side by side."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import openturns as ot

from hdmr_plugin._types import Array


def is_field_function(function: Any) -> bool:
    """Whether `function` maps a point to a field. Such a one is not an `ot.Function`."""
    return isinstance(function, ot.PointToFieldFunction | ot.PointToFieldFunctionImplementation)


def flat_values(fields: Any) -> Array:
    """An `ot.ProcessSample` as `(n, vertices * components)`."""
    return np.array([np.ravel(fields[k]) for k in range(fields.getSize())])


@dataclass(frozen=True)
class _Flattened:
    function: Any

    def __call__(self, points: Array) -> Array:
        return flat_values(self.function(ot.Sample(points)))


def flat_model(function: Any, dimension: int) -> Any:
    """A model that `hdmr_plugin` can run. Only a field function needs any change."""
    if not is_field_function(function):
        return function
    if function.getInputDimension() != dimension:
        raise ValueError(
            f"the function takes {function.getInputDimension()} inputs, "
            f"but the distribution has {dimension}"
        )
    return _Flattened(function)
