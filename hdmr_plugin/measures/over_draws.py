"""A function's statistics where draws are the law of some inputs."""

from typing import Any

import numpy as np

from hdmr_plugin._types import Array, Function
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.measures.joint_indices import (
    FOUR_INDICES,
    SCRAMBLES,
    STANDARD_ERRORS,
    JointStatistics,
    joint_statistics,
)

_POINTS = 2**12  # At a time; and at least, in a scramble, if there are inputs beside the draws.


def statistics_over_draws(
    function: Function,
    inputs: Inputs,
    accuracy: float,
    *,
    seed: int,
    loadings: Array | None = None,
    **limits: Any,
) -> JointStatistics:
    """`joint_statistics`, but with the moments over the draws, if `inputs` has any."""
    if not inputs.clouds:
        return joint_statistics(function, inputs, accuracy, seed=seed, loadings=loadings, **limits)
    moments, (low, high) = _moments_and_range(function, loadings, inputs, seed)

    def held(points: Array) -> Array:
        """A copula strays from the draws, to where a surrogate may run wild."""
        return np.clip(function(points), low, high)

    found = joint_statistics(held, inputs, accuracy, seed=seed, loadings=loadings, **limits)
    values = found.values | {name: each.mean(axis=0) for name, each in moments.items()}
    errors = {name: each.std(axis=0) / np.sqrt(SCRAMBLES - 1) for name, each in moments.items()}
    # The indices are no better than the variance that the copulas give, or than their sample.
    variance = np.where(values["std"] > 0, values["std"] ** 2, np.nan)
    miss = np.minimum(np.abs(1 - found.values["std"] ** 2 / variance), 1)[:, None]
    doubt = np.hypot(miss / STANDARD_ERRORS, _sampling_errors(inputs))
    for name in FOUR_INDICES:
        at_stake = np.nan_to_num(doubt * np.sqrt(values[name] * (1 - values[name])))
        errors[name] = np.hypot(found.errors[name], at_stake)
    return found._replace(values=values, errors=errors)


def _sampling_errors(inputs: Inputs) -> Array:
    """For each group, `1 / sqrt(n)` if its conditional law was fitted to `n` draws, or else 0."""
    fitted = {i for copula in inputs.copulas for i in copula.members}
    errors = np.zeros(len(inputs))
    for cloud in inputs.clouds:
        errors[list(fitted.intersection(cloud.members))] = len(cloud.rows) ** -0.5
    return np.array([errors[list(group)].max() for group in inputs.groups.values()])


def _moments_and_range(
    function: Function, loadings: Array | None, inputs: Inputs, seed: int
) -> tuple[dict[str, Array], tuple[Array, Array]]:
    """The outputs' moments in each scramble, `(k, q)`, and the range of `function` itself.

    One scramble is exact if the draws are the only inputs that vary.
    """

    def outputs(values: Array) -> Array:
        return values if loadings is None else values @ loadings

    rng, alone = np.random.default_rng(seed), set(inputs.varying) <= {*inputs.clouds[0].members}
    centre, sums, ends = outputs(function(inputs.sobol_points(1, rng)))[0], [], []
    for _ in range(1 if alone else SCRAMBLES):
        points = inputs.every_draw(1 if alone else _POINTS, rng)
        sums.append(np.zeros((2, len(centre))))
        for values in map(function, np.array_split(points, len(points) // _POINTS + 1)):
            offsets = outputs(values) - centre
            sums[-1] += [np.sum(offsets**k, axis=0) / len(points) for k in (1, 2)]
            ends += [values.min(axis=0), values.max(axis=0)]
    shift, square = np.swapaxes(sums, 0, 1)
    moments = {"mean": centre + shift, "std": np.sqrt(np.maximum(square - shift**2, 0))}
    return moments, (np.min(ends, axis=0), np.max(ends, axis=0))
