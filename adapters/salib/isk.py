"""Sobol' indices from any sample, by ISK-GSA, in place of `delta` and `rbd_fast`."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

import hdmr_plugin as hp
from hdmr_plugin._arrays import unmasked
from hdmr_plugin._checks import probability
from hdmr_plugin._types import Array
from hdmr_plugin.inputs import as_inputs, default_names

from ._arguments import HDMR_KEYWORDS, WORDING, one_output, read_seed
from ._results import SobolResult, to_salib

__all__ = ["analyze"]


# ProblemSpec looks for "X" in this function's code object: it must stay plain and undecorated.
def analyze(
    problem: Mapping[str, Any],
    X: ArrayLike,
    Y: ArrayLike,
    num_resamples: int = 100,
    conf_level: float = 0.95,
    print_to_console: bool = False,
    seed: Any = None,
    y_resamples: int | None = None,
    method: str | None = None,
    bootstrap_savedf: str | None = None,
    bins_specs: Mapping[str, Any] | None = None,
    *,
    calc_second_order: bool = True,
    M: int = 10,
    nprocs: int | None = None,
    **options: Any,
) -> SobolResult:
    """Estimate Sobol' indices from runs that were already made; see `hdmr_plugin.isk_gsa`.

    Parameters
    ----------
    problem : dict
        The SALib problem that `X` was drawn from. Without `bounds`, the law is estimated from `X`.
    X : array_like, shape (n, d)
    Y : array_like, shape (n,)
    conf_level : float
    print_to_console : bool
    seed : int or numpy.random.Generator, optional
        None counts as 0.
    method : {"sobol", "delta", "all"}, optional
        With the last two, `delta` is computed at once, and is in the tables and plots.
    calc_second_order : bool
        Whether to give `S2`. It exists only for independent inputs, and needs no special sample.
    num_resamples, y_resamples, bootstrap_savedf, bins_specs, M, nprocs
        Have no effect: there is no bootstrap, no binning and no Fourier series.
    **options
        `on_failure`, `target` or `estimator` of `isk_gsa`. If `X` does not follow `problem`, give
        its law as `inputs`, or `inputs=None` to have it estimated. The keywords of
        `hdmr.analyze` have no effect.

    Returns
    -------
    SALib.util.ResultDict
        `S1`, `ST`, shape (d,), and `S2`, shape (d, d), each with its `_conf` half-width, and
        `names`. With groups, `d` counts groups. The attribute `result` is the full result.
        The first use of `delta` or `emulate` fits a surrogate, by `hdmr_plugin.fit_hdmr`.
    """
    probability("conf_level", conf_level)
    if method not in (None, "sobol", "delta", "all"):
        raise ValueError(f'method must be "sobol", "delta" or "all", got {method!r}')
    table, values = _table(problem, X), one_output(X, Y).copy()
    options = {key: value for key, value in options.items() if key not in HDMR_KEYWORDS}
    if "inputs" not in options:
        options["inputs"] = None if problem.get("bounds") is None else as_inputs(problem)
    groups = problem.get("groups")
    options = {"groups": groups if groups is not None and len(groups) else None} | options
    options["seed"] = read_seed(seed)
    with WORDING.for_doubts():
        result = hp.isk_gsa(table, values, **options)
    return to_salib(
        result,
        problem,
        calc_second_order=calc_second_order,
        conf_level=conf_level,
        print_to_console=print_to_console,
        list_delta=method in ("delta", "all"),
        fit=partial(_fit, table, values, **options),
    )[0]


def _table(problem: Mapping[str, Any], X: ArrayLike) -> pd.DataFrame:
    """A copy of `X`, under the problem's names."""
    names = problem.get("names")
    names = list(default_names(problem["num_vars"]) if names is None else names)
    if np.ndim(X) != 2 or np.shape(X)[1] != len(names):
        raise ValueError(f"X must have shape (n, {len(names)}), got {np.shape(X)}")
    if isinstance(X, pd.DataFrame) and set(X.columns) == set(names):
        return X[names].copy()
    return pd.DataFrame(np.array(unmasked(X)), columns=names)


def _fit(
    X: pd.DataFrame, Y: Array, inputs: Any, target: Any = None, estimator: str = "", **options: Any
) -> hp.SurrogateResult:
    """A surrogate under the law that `isk_gsa` gives its indices for, from that one's arguments."""
    with WORDING.for_doubts():
        return hp.fit_hdmr(X, Y, inputs if target is None else target, **options)
