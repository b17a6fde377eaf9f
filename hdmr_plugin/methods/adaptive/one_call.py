"""Adaptive cut-HDMR in one call."""

from collections.abc import Sequence
from typing import Any

from hdmr_plugin.methods.adaptive.adaptive_study import CutHDMR
from hdmr_plugin.models.fidelity import Fidelity
from hdmr_plugin.results import SurrogateResult
from hdmr_plugin.study.driver import drive


def cut_hdmr(
    model: Any,
    inputs: Any,
    *,
    tol: float = 1e-2,
    max_runs: int | None = None,
    low_fidelity: Sequence[Fidelity] = (),
    groups: Any = None,
    batch_size: int = 1,
    executor: Any = None,
    store: Any = None,
    on_failure: str = "raise",
    interpolants: Any = None,
    seed: int = 0,
    known_runs: Any = None,
    aggregate: bool = False,
    asynchronous: bool = False,
    retry_failed: bool = False,
    estimator: str = "corrected",
    max_order: int | None = None,
) -> SurrogateResult:
    """Moments, distribution, Sobol' indices and a surrogate of a model, from few runs.

    Parameters
    ----------
    model : callable
        A vectorised function from (n, d) to (n, ...) or to a dict of such arrays, an
        `openturns.Function`, `pointwise(f)` for a function of one point, or a `Command`.
    inputs : distribution, SALib problem, list or dict
        An OpenTURNS or chaospy distribution, a SALib problem, or a list or name-keyed dict of
        marginals from scipy.stats or either library. A plain number is a fixed input.
        `Categorical` and `Seed` are inputs too.
        A dependent joint law gives four indices for each input.
    tol : float
        Bound on the worst of: the errors of mean and standard deviation, in units of the standard
        deviation, and the absolute error of any first-order or total index. 0 spends `max_runs`.
    max_runs : int, optional
        Cap on the model's runs, checks included: by default `1000 + 10 * d`. Eight can start.
    low_fidelity : list of Fidelity
        Cheap models of the same outputs. They save runs of `model`; the answer stays about `model`.
    groups : dict or list, optional
        Inputs that share an index: a dict from a group's name to its inputs' names or positions,
        or a label for each input. By default those of a SALib problem.
    batch_size : int
        How many points to run at a time.
    executor : concurrent.futures.Executor, optional
        Runs the points of a batch in parallel.
    store : path, optional
        A file that keeps every finished run. The same call resumes from it. Any other takes its
        runs as known, also after the inputs' order or laws have changed.
    on_failure : {"raise", "skip"}
        Whether a run that raises or returns NaN ends the study, or is worked around.
        With "skip", the model gets one point at a time, so that each failure is known exactly.
    interpolants : list, optional
        The members of the ensemble that shapes each input's cut: any of "lagrange", "pchip",
        "spline", "ipi" and "kriging", or callables that map increasing `nodes` and their `values`,
        each (n,), to a function of an array. By default all five compete, and only for inputs
        that turn out to be rough.
    seed : int
        The same seed gives the same points and the same result.
    known_runs : tuple, result or path, optional
        Runs of `model` that were made already: `(X, Y)` of shapes (n, d) and (n, ...), a result, or
        a store. Named columns are matched by name. They inform the fit if they lie within the
        inputs' ranges, and count in `result.known_runs`, not in `max_runs` or `result.runs`.
    aggregate : bool
        For a series or a field: whether `tol` bounds the error of the outputs as a whole, in which
        each counts by its variance, instead of the worst single output's.
    asynchronous : bool
        Whether each of the executor's workers gets a new point as soon as it is free. The points
        then depend on the order in which runs end.
    retry_failed : bool
        Whether the failures that `store` holds are run again, where they would be skipped.
    estimator : {"corrected", "paper"}
        "paper" is Kubicek's algorithm as published, for comparing methods. Its `tol` is a relative
        change between iterations, and no check stands behind its `converged`.
    max_order : int, optional
        With estimator="paper", the most inputs that one increment may have.

    Returns
    -------
    SurrogateResult

    Raises
    ------
    ModelError
        If a run fails and `on_failure` is "raise". It holds the runs that finished.

    Examples
    --------
    >>> from scipy import stats
    >>> result = cut_hdmr(lambda x: 2 * x[:, 0] + x[:, 1], [stats.norm(), stats.norm()])
    >>> result.first_order.round(3)
    array([0.8, 0.2])
    """
    study = CutHDMR(
        inputs,
        tol=tol,
        max_runs=max_runs,
        low_fidelity=low_fidelity,
        groups=groups,
        batch_size=batch_size,
        on_failure=on_failure,
        interpolants=interpolants,
        seed=seed,
        known_runs=known_runs,
        aggregate=aggregate,
        estimator=estimator,
        max_order=max_order,
    )
    return drive(
        study,
        model,
        executor=executor,
        store=store,
        asynchronous=asynchronous,
        retry_failed=retry_failed,
    )
