"""Weights for the fixed cut-HDMR design."""

from itertools import combinations_with_replacement
from math import comb
from typing import Any

import numpy as np

from hdmr_plugin._checks import whole_number
from hdmr_plugin._types import Array
from hdmr_plugin._wording import roughly
from hdmr_plugin.inputs import Inputs, Marginal, as_inputs
from hdmr_plugin.methods.adaptive.fixed import fixed_design
from hdmr_plugin.surrogates.coordinates import own_units
from hdmr_plugin.surrogates.expansion.basis import Polynomials

from .._common import warn
from .._designs import plain_weights
from ._shapes import check_distribution

_CUT_DEGREE = 2  # What the three nodes on each cut can always integrate.
_ROUND_OFF = 1e-9
# The sum of the weights' sizes bounds how much they magnify what is no polynomial. It leaps into
# the thousands as the polynomials come to be as many as the nodes.
_STABLE = 1.5
_BEARABLE = 50.0
_USUAL_DEGREES = (2, 4, 6)  # Expansions of order 1 to 3 need them, so they are worth `_BEARABLE`.
_HIGHEST_DEGREE, _MOST_POLYNOMIALS = 20, 1500  # They keep the search within seconds.


def cut_hdmr_quadrature(
    size: int, dist: Any, *, degree: int | None = None, seed: int = 0
) -> tuple[Array, Array]:
    """Nodes and weights of a cut-HDMR design, in the shapes of `chaospy.generate_quadrature`.

    The nodes are a cut through the centre along each input, and then Sobol' points. The weights
    are those of a plain mean over the latter, changed as little as it takes to integrate exactly
    every sum of one-input quadratics, and every polynomial up to the total `degree`. Some may be
    negative.

    Parameters
    ----------
    size : int
        The most nodes in all, at least `2 * d + 1`.
    dist : chaospy.Distribution
        Of independent inputs.
    degree : int, optional
        `chaospy.fit_quadrature` needs twice the order of its expansion. By default the highest
        that the nodes allow without huge weights.
    seed : int

    Returns
    -------
    nodes : ndarray, shape (d, n)
    weights : ndarray, shape (n,)

    Raises
    ------
    ValueError
        If the nodes are too few for the degree.

    Warns
    -----
    UserWarning
        Without `degree`, of the highest order of expansion that the weights serve. With it, if they
        are so large that they suit only a polynomial.
    """
    check_distribution(dist)
    inputs = as_inputs(dist)
    points = fixed_design(inputs, size, seed=seed, with_cuts=True)
    if degree is None:
        return points.T, _highest_weights(inputs, points, size)
    needed = _count_polynomials(inputs, whole_number("degree", degree, 1))
    weights = _exact_weights(inputs, points, degree) if size >= needed else None
    if weights is None:
        raise ValueError(
            f"{len(points)} nodes cannot integrate the {needed} polynomials up to degree {degree}: "
            "raise size to twice as many or more, or lower degree"
        )
    if np.abs(weights).sum() > _BEARABLE:
        warn(f"These weights {_magnify(weights)}", UserWarning)
    return points.T, weights


def _highest_weights(inputs: Inputs, points: Array, size: int) -> Array:
    """Those of the highest degree that the nodes allow."""
    best, reached, stable = _exact_weights(inputs, points, 1), 1, 1
    if best is None:
        raise ValueError(f"{len(points)} nodes cannot integrate these inputs: raise size")
    for degree in range(2, _HIGHEST_DEGREE + 1):
        if _count_polynomials(inputs, degree) > min(size, _MOST_POLYNOMIALS):
            break
        weights = _exact_weights(inputs, points, degree)
        if weights is None or (growth := np.abs(weights).sum()) > _BEARABLE:
            break
        if growth <= _STABLE:
            best, reached, stable = weights, degree, degree
        elif degree in _USUAL_DEGREES:
            best, reached = weights, degree
    # Nothing later can tell: `fit_quadrature` takes any weights for any expansion.
    message = (
        f"These weights are exact up to degree {reached}, so fit_quadrature is right only for an "
        f"expansion of order {reached // 2} or less; a higher one can give a variance many times "
        "too large. Pass degree, twice your order, to have that checked."
    )
    warn(f"{message} They also {_magnify(best)}" if reached > stable else message, UserWarning)
    return best


def _magnify(weights: Array) -> str:
    return (
        f"magnify the rest of a model up to {roughly(np.abs(weights).sum())}-fold. If it has a "
        "kink, a jump or noise, raise size, or use fit_design, which needs no weights."
    )


def _count_polynomials(inputs: Inputs, degree: int) -> int:
    return comb(len(inputs.varying) + degree, degree)


def _exact_weights(inputs: Inputs, points: Array, degree: int) -> Array | None:
    """The weights nearest to a plain mean that are exact up to `degree`, if there are any."""
    values = _orthonormal_values(inputs.marginals, points, degree)
    integrals = np.eye(1, len(values))[0]
    weights = plain_weights(points)
    weights += np.linalg.lstsq(values, integrals - values @ weights, rcond=None)[0]
    return weights if np.abs(values @ weights - integrals).max() <= _ROUND_OFF else None


def _orthonormal_values(laws: tuple[Marginal, ...], points: Array, degree: int) -> Array:
    """The polynomials to integrate, `(count, n)`. The first is 1; the others have mean 0."""
    tables = [
        Polynomials.orthonormal(law.quadrature(), own_units(law), max(degree, _CUT_DEGREE))(x)
        for law, x in zip(laws, points.T, strict=True)
    ]
    varying = [i for i, table in enumerate(tables) if len(table) > 1]
    rows = [np.ones(len(points)), *(row for table in tables for row in table[1:])]
    for total in range(2, degree + 1):
        for members in combinations_with_replacement(varying, total):
            powers = {i: members.count(i) for i in members}
            if len(powers) > 1 and all(k < len(tables[i]) for i, k in powers.items()):
                rows.append(np.prod([tables[i][k] for i, k in powers.items()], axis=0))
    return np.array(rows)
