"""Building a `SurrogateResult` from what a method has fitted."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from hdmr_plugin._types import Array
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.results.decomposition import Decomposition, Statistics
from hdmr_plugin.results.increments import Subset, significant_increments
from hdmr_plugin.results.result import Uncertainty, default_output_names, user_shaped
from hdmr_plugin.results.surrogate_result import Increment, Progress, SurrogateResult
from hdmr_plugin.runs import RunLog
from hdmr_plugin.surrogates.expansion import Expansion


def surrogate_result(
    *,
    inputs: Inputs,
    expansions: Sequence[Expansion],
    anchor: Array,
    log: RunLog,
    output_names: tuple[str, ...] | None,
    scales: Mapping[str, Array],
    degrees_of_freedom: float,
    interpolant: Callable[[Subset], str],
    negligible: Array,
    converged: bool,
    error_estimate: float,
    message: str,
    history: Iterable[tuple[int, float]],
    tol: float,
    misfit: Array,
) -> SurrogateResult:
    """The result for a surrogate, in the shapes that the model's outputs had.

    Parameters
    ----------
    expansions : sequence of Expansion
        Each covers the next one or more of the `q` outputs.
    anchor : ndarray, shape (d,)
    log : RunLog
        The main model's runs.
    output_names : tuple of str or None
        None gives the default names.
    scales : mapping
        Student scales of the errors: `(q,)` for "mean" and "std", and anything that broadcasts
        to `(q, groups)` for "first_order" and "total".
    interpolant : callable
        Names what represents the increment of a subset of input positions.
    negligible : ndarray, shape (q,)
        Interactions with a smaller root mean square are left out of `increments`.
    tol : float
        What was asked for. `propagate` judges convergence under other laws against it.
    misfit : ndarray, shape (q,)
        The surrogate's root mean square error, in the outputs' units, for `propagate`.
    """
    shape = log.output_shape or ()
    groups = inputs.groups.values()
    statistics = Statistics.joined(Decomposition(e).statistics(groups) for e in expansions)
    runs = Counter(tuple(np.flatnonzero(moved).tolist()) for moved in log.points != anchor)
    return SurrogateResult(
        **statistic_fields(statistics, scales, degrees_of_freedom, shape),
        names=tuple(inputs.groups),
        output_names=output_names or default_output_names(shape),
        runs=len(log),
        cost=float(len(log)),
        converged=bool(converged),
        error_estimate=float(error_estimate),
        message=message,
        increments=describe_increments(
            inputs, expansions, anchor, shape, negligible, runs, interpolant
        ),
        anchor=np.array(anchor),
        history=tuple(Progress(int(count), float(error)) for count, error in history),
        _inputs=inputs,
        _expansions=tuple(expansions),
        _tol=float(tol),
        _misfit=misfit,
        **log.finished()._asdict(),
    )


def statistic_fields(
    statistics: Statistics,
    scales: Mapping[str, Array],
    degrees_of_freedom: float,
    shape: tuple[int, ...],
) -> dict[str, Any]:
    """A result's four statistics and their uncertainty, for outputs of the given shape."""
    values = statistics._asdict()
    errors = {
        name: user_shaped(np.broadcast_to(scales[name], value.shape).copy(), shape)
        for name, value in values.items()
    }
    shaped = {name: user_shaped(value, shape) for name, value in values.items()}
    return shaped | {"_uncertainty": Uncertainty(errors, float(degrees_of_freedom))}


def describe_increments(
    inputs: Inputs,
    expansions: Sequence[Expansion],
    anchor: Array,
    shape: tuple[int, ...],
    negligible: Array,
    runs: Mapping[Subset, int],
    interpolant: Callable[[Subset], str],
) -> tuple[Increment, ...]:
    """Every input's increment, and the interactions that are not negligible."""
    moments = significant_increments(expansions, anchor, inputs.varying, negligible)
    return tuple(
        Increment(
            inputs=tuple(inputs.names[i] for i in subset),
            mean=user_shaped(mean, shape),
            variance=user_shaped(variance, shape),
            runs=runs.get(subset, 0),
            interpolant=interpolant(subset),
        )
        for subset, (mean, variance) in moments.items()
    )
