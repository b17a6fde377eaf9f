"""Sobol' indices from any sample, by ISK-GSA."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

import hdmr_plugin as hp
from hdmr_plugin._checks import probability

from ._results import SobolResult, one_output, to_salib

__all__ = ["analyze"]


# ProblemSpec looks for "X" in this function's code object: it must stay plain and undecorated.
def analyze(
    problem: Mapping[str, Any],
    X: ArrayLike,
    Y: ArrayLike,
    *,
    calc_second_order: bool = True,
    conf_level: float = 0.95,
    print_to_console: bool = False,
    seed: int | None = None,
    **options: Any,
) -> SobolResult:
    """Estimate Sobol' indices from runs that were already made; see `hdmr_plugin.isk_gsa`.

    Parameters
    ----------
    problem : dict
        The SALib problem that `X` was drawn from.
    X : array_like, shape (n, d)
    Y : array_like, shape (n,)
    calc_second_order : bool
        Whether to give `S2`. It exists only for independent inputs, and needs no special sample.
    conf_level : float
    print_to_console : bool
    seed : int, optional
        None counts as 0.
    **options
        `on_failure`, `target` or `estimator` of `isk_gsa`. If `X` does not follow `problem`, give
        its law as `inputs`, or `inputs=None` to have it estimated.

    Returns
    -------
    SALib.util.ResultDict
        `S1`, `ST`, shape (d,), and `S2`, shape (d, d), each with its `_conf` half-width, and
        `names`. With groups, `d` counts groups. The attribute `result` is the full result.
    """
    probability("conf_level", conf_level)
    names = list(problem["names"])
    if np.ndim(X) != 2 or np.shape(X)[1] != len(names):
        raise ValueError(f"X must have shape (n, {len(names)}), got {np.shape(X)}")
    labelled = isinstance(X, pd.DataFrame) and set(X.columns) == set(names)
    table = pd.DataFrame(X)[names] if labelled else pd.DataFrame(np.asarray(X), columns=names)
    options = {"inputs": problem, "groups": problem.get("groups")} | options
    result = hp.isk_gsa(table, one_output(Y), seed=seed or 0, **options)
    return to_salib(
        result,
        calc_second_order=calc_second_order,
        conf_level=conf_level,
        print_to_console=print_to_console,
    )
