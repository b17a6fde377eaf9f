"""Building a `SurrogateResult` from what a method has fitted."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np

from hdmr_plugin._types import Array
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.measures.decomposition import Decomposition, Statistics
from hdmr_plugin.measures.increments import Subset
from hdmr_plugin.results.increments import describe_increments
from hdmr_plugin.results.result import statistic_fields
from hdmr_plugin.results.surrogate_result import Progress, SurrogateResult
from hdmr_plugin.runs import RunLog
from hdmr_plugin.runs.log import default_output_names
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
