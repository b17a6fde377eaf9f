"""Surrogates as numpoly polynomials."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

import hdmr_plugin as hp
from hdmr_plugin.cut import analyse_design
from hdmr_plugin.runs.models import Pointwise

from .._common import warn, warn_unless_converged
from .._projection import allowance
from ._monomials import to_polynomial
from ._shapes import check_distribution, read_runs


class PolynomialError(ValueError):
    """Monomials cannot hold a surrogate.

    Attributes
    ----------
    result : hdmr_plugin.SurrogateResult
        The surrogate and its statistics, so that no run is lost.
    """

    result: hp.SurrogateResult


def fit_cut_hdmr(
    model: Any, dist: Any, *, tol: float = 1e-2, retall: bool = False, **options: Any
) -> Any:
    """Fit a polynomial to a model, by adaptive cut-HDMR.

    Parameters
    ----------
    model : callable or hdmr_plugin.Command
        From one point, shape (d,), to a number or an array of shape (q,).
    dist : chaospy.Distribution
    tol : float
        As in `hdmr_plugin.cut_hdmr`. It also bounds the gap between the polynomial's statistics
        and the result's.
    retall : bool
        Whether to return the result of `hdmr_plugin` as well.
    **options
        `max_runs`, `seed`, `store`, `executor` and the other options of `cut_hdmr`. The models
        of `low_fidelity` take one point too.

    Returns
    -------
    polynomial : numpoly.ndpoly, shape () or (q,)
        For `chaospy.E`, `Std`, `Sens_m`, `Sens_t` and the like.
    result : hdmr_plugin.SurrogateResult
        Only with `retall`.

    Raises
    ------
    PolynomialError
        If chaospy's statistics of the polynomial would be off by more than `tol`, or if the
        surrogate is an expansion that the polynomial misses by more.

    Warns
    -----
    RuntimeWarning
        If the method did not converge, or if the polynomial's values miss a blended surrogate by
        more than `tol` and more than that surrogate's own error.
    """
    return _fit(hp.cut_hdmr, model, dist, tol, retall, options)


def fit_compressed_hdmr(
    model: Any, dist: Any, *, tol: float = 1e-2, retall: bool = False, **options: Any
) -> Any:
    """As `fit_cut_hdmr`, by `hdmr_plugin.compressed_hdmr`."""
    return _fit(hp.compressed_hdmr, model, dist, tol, retall, options)


def fit_design(
    nodes: ArrayLike,
    evals: ArrayLike,
    dist: Any,
    *,
    tol: float = 1e-2,
    retall: bool = False,
    seed: int = 0,
) -> Any:
    """As `fit_cut_hdmr`, from runs at the nodes of `cut_hdmr_quadrature`.

    Parameters
    ----------
    nodes : array_like, shape (d, n)
    evals : array_like, shape (n,) or (n, q)
    dist, tol, retall, seed
        As for `fit_cut_hdmr`.
    """
    check_distribution(dist)
    result = analyse_design(dist, *read_runs(nodes, evals, dist), tol=tol, seed=seed)
    return _export(result, dist, tol, retall)


def _fit(
    method: Callable[..., hp.SurrogateResult],
    model: Any,
    dist: Any,
    tol: float,
    retall: bool,
    options: dict[str, Any],
) -> Any:
    check_distribution(dist)
    if isinstance(models := options.get("low_fidelity"), list | tuple):
        options["low_fidelity"] = [
            replace(cheap, model=_of_many(cheap.model)) if isinstance(cheap, hp.Fidelity) else cheap
            for cheap in models
        ]
    return _export(method(_of_many(model), dist, tol=tol, **options), dist, tol, retall)


def _of_many(model: Any) -> Any:
    return model if isinstance(model, hp.Command | Pointwise) else hp.pointwise(model)


def _export(result: hp.SurrogateResult, dist: Any, tol: float, retall: bool) -> Any:
    warn_unless_converged(result)
    allowed = allowance(result, tol)
    polynomial, gap, fault = to_polynomial(result, dist, allowed)
    if fault:
        error = PolynomialError(
            f"No polynomial is returned, because {fault}. No run is lost: this error's `result` "
            "has mean, std, first_order, total and surrogate(X). To get that directly, call "
            "hdmr_plugin.cut_hdmr(hdmr_plugin.pointwise(model), dist)."
        )
        error.result = result
        raise error
    if gap:
        warn(
            f"The polynomial's statistics are within {allowed:g} of the surrogate's, but "
            f"its values differ from it by {gap:.2g} standard deviations (root mean square), as "
            "after a kink or a ridge. For values, pass retall=True and use result.surrogate(X)."
        )
    return (polynomial, result) if retall else polynomial
