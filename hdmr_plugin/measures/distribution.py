"""The distribution of a surrogate's outputs, by sampling."""

import numpy as np
from scipy.stats import qmc

from hdmr_plugin._types import Array, Function
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.measures.effort import power_of_two

_QUANTILE_POINTS = 2**18
_FEWEST_POINTS = 2**12
_NUMBERS_AT_A_TIME = 2**22


def random_sample(surrogate: Function, inputs: Inputs, count: int, seed: int) -> Array:
    """The surrogate's values at `count` independent draws of the inputs."""
    unit = np.random.default_rng(seed).random((count, len(inputs)))
    return _at_probabilities(surrogate, inputs, unit)


def even_sample(
    surrogate: Function, inputs: Inputs, outputs: int, most_points: float = np.inf
) -> Array:
    """The surrogate's values at Sobol' points: the same at every call, and enough for quantiles."""
    # Fewer points for very wide problems keep the sample within a few hundred megabytes.
    width = max(len(inputs), outputs)
    count = _QUANTILE_POINTS >> (width // 64).bit_length()
    unit = qmc.Sobol(len(inputs), rng=0).random(
        power_of_two(min(count, most_points), _FEWEST_POINTS, _QUANTILE_POINTS)
    )
    return _at_probabilities(surrogate, inputs, unit)


def _at_probabilities(surrogate: Function, inputs: Inputs, unit: Array) -> Array:
    chunks = np.array_split(unit, 1 + unit.size // _NUMBERS_AT_A_TIME)
    return np.concatenate([surrogate(inputs.from_unit(chunk)) for chunk in chunks])
