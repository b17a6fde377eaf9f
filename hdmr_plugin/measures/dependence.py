"""A surrogate that was fitted for independent inputs, under their joint law."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from hdmr_plugin._types import Array, Function
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.measures.aggregation import judged
from hdmr_plugin.measures.effort import integration_accuracy, power_of_two, room_within
from hdmr_plugin.measures.increments import Subset, increments_at
from hdmr_plugin.measures.joint_indices import FOUR_INDICES
from hdmr_plugin.measures.over_draws import statistics_over_draws

_INCREMENT_POINTS = 2**12
_FEWEST_INCREMENT_POINTS = 2**7
_SPREAD_POINTS = 2**11  # Enough to foresee how much of tol is left for the integration.
_COARSEST = 1e-3  # It is cheap for most surrogates, so even a loose tol gets it.


class Restated(NamedTuple):
    """Statistics under a joint law, by name, as in `JointStatistics`.

    Attributes
    ----------
    values, scales : dict
        The statistics, and the Student scales of their errors.
    error_estimate : float
        Of surrogate and integration together.
    integration_error : float
    growth : float
        The largest factor by which dependence shrinks an output's spread; at least one.
    """

    values: dict[str, Array]
    scales: dict[str, Array]
    error_estimate: float
    integration_error: float
    growth: float


def restate(
    surrogate: Function,
    inputs: Inputs,
    *,
    std: Array,
    scales: Mapping[str, Any],
    error_estimate: float,
    tol: float,
    seed: int,
    most_values: float = np.inf,
    aggregate: bool = False,
    judged_jointly: bool = False,
) -> Restated:
    """Integrate a surrogate under the joint law of `inputs`, and carry its errors over.

    Parameters
    ----------
    surrogate : callable
        From (n, d) to (n, q).
    inputs : Inputs
    std, scales, error_estimate
        The standard deviations `(q,)`, the scales of the statistics' errors and the bound on
        them, all under `inputs.independent()`.
    tol : float
        The integration aims at a tenth of it.
    seed : int
    most_values : float
        The limit on the work, for a surrogate whose values are dear.
    aggregate : bool
        Whether `tol` and the estimates are for the outputs as one series.
    judged_jointly : bool
        Whether the errors were found as shares of the spread under the joint law instead.

    Returns
    -------
    Restated
    """
    accuracy = min(integration_accuracy(tol, error_estimate), _COARSEST)
    points = inputs.sobol_points(_SPREAD_POINTS, np.random.default_rng(seed))
    foreseen = 1.0 if judged_jointly else _growth(std, surrogate(points).std(axis=0)).max()
    needed = room_within(tol, error_estimate * foreseen)
    found = statistics_over_draws(
        surrogate,
        inputs,
        accuracy,
        seed=seed,
        most_values=most_values,
        needed=needed,
        aggregate=aggregate,
    )
    values = found.values
    if judged_jointly:
        ratio = values["std"] / np.where(std > 0, std, np.inf)
        scales = {**scales, **{name: np.ravel(scales[name]) * ratio for name in ("mean", "std")}}
        std = values["std"]
    growth = _growth(std, values["std"])
    overall = max(judged(growth[:, None], values["std"], aggregate).item(), 1.0)
    by_index = np.atleast_2d(np.maximum(scales["first_order"], scales["total"]))
    inherited = dict.fromkeys(FOUR_INDICES, growth[:, None] * _shared(by_index, inputs))
    inherited |= {name: np.ravel(scales[name]) for name in ("mean", "std")}
    return Restated(
        values,
        {name: np.hypot(inherited[name], found.errors[name]) for name in values},
        float(np.hypot(overall * error_estimate, found.error_bound)),
        found.error_bound,
        overall,
    )


def linked_increments(
    surrogate: Function,
    inputs: Inputs,
    anchor: Array,
    subsets: Sequence[Subset],
    seed: int,
    most_values: float = np.inf,
) -> dict[Subset, tuple[Array, Array]]:
    """Mean and variance of those increments whose own inputs depend on one another."""
    linked = [set(copula.members) for copula in inputs.copulas]
    moved = [s for s in subsets if any(len(members & set(s)) > 1 for members in linked)]
    count = power_of_two(
        most_values / (1 + len(subsets)), _FEWEST_INCREMENT_POINTS, _INCREMENT_POINTS
    )
    points = inputs.sobol_points(count, np.random.default_rng(seed))
    samples = zip(moved, increments_at(surrogate, anchor, moved, points), strict=True)
    return {subset: (values.mean(axis=0), values.var(axis=0)) for subset, values in samples}


def _growth(independent_std: Array, std: Array) -> Array:
    """Where dependence cancels variance, the same surrogate error is a larger share of the rest."""
    return np.maximum(independent_std / np.where(std > 0, std, np.inf), 1)


def _shared(scales: Array, inputs: Inputs) -> Array:
    """Index errors `(q, groups)`. An input that stands in for others inherits their errors."""
    shared = scales.copy()
    for copula in inputs.copulas:
        touched = [bool(set(group) & set(copula.members)) for group in inputs.groups.values()]
        shared[:, touched] = np.maximum(shared[:, touched], scales.max(axis=1, keepdims=True))
    return shared
