"""A surrogate in monomials, checked against what chaospy will make of them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

import hdmr_plugin as hp
from hdmr_plugin._types import Array, IntArray
from hdmr_plugin.inputs import Quadrature
from hdmr_plugin.surrogates.basis import Polynomials, fine_rule
from hdmr_plugin.surrogates.coordinates import own_units

from .._projection import Terms, is_dependent, marginals, misfit, project, substituted, units

_HIGHEST_DEGREE = 24  # Beyond it, even monomials on (-1, 1) lose the variance to round-off.
_MOST_TERMS = 500  # chaospy squares a polynomial term by term.
_MOST_MONOMIALS = 4 * _MOST_TERMS
_AIMS = (0.2, 0.6, 1.2)  # In units of what is allowed. A looser fit cancels fewer digits.


@dataclass(frozen=True)
class _Family:
    polynomials: Polynomials

    def __call__(self, rule: Quadrature) -> Iterator[Array]:
        return iter(self.polynomials(rule.nodes))

    def monomials(self, size: int) -> Array:
        """The first `size` polynomials as rows of coefficients of `1, x, x**2, ...`."""
        own = self.polynomials
        t = np.polynomial.Polynomial([-own.coordinate.origin, 1]) / own.coordinate.scale
        rows, previous, current = np.eye(size), 0 * t, t**0
        for k in range(size - 1):
            following = ((t - own.centres[k]) * current - previous) / own.norms[k]
            previous, current = own.norms[k] * current, following
            rows[k + 1, : k + 2] = current.coef
        return rows


def to_polynomial(result: hp.SurrogateResult, dist: Any, allowed: float) -> tuple[Any, str]:
    """A numpoly polynomial within `allowed` of the surrogate; or None, and the reason."""
    families = [
        _Family(Polynomials.orthonormal(fine_rule(law), own_units(law), _HIGHEST_DEGREE))
        for law in marginals(result)
    ]
    fault = ""
    for aim in _AIMS:
        terms, _, loss = project(result, [[f] for f in families], aim * allowed, _MOST_TERMS)
        if not loss <= allowed:
            return None, fault or (
                f"{_MOST_TERMS} terms of degree up to {_HIGHEST_DEGREE} miss the surrogate by "
                f"{loss:.2g} standard deviations, where {allowed:g} is allowed: it has a jump, a "
                "kink, a heavy tail or too many interactions"
            )
        for i, family in enumerate(families):
            terms = substituted(terms, i, family.monomials(terms.degrees[:, i].max() + 1))
            if len(terms.degrees) > _MOST_MONOMIALS:
                fault = f"it takes over {_MOST_MONOMIALS} monomials, too many for chaospy to square"
                break
        else:
            polynomial = _numpoly(terms, np.shape(result.mean))
            if not (fault := _fault(result, polynomial, terms, dist, allowed)):
                return polynomial, ""
    return None, fault


def _numpoly(terms: Terms, shape: tuple[int, ...]) -> Any:
    import chaospy

    names = tuple(f"q{i}" for i in range(terms.degrees.shape[1]))
    coefficients = [row.reshape(shape) for row in terms.coefficients]
    return chaospy.polynomial_from_attributes(terms.degrees, coefficients, names, retain_names=True)


def _fault(
    result: hp.SurrogateResult, polynomial: Any, terms: Terms, dist: Any, allowed: float
) -> str:
    """Why chaospy would get this polynomial wrong. Empty if it would not."""
    try:
        mean, variance, round_off = _moments(terms, dist, is_dependent(result))
    except Exception as error:  # Its failures are of every type, and must not cost the runs.
        return f"chaospy cannot take the moments of this distribution ({error!r})"
    gap = misfit(result, lambda points: polynomial(*points.T).T)
    scale = units(result)
    if not np.all(round_off <= allowed / 10 * scale**2):
        return (
            "its monomials cancel, and chaospy's variance would be lost to round-off. Inputs that "
            "are centred on zero help: let the model add their means"
        )
    if not gap <= allowed:
        return f"its values miss the surrogate by {gap:.2g} standard deviations"
    gaps = np.abs([mean - result.mean, np.sqrt(np.abs(variance)) - result.std]) / scale
    if not gaps.max() <= allowed:
        return (
            f"chaospy's mean or standard deviation of it would be off by {gaps.max():.2g} "
            "standard deviations: high powers of these inputs have huge or inexact moments"
        )
    return ""


def _moments(terms: Terms, dist: Any, dependent: bool) -> tuple[Array, Array, Array]:
    """Mean and variance as `chaospy.E` and `Var` form them, and the latter's round-off; `(q,)`.

    Calling those can take minutes, and would not bound the round-off.
    """
    products = (_joint_products if dependent else _independent_products)(terms.degrees, dist)
    mean = products[0] @ terms.coefficients  # The first monomial is the constant.
    centred = terms.coefficients.copy()
    centred[0] -= mean
    variance = np.sum(centred * (products @ centred), axis=0)
    size = np.sum(np.abs(centred) * (np.abs(products) @ np.abs(centred)), axis=0)
    return mean, variance, np.finfo(float).eps * size


def _independent_products(powers: IntArray, dist: Any) -> Array:
    """The expectation of each product of two monomials, from chaospy's own raw moments."""
    products = np.ones((len(powers), len(powers)))
    for unit, column in zip(np.eye(len(dist), dtype=int), powers.T, strict=True):
        moments = np.ravel(dist.mom(np.outer(unit, np.arange(2 * column.max() + 1))))
        products *= moments[np.add.outer(column, column)]
    return products


def _joint_products(powers: IntArray, dist: Any) -> Array:
    sums = (powers[:, None] + powers).reshape(-1, powers.shape[1])
    distinct, position = np.unique(sums, axis=0, return_inverse=True)
    return np.ravel(dist.mom(distinct.T))[position].reshape(len(powers), -1)
