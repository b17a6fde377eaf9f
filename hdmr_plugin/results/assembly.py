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
    statistics: Statistics | None = None,
    result_type: type[SurrogateResult] = SurrogateResult,
    **extra: Any,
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
    statistics : Statistics, optional
        Those of the expansions, if the method has them already.
    result_type, **extra
        A subclass and its fields. `extra` may also set `cost` and `low_fidelity_runs`.
    """
    shape = log.output_shape or ()
    if statistics is None:
        groups = inputs.groups.values()
        statistics = Statistics.joined(Decomposition(e).statistics(groups) for e in expansions)
    values = statistics._asdict()
    errors = {name: np.broadcast_to(scales[name], values[name].shape).copy() for name in values}

    runs = Counter(tuple(np.flatnonzero(moved).tolist()) for moved in log.points != anchor)
    moments = significant_increments(expansions, anchor, inputs.varying, negligible)
    increments = tuple(
        Increment(
            inputs=tuple(inputs.names[i] for i in subset),
            mean=user_shaped(mean, shape),
            variance=user_shaped(variance, shape),
            runs=runs[subset],
            interpolant=interpolant(subset),
        )
        for subset, (mean, variance) in moments.items()
    )
    return result_type(
        names=tuple(inputs.groups),
        output_names=output_names or default_output_names(shape),
        **{name: user_shaped(value, shape) for name, value in values.items()},
        runs=len(log),
        converged=bool(converged),
        error_estimate=float(error_estimate),
        message=message,
        increments=increments,
        anchor=np.array(anchor),
        history=tuple(Progress(int(count), float(error)) for count, error in history),
        _uncertainty=Uncertainty(
            {name: user_shaped(error, shape) for name, error in errors.items()},
            float(degrees_of_freedom),
        ),
        _inputs=inputs,
        _expansions=tuple(expansions),
        **{"cost": float(len(log)), **extra},
    )
