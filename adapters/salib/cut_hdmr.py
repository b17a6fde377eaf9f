"""Cut-HDMR on a fixed design, in place of `SALib.sample.sobol` and `SALib.analyze.sobol`.

A SALib sampler never sees the model, so it cannot adapt. `ProblemSpec.run_cut_hdmr` can.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hdmr_plugin._checks import probability
from hdmr_plugin._types import Array
from hdmr_plugin.inputs import as_inputs

from .._designs import draw
from ._arguments import HDMR_KEYWORDS, one_output, read_seed
from ._fixed import fit_runs
from ._results import SobolResult, to_salib

__all__ = ["analyze", "sample"]


def sample(
    problem: Mapping[str, Any],
    N: int,
    calc_second_order: bool = True,
    skip_values: int | None = 0,
    *,
    scramble: bool = True,
    seed: Any = None,
) -> Array:
    """A cut through the centre along each input, and then Sobol' points.

    With over 32 inputs, or with `N` below `2 * d + 1`, it is Latin hypercubes instead.

    Parameters
    ----------
    problem : dict
        A SALib problem.
    N : int
        The most runs in all. A larger `N` only adds rows at the end of a design of either kind.
    calc_second_order, skip_values, scramble
        Have no effect: one design serves all indices, and its points are always scrambled.
    seed : int or numpy.random.Generator, optional
        None counts as 0.

    Returns
    -------
    ndarray, shape (at most N, d)
    """
    return draw(as_inputs(problem), N, read_seed(seed))


# ProblemSpec looks for "X" in this function's code object: it must stay plain and undecorated.
def analyze(
    problem: Mapping[str, Any],
    X: ArrayLike | None = None,
    Y: ArrayLike | None = None,
    num_resamples: int = 100,
    conf_level: float = 0.95,
    print_to_console: bool = False,
    parallel: bool = False,
    n_processors: int | None = None,
    keep_resamples: bool = False,
    seed: Any = None,
    *,
    calc_second_order: bool = True,
    nprocs: int | None = None,
    tol: float = 1e-2,
    on_failure: str = "raise",
    **tuning: Any,
) -> SobolResult:
    """Sobol' indices of a surrogate fitted to the runs; see `hdmr_plugin.fit_hdmr`.

    Call it as `analyze(problem, X, Y)`, or as `analyze(problem, Y)` like `sobol.analyze`.

    Parameters
    ----------
    problem : dict
        A SALib problem.
    X : array_like, shape (n, d), optional
        From `sample` or any other sampler; it may have been rounded, as in a sample file. Left
        out, it is the design of `sample` that `Y` is shown to belong to.
    Y : array_like, shape (n,)
    conf_level : float
    print_to_console : bool
    seed : int or numpy.random.Generator, optional
        None counts as 0. If another process drew the design and `X` is left out, give its seed.
    calc_second_order : bool
        Whether to give `S2`. It needs no special sample.
    tol : float
        The error above which to warn; see `hdmr_plugin.cut_hdmr`.
    on_failure : {"raise", "skip"}
        Whether rows with NaN or infinity are an error, or are dropped.
    num_resamples, parallel, n_processors, keep_resamples, nprocs
        Have no effect: the intervals come from no bootstrap.
    **tuning
        `maxorder`, `maxiter`, `m`, `K`, `R`, `alpha` and `lambdax` of `hdmr.analyze`, which have
        no effect either.

    Returns
    -------
    SALib.util.ResultDict
        `S1`, `ST`, shape (d,), and `S2`, shape (d, d), each with its `_conf` half-width, and
        `names`. With groups, `d` counts groups. The attribute `result` is the full result.

    Raises
    ------
    ValueError
        If `X` is left out, and the design is not certain.

    Warns
    -----
    RuntimeWarning
        If the runs do not show that the error is within `tol`.
    """
    probability("conf_level", conf_level)
    if unknown := sorted(tuning.keys() - HDMR_KEYWORDS):
        raise TypeError(f"analyze() got an unexpected keyword argument {unknown[0]!r}")
    if X is not None and (Y is None or np.isscalar(Y)):  # The positions of `sobol.analyze`.
        X, Y, calc_second_order = None, X, calc_second_order if Y is None else bool(Y)
    if Y is None:
        raise TypeError("analyze needs the outputs: analyze(problem, Y) or analyze(problem, X, Y)")
    result = fit_runs(problem, X, one_output(X, Y), seed=seed, tol=tol, on_failure=on_failure)
    return to_salib(
        result,
        problem,
        calc_second_order=calc_second_order,
        conf_level=conf_level,
        print_to_console=print_to_console,
    )[0]
