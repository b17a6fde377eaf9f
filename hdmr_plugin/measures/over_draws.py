"""A function's moments over the draws that are the law of some inputs."""

from typing import NamedTuple

import numpy as np

from hdmr_plugin._types import Array, Function
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.measures.joint_indices import (
    FOUR_INDICES,
    SCRAMBLES,
    STANDARD_ERRORS,
    JointStatistics,
)

_POINTS = 2**12  # At a time; and at least, in a scramble, if there are inputs beside the draws.


class OverDraws(NamedTuple):
    """Of `q` outputs: the `mean` and `std` in each scramble, `(k, q)`, and the `(2, q)` range."""

    mean: Array
    std: Array
    limits: Array

    @classmethod
    def of(cls, function: Function, inputs: Inputs, seed: int) -> "OverDraws":
        """Exact if the draws are the only inputs that vary."""
        rng, alone = np.random.default_rng(seed), set(inputs.varying) <= {*inputs.clouds[0].members}
        centre, sums, ends = function(inputs.sobol_points(1, rng))[0], [], []
        for _ in range(1 if alone else SCRAMBLES):
            points = inputs.every_draw(1 if alone else _POINTS, rng)
            sums.append(np.zeros((2, len(centre))))
            for values in map(function, np.array_split(points, len(points) // _POINTS + 1)):
                sums[-1] += [np.sum((values - centre) ** k, axis=0) / len(points) for k in (1, 2)]
                ends += [values.min(axis=0), values.max(axis=0)]
        shift, square = np.swapaxes(sums, 0, 1)
        std = np.sqrt(np.maximum(square - shift**2, 0))
        return cls(centre + shift, std, np.array([np.min(ends, axis=0), np.max(ends, axis=0)]))

    def held(self, function: Function) -> Function:
        """Within its range. A copula strays from the draws, to where a surrogate may run wild."""
        return lambda points: np.clip(function(points), *self.limits)

    def in_place_of(self, found: JointStatistics) -> JointStatistics:
        """With these moments, for those that were `found` under the copulas."""
        moments = {"mean": self.mean, "std": self.std}
        values = found.values | {name: each.mean(axis=0) for name, each in moments.items()}
        errors = {name: each.std(axis=0) / np.sqrt(SCRAMBLES - 1) for name, each in moments.items()}
        # The indices are no better than the variance that the copulas give.
        variance = np.where(values["std"] > 0, values["std"] ** 2, np.nan)
        miss = np.minimum(np.abs(1 - found.values["std"] ** 2 / variance), 1)[:, None]
        for name in FOUR_INDICES:
            at_stake = np.nan_to_num(miss * np.sqrt(values[name] * (1 - values[name])))
            errors[name] = np.hypot(found.errors[name], at_stake / STANDARD_ERRORS)
        return found._replace(values=values, errors=errors)
