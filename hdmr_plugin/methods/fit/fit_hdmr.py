"""`fit_hdmr`: a surrogate and its statistics from runs that were already made."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from hdmr_plugin._checks import failure_policy, tolerance, whole_number
from hdmr_plugin._threads import single_threaded
from hdmr_plugin._wording import listed
from hdmr_plugin.data.estimated_laws import EstimatedLaw, same_marginals
from hdmr_plugin.data.matching import as_themselves, matched, within
from hdmr_plugin.data.ranges import outside
from hdmr_plugin.data.reader import Reading, read_runs
from hdmr_plugin.data.rows import Rows
from hdmr_plugin.data.size import check_rows, fewest_guided, fewest_to_fit
from hdmr_plugin.data.table import Table
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.methods.fit.cheap_tables import read_cheap_tables
from hdmr_plugin.methods.fit.smoothing import smoothed
from hdmr_plugin.methods.fit.survey import Survey
from hdmr_plugin.methods.fit.table_fit import TableFit
from hdmr_plugin.models.log import SMALLEST
from hdmr_plugin.results import SurrogateResult


def fit_hdmr(
    X: Any,
    Y: Any,
    inputs: Any = None,
    *,
    tol: float = 1e-2,
    groups: Any = None,
    low_fidelity: Sequence[tuple[Any, Any]] = (),
    aggregate: bool = False,
    on_failure: Literal["raise", "skip"] = "raise",
    seed: int = 0,
) -> SurrogateResult:
    """Moments, distribution, Sobol' indices and a surrogate from a table of runs, with no new ones.

    Parameters
    ----------
    X : array_like or pandas.DataFrame, shape (n, d)
        A row for each run, in any order and from any design. Columns of text are categories.
        Named columns are matched to named `inputs`, and further ones are left out.
        There may be more columns than rows, up to 2,000.
        Beyond 1,000 distinct rows, that many are fitted and the others test the fit.
    Y : array_like, pandas object or dict, shape (n,), (n, q) or (n, ...)
        The outputs.
    inputs : distribution, SALib problem, list or dict, optional
        The law for the statistics, which may be dependent; see `cut_hdmr`. The rows need not be
        draws from it, but must cover it. Left out, it is estimated from `X`, and the intervals
        include the error of that.
    tol : float
        What `error_estimate` must be within for `converged`; see `cut_hdmr`.
    groups : dict or list, optional
        Inputs that share an index; see `cut_hdmr`.
    low_fidelity : list of (X, Y)
        Tables from cheaper models of the same outputs, at the same points or at others.
    aggregate : bool
        For a series or a field: whether `tol` bounds it as a whole, and not its worst output.
    on_failure : {"raise", "skip"}
        Whether rows with NaN or infinity are an error, or are dropped for the outputs that they
        lack and listed in `failures`.
    seed : int

    Returns
    -------
    SurrogateResult

    Warns
    -----
    UserWarning
        If rows lie outside `inputs`, and are left out. Also if the runs fail in a region or lie so
        that they cannot show what the model does; `converged` is then False.

    Examples
    --------
    >>> from scipy import stats
    >>> X = np.random.default_rng(0).normal(size=(30, 2))
    >>> fit_hdmr(X, 2 * X[:, 0] + X[:, 1], [stats.norm(), stats.norm()]).first_order.round(3)
    array([0.8, 0.2])
    """
    return fit_rows(X, Y, inputs, tol, groups, low_fidelity, aggregate, on_failure, seed)


def fit_rows(
    X: Any,
    Y: Any,
    inputs: Any,
    tol: float = 1e-2,
    groups: Any = None,
    low_fidelity: Sequence[tuple[Any, Any]] = (),
    aggregate: bool = False,
    on_failure: str = "raise",
    seed: int = 0,
    *,
    only_statistics: bool = False,
) -> SurrogateResult:
    """`fit_hdmr`. For `only_statistics`, a large table is fitted no further than they need."""
    tol, seed = tolerance(tol), whole_number("seed", seed, 0)
    skip = failure_policy(on_failure) == "skip"
    with single_threaded():
        guided = isinstance(low_fidelity, Sequence) and len(low_fidelity) > 0
        table = read_runs(
            X, Y, inputs, skip=skip, fewest=fewest_guided if guided else fewest_to_fit
        )
        result, _, doubts = fit_reading(
            table, tol, groups, seed, low_fidelity, skip, bool(aggregate), only_statistics
        )
    if doubts:
        warnings.warn(" ".join(doubts), stacklevel=3)
    return result


def fit_reading(
    table: Reading,
    tol: float,
    groups: Any,
    seed: int,
    low_fidelity: Sequence[tuple[Any, Any]] = (),
    skip: bool = False,
    aggregate: bool = False,
    only_statistics: bool = False,
) -> tuple[SurrogateResult, Survey, list[str]]:
    """`fit_rows` of a table that has been read; its survey; and the sentences to warn with."""
    (rows, given, _, guesses, omissions), rng = table, np.random.default_rng(seed)
    rows, doubts = rows if given else as_themselves(rows), guesses + omissions
    if (size := np.nanmax(np.abs(rows.values), initial=0)) > 1 / SMALLEST:
        raise ValueError(f"Y holds {size:.3g}, which is too large to square; scale it")
    cheap = read_cheap_tables(low_fidelity, rows, skip=skip)
    varying = len(given.varying) if given else np.count_nonzero(np.ptp(rows.points, axis=0) > 0)
    for k, own in enumerate(cheap):
        check_rows(len(own), int(varying), fewest_to_fit, f"rows in low_fidelity[{k}]")
    if given:
        rows, strays = _without_strays(rows, given)
        doubts += strays
    survey = Survey.of(rows, given, groups, fewest_guided if cheap else fewest_to_fit)
    estimated = None if given else _estimated(survey, cheap, rng)
    law = smoothed(estimated, rows.labels) if estimated else given
    assert law is not None
    law = replace(law, groups=survey.groups)
    cheap = [within(matched(own, law)[0], law) for own in cheap]
    floor = estimated.table.draws**-0.5 if estimated else 0.0
    enough = max(tol, floor) * only_statistics
    fit = TableFit(survey, law, cheap, tol=tol, aggregate=aggregate, rng=rng, enough=enough)
    result = fit.result(estimated, tol, seed)
    if doubts:
        result = replace(result, message=" ".join([result.message, *doubts]))
    return result, fit.survey, [*doubts, *fit.survey.faults]


def _without_strays(rows: Rows, law: Inputs) -> tuple[Rows, list[str]]:
    """Without the rows that the inputs cannot give: polynomials would swing wildly out there."""
    if not (beyond := outside(rows.points, law)).any():
        return rows, []
    columns = [
        f"{law.names[i]} (from {np.nanmin(x):.4g} to {np.nanmax(x):.4g} in X)"
        for i, x in enumerate(rows.points.T)
        if beyond[:, i].any()
    ]
    kept = within(rows, law)
    found = (
        f"{len(rows) - len(kept)} of {len(rows)} rows lie outside the inputs in {listed(columns)}"
    )
    if len(kept) <= min(len(law), len(rows) / 2):
        raise ValueError(f"{found}. Check the units and the order of the columns.")
    return kept, [f"{found}, and were left out."]


def _estimated(survey: Survey, cheap: list[Rows], rng: np.random.Generator) -> EstimatedLaw:
    """From the largest table that the main one could be a sample of."""
    main = survey.design.without_order()
    larger = (
        Table.of(rows.where(rows.placed)).without_order()
        for rows in sorted(cheap, key=len, reverse=True)
        if len(rows) > len(survey.rows) and rows.labels == survey.rows.labels
    )
    table = next((table for table in larger if same_marginals(main, table)), main)
    return EstimatedLaw.of(table, survey.names, survey.groups, rng)
