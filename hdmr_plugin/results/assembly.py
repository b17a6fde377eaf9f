"""Building a `SurrogateResult` from what a method has fitted."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np

from hdmr_plugin._types import Array
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.measures.decomposition import Statistics
from hdmr_plugin.measures.effort import (
    UNASKED_EFFORT,
    integration_accuracy,
    patient_aims,
)
from hdmr_plugin.measures.increments import Subset
from hdmr_plugin.measures.statistics import error_bound, statistics_of, with_unresolved
from hdmr_plugin.measures.validation import Validation
from hdmr_plugin.models.log import RunLog
from hdmr_plugin.models.outputs import default_output_names
from hdmr_plugin.results.deferred import Deferred
from hdmr_plugin.results.increment_records import InterpolantNames, describe_increments
from hdmr_plugin.results.result import statistic_fields
from hdmr_plugin.results.surrogate_result import Progress, SurrogateResult
from hdmr_plugin.surrogates.blend import Surrogate
from hdmr_plugin.surrogates.spread import Spread

_PROVISIONAL_EFFORT = 0.05  # Enough for the spread to within a few percent.


def surrogate_result(
    *,
    inputs: Inputs,
    expansions: Sequence[Surrogate],
    anchor: Array,
    log: RunLog,
    output_names: tuple[str, ...] | None,
    scales: Callable[[Statistics], Mapping[str, Array]],
    degrees_of_freedom: float,
    interpolant: Callable[[Subset], str] | Mapping[Subset, str],
    negligible: Array,
    converged: bool,
    error_estimate: float,
    message: str,
    history: Iterable[tuple[int, float]],
    tol: float,
    misfit: Array,
    provisional: bool = False,
    aggregate: bool = False,
    known_runs: int = 0,
    unresolved: Array | None = None,
    validation: Validation | None = None,
    spreads: Iterable[Spread] = (),
) -> SurrogateResult:
    """The result for a surrogate, in the shapes that the model's outputs had.

    Parameters
    ----------
    expansions : sequence of Expansion or Blend
        Each covers the next one or more of the `q` outputs.
    anchor : ndarray, shape (d,)
    log : RunLog
        The main model's runs.
    output_names : tuple of str or None
        None gives the default names.
    scales : callable
        From the statistics to the Student scales of their errors: `(q,)` for "mean" and "std",
        and anything that broadcasts to `(q, groups)` for "first_order" and "total".
    interpolant : callable or mapping
        Names what represents the increment of a subset of input positions. A callable is asked
        at once, for each input alone and for all together: every interaction gets that name.
    negligible : ndarray, shape (q,)
        Interactions with a smaller root mean square are left out of `increments`.
    tol : float
        What was asked for. `propagate` judges convergence under other laws against it.
    misfit : ndarray, shape (q,)
        The surrogate's root mean square error, in the outputs' units, for `propagate`.
    provisional : bool
        Whether `under_joint_law` will replace the statistics. A blend's are then only sampled
        roughly, and the error of that is not counted.
    aggregate : bool
        Whether `tol` and `error_estimate` are for the outputs as one series.
    known_runs : int
        Runs that informed the fit but are not in `log`.
    unresolved : ndarray, shape (q, d + 1), optional
        Variance that the surrogate lacks; see `with_unresolved`.
    validation : Validation, optional
        For the intervals of quantiles, probabilities and effects, and for `plot("validation")`.
    spreads : iterable of Spread
        For `prediction_interval`.
    """
    shape = log.output_shape or ()
    accuracy = integration_accuracy(tol, error_estimate)
    statistics, errors = statistics_of(
        expansions,
        inputs,
        accuracy,
        further=[] if provisional else patient_aims(tol, error_estimate, len(log) + known_runs),
        effort=_PROVISIONAL_EFFORT if provisional else UNASKED_EFFORT,
        aggregate=aggregate,
    )
    if unresolved is not None and unresolved.any():
        statistics = with_unresolved(statistics, unresolved, inputs.groups.values())
    own = scales(statistics)
    if not provisional and (bound := error_bound(statistics, errors, aggregate)):
        own = {name: np.hypot(own[name], error) for name, error in errors._asdict().items()}
        fitted, error_estimate = error_estimate, float(np.hypot(error_estimate, bound))
        if fitted <= tol < error_estimate:
            converged = False
            message = (
                f"Not converged: integrating the surrogate leaves an error of {bound:.2g}, which "
                f"takes the error estimate to {error_estimate:.3g}, above tol={tol:g}. Raise tol. "
                f"Of the surrogate alone: {message}"
            )
    runs = Counter(tuple(np.flatnonzero(moved).tolist()) for moved in log.points != anchor)
    return SurrogateResult(
        **statistic_fields(statistics, own, degrees_of_freedom, shape),
        names=tuple(inputs.groups),
        output_names=output_names or default_output_names(shape),
        runs=len(log),
        known_runs=known_runs,
        cost=float(len(log)),
        converged=bool(converged),
        error_estimate=float(error_estimate),
        message=message,
        _increments=Deferred(
            describe_increments,
            inputs,
            tuple(expansions),
            np.array(anchor),
            shape,
            np.array(negligible),
            runs,
            _interpolant_names(interpolant, inputs),
            mean=statistics.mean,
        ),
        anchor=np.array(anchor),
        history=tuple(Progress(int(count), float(error)) for count, error in history),
        _inputs=inputs,
        _expansions=tuple(expansions),
        _tol=float(tol),
        _misfit=misfit,
        _aggregate=bool(aggregate),
        _validation=validation,
        _spreads=tuple(spreads),
        **log.finished()._asdict(),
    )


def _interpolant_names(
    interpolant: Callable[[Subset], str] | Mapping[Subset, str], inputs: Inputs
) -> InterpolantNames:
    """The names as they are now: a study may go on before its increments are read."""
    if isinstance(interpolant, Mapping):
        return InterpolantNames(dict(interpolant))
    alone: dict[Subset, str] = {(i,): interpolant((i,)) for i in inputs.varying}
    return InterpolantNames(alone, interpolant(tuple(inputs.varying)))
