"""Surrogates as numpoly polynomials."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import hdmr_plugin as hp
from hdmr_plugin.data.size import MOST_NARROW
from hdmr_plugin.models.kinds import Pointwise

from .._common import warn
from .._projection import allowance
from ._monomials import to_polynomial
from ._shapes import WORDING, check_distribution, read_runs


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
        From one point, shape (d,), to a number or an array of any shape `s`.
    dist : chaospy.Distribution
    tol : float
        As in `hdmr_plugin.cut_hdmr`. It also bounds the gap between the polynomial's statistics
        and the result's.
    retall : bool
        Whether to return the result of `hdmr_plugin` as well.
    **options
        `max_runs`, `seed`, `store`, `executor` and the other options of `cut_hdmr`. The models
        of `low_fidelity` take one point too, and `known_runs` may be `(nodes, evals)`, as for
        `fit_design`.

    Returns
    -------
    polynomial : numpoly.ndpoly, shape s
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
    **options: Any,
) -> Any:
    """As `fit_cut_hdmr`, from runs that were already made; see `hdmr_plugin.fit_hdmr`.

    Parameters
    ----------
    nodes : array_like, shape (d, n)
        Those of `cut_hdmr_quadrature`, or any others. For up to 32 inputs, `d + 1` to `2 * d` nodes
        give their least-squares plane. Fewer, or more inputs, give a sparse polynomial.
    evals : array_like, shape `(n, *s)`
    dist, tol, retall, seed
        As for `fit_cut_hdmr`.
    **options
        `aggregate`, `on_failure` and `low_fidelity` of `fit_hdmr`. The last is a list of
        `(nodes, evals)`.
    """
    check_distribution(dist)
    cheap = [read_runs(x, y, dist) for x, y in options.pop("low_fidelity", ())]
    with WORDING.for_doubts():
        result = hp.fit_hdmr(
            *read_runs(nodes, evals, dist), dist, tol=tol, low_fidelity=cheap, seed=seed, **options
        )
    planar = len(dist) <= MOST_NARROW and len(dist) < len(result.points) <= 2 * len(dist)
    if cheap or not planar or np.isnan(result.values).any():
        return _export(result, dist, tol, retall)
    WORDING.warn_unless_converged(result)
    return (_plane(result), result) if retall else _plane(result)


def _plane(result: hp.SurrogateResult) -> Any:
    """The least-squares plane through runs that are too few to show a curve along each input."""
    import chaospy

    centre, spread = result.points.mean(axis=0), np.ptp(result.points, axis=0)
    spread[spread == 0] = 1
    design = np.column_stack([np.ones(len(result.points)), (result.points - centre) / spread])
    values = result.values.reshape(len(design), -1)
    level, *slopes = np.linalg.lstsq(design, values, rcond=None)[0]
    variables = (chaospy.variable(len(centre), asarray=True) - centre) / spread
    terms = (slope * variable for slope, variable in zip(slopes, variables, strict=True))
    return sum(terms, level).reshape(np.shape(result.mean))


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
    if isinstance(known := options.get("known_runs"), list | tuple) and len(known) == 2:
        options["known_runs"] = read_runs(known[0], known[1], dist)
    return _export(method(_of_many(model), dist, tol=tol, **options), dist, tol, retall)


def _of_many(model: Any) -> Any:
    return model if isinstance(model, hp.Command | Pointwise) else hp.pointwise(model)


def _export(result: hp.SurrogateResult, dist: Any, tol: float, retall: bool) -> Any:
    WORDING.warn_unless_converged(result)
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
