"""A design that is fixed in advance, for tools whose sampler never sees the model."""

from typing import Any

import numpy as np

from hdmr_plugin._checks import whole_number
from hdmr_plugin._types import Array
from hdmr_plugin.inputs import as_inputs
from hdmr_plugin.learning.draws import StratifiedDraws
from hdmr_plugin.learning.wide import is_wide
from hdmr_plugin.methods.adaptive.axes import first_cuts
from hdmr_plugin.methods.adaptive.opening import FEWEST_RUNS
from hdmr_plugin.models.log import point_key


def fixed_design(inputs: Any, n: int, *, seed: int = 0, with_cuts: bool = False) -> Array:
    """At most `n` distinct points, `(n, d)`: the first cuts, and then Sobol' points.

    Unless it must be `with_cuts`, it is Latin hypercubes where those would not pay or do not fit.
    """
    described, n = as_inputs(inputs), whole_number("n", n, 1)
    rng = np.random.default_rng(whole_number("seed", seed, 0))
    cuts = None if is_wide(described) and not with_cuts else first_cuts(described)
    if cuts is not None and n >= len(cuts):
        points = np.vstack([cuts, np.clip(described.sobol_points(n, rng), *described.reach)])
    elif cuts is not None and (with_cuts or len(cuts) <= FEWEST_RUNS):
        raise ValueError(f"{n} runs are too few: the first cuts alone take {len(cuts)}")
    elif n < FEWEST_RUNS:
        raise ValueError(f"{n} runs are too few: a design takes at least {FEWEST_RUNS}")
    else:
        points = StratifiedDraws(described, rng)(n)
    return np.array(list({point_key(point): point for point in points}.values())[:n])
