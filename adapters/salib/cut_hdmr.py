"""Cut-HDMR on a fixed design.

A SALib sampler never sees the model, so it cannot adapt. `ProblemSpec.run_cut_hdmr` can.
"""

from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from hdmr_plugin._checks import probability
from hdmr_plugin._types import Array
from hdmr_plugin.cut import analyse_design, fixed_design

from .._common import warn_unless_converged
from ._results import SobolResult, one_output, to_salib

__all__ = ["analyze", "sample"]


def sample(problem: Mapping[str, Any], N: int, *, seed: int | None = None) -> Array:
    """A cut through the centre along each input, and then Sobol' points.

    Parameters
    ----------
    problem : dict
        A SALib problem.
    N : int
        The most runs in all, at least `2 * d + 1`. A larger `N` only adds rows at the end.
    seed : int, optional
        None counts as 0.

    Returns
    -------
    ndarray, shape (at most N, d)
    """
    return fixed_design(problem, N, seed=seed or 0)


# ProblemSpec looks for "X" in this function's code object: it must stay plain and undecorated.
def analyze(
    problem: Mapping[str, Any],
    X: ArrayLike,
    Y: ArrayLike,
    *,
    tol: float = 1e-2,
    calc_second_order: bool = True,
    conf_level: float = 0.95,
    print_to_console: bool = False,
    seed: int | None = None,
) -> SobolResult:
    """Sobol' indices of a surrogate fitted to the runs of `sample`.

    Parameters
    ----------
    problem : dict
        A SALib problem.
    X : array_like, shape (n, d)
        From `sample`; it may have been rounded, as in a sample file.
    Y : array_like, shape (n,)
    tol : float
        The error above which to warn; see `hdmr_plugin.cut_hdmr`.
    calc_second_order : bool
        Whether to give `S2`. It needs no special sample.
    conf_level : float
    print_to_console : bool
    seed : int, optional
        None counts as 0.

    Returns
    -------
    SALib.util.ResultDict
        `S1`, `ST`, shape (d,), and `S2`, shape (d, d), each with its `_conf` half-width, and
        `names`. With groups, `d` counts groups. The attribute `result` is the full result.

    Warns
    -----
    RuntimeWarning
        If the runs do not show that the error is within `tol`.
    """
    probability("conf_level", conf_level)
    result = analyse_design(problem, X, one_output(Y), tol=tol, seed=seed or 0)
    warn_unless_converged(result)
    return to_salib(
        result,
        calc_second_order=calc_second_order,
        conf_level=conf_level,
        print_to_console=print_to_console,
    )
