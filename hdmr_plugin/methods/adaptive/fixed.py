"""A design that is fixed in advance, for tools whose sampler never sees the model."""

from typing import Any

import numpy as np

from hdmr_plugin._checks import whole_number
from hdmr_plugin._types import Array
from hdmr_plugin.inputs import as_inputs
from hdmr_plugin.methods.adaptive.axes import first_cuts
from hdmr_plugin.models.log import point_key


def fixed_design(inputs: Any, n: int, *, seed: int = 0) -> Array:
    """At most `n` distinct points, `(n, d)`: the first cuts, and then Sobol' points."""
    described = as_inputs(inputs)
    cuts = first_cuts(described)
    if (n := whole_number("n", n, 1)) < len(cuts):
        raise ValueError(f"{n} runs are too few: the first cuts alone take {len(cuts)}")
    rng = np.random.default_rng(whole_number("seed", seed, 0))
    points = np.vstack([cuts, np.clip(described.sobol_points(n, rng), *described.reach)])
    return np.array(list({point_key(point): point for point in points}.values())[:n])
