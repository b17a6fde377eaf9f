"""`isk_gsa`: Sobol' indices from runs that were already made."""

import warnings
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from hdmr_plugin._checks import failure_policy, whole_number
from hdmr_plugin._threads import single_threaded
from hdmr_plugin.data.estimated_laws import EstimatedLaw
from hdmr_plugin.data.matching import coded_like
from hdmr_plugin.data.reader import Reading, read_law, read_runs
from hdmr_plugin.data.size import fewest_for_indices, fewest_rows
from hdmr_plugin.methods.fit.survey import Survey
from hdmr_plugin.methods.isk.analysis import Analysis, analyse, refuse_seeds
from hdmr_plugin.methods.isk.isk_result import IskResult
from hdmr_plugin.methods.isk.short_tables import screened, too_few_for_the_kernel


def isk_gsa(
    X: Any,
    Y: Any,
    *,
    inputs: Any = None,
    target: Any = None,
    groups: Any = None,
    estimator: Literal["corrected", "paper"] = "corrected",
    on_failure: Literal["raise", "skip"] = "raise",
    seed: int = 0,
) -> IskResult:
    """Estimate first-order and total Sobol' indices from a table of runs, with no new ones.

    Parameters
    ----------
    X : array_like or pandas.DataFrame, shape (n, d)
        A row for each run: a random sample, a design, or a Markov chain in its own order.
        Columns of text or of pandas' category type are unordered categories.
        Named columns are matched to named `inputs`, and further ones are left out.
        If the rows are too few for the kernel, the surrogate of `fit_hdmr` takes its place. Only
        `target` and the estimator "paper" need more rows than columns.
    Y : array_like, pandas object or dict, shape (n,), (n, q) or (n, ...)
        The outputs, such as a column for each step of a time series.
    inputs : distribution, SALib problem, list or dict, optional
        The law that the rows were drawn from, which may be dependent; see `cut_hdmr`. Knowing it
        makes the indices far more accurate. Left out, it is estimated from `X`. A column of text
        takes a `Categorical`, or a law on 0, 1, ... for its labels in sorted order.
    target : distribution, SALib problem, list or dict, optional
        Another law of the inputs, under which to give the statistics.
    groups : dict or list, optional
        Inputs that share an index; see `cut_hdmr`.
    estimator : {"corrected", "paper"}
        "paper" is the biased estimator as DeCarlo et al. print it, for comparing methods.
    on_failure : {"raise", "skip"}
        Whether rows with NaN or infinity are an error, or are dropped for the outputs that they
        lack and listed in `failures`.
    seed : int

    Returns
    -------
    IskResult
        With `second_order` too if the inputs are independent, there is no `target` and the
        estimator is the corrected one.

    Warns
    -----
    UserWarning
        If the runs cannot support totals, are worth too few draws, disagree with `inputs`, fail
        in a region, or lie so that they cannot show what the model does. `converged` is then False.
    """
    if estimator not in ("corrected", "paper"):
        raise ValueError(f'estimator must be "corrected" or "paper", got {estimator!r}')
    skip = failure_policy(on_failure) == "skip"
    seed, as_printed = whole_number("seed", seed, 0), estimator == "paper"
    kernel_only = as_printed or target is not None
    with single_threaded():
        fewest = fewest_rows if kernel_only else fewest_for_indices
        table = read_runs(X, Y, inputs, skip=skip, fewest=fewest)
        if table.law:
            refuse_seeds(table.law)
        if not kernel_only and too_few_for_the_kernel(table.rows):
            result, doubts = screened(table, groups, seed)
        else:
            result, doubts = _by_the_kernel(table, target, groups, as_printed, seed)
    if doubts:
        warnings.warn(" ".join(doubts), stacklevel=2)
    return result


def _by_the_kernel(
    table: Reading, target: Any, groups: Any, as_printed: bool, seed: int
) -> Analysis:
    (rows, given, _, guesses, omissions), rng = table, np.random.default_rng(seed)
    size = rows.points.shape[1]
    wanted, more = read_law("target", target, given.names if given else rows.names, size)
    if wanted:
        refuse_seeds(wanted)
    survey = Survey.of(rows, given, groups, fewest_rows, described=wanted)
    law = (
        replace(given, groups=survey.groups)
        if given
        else EstimatedLaw.of(survey.design, survey.names, survey.groups, rng)
    )
    wanted = wanted and replace(coded_like(rows, wanted, "target"), groups=survey.groups)
    result, faults = analyse(survey, law, wanted, as_printed=as_printed, rng=rng)
    return Analysis(result, [*guesses, *omissions, *more, *faults])
