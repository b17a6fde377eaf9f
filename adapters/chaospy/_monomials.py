"""A surrogate in monomials, checked against what chaospy will make of them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval

import hdmr_plugin as hp
from hdmr_plugin._types import Array, BoolArray, IntArray
from hdmr_plugin.inputs import Quadrature
from hdmr_plugin.results.export import Export
from hdmr_plugin.surrogates.coordinates import own_units
from hdmr_plugin.surrogates.expansion.basis import Polynomials, fine_rule

from .._projection import (
    Projection,
    SumOfProducts,
    added,
    only,
    project,
    sampled_gaps,
    substituted,
    tolerable_gaps,
    units,
    with_statistics,
)

_HIGHEST_DEGREE = 24  # Beyond it, even monomials on (-1, 1) lose the variance to round-off.
_MOST_TERMS = 500  # chaospy squares a polynomial term by term.
_MOST_MONOMIALS = 4 * _MOST_TERMS
_AIMS = (0.2, 0.6, 1.2)  # In units of what is allowed. A looser fit cancels fewer digits.
# Degrees and terms to try in turn for a blend, whose statistics survive a coarser polynomial.
_SIZES = ((24, 500), (12, 300), (8, 200), (6, 120), (4, 80), (3, 60))
_ROUND_OFF_SHARE = 0.1  # Of what is allowed, for the round-off in chaospy's variance.
_RESCALING = 1.5  # Room for small terms to grow when they are given the result's statistics.
_MOST_DROPPED = 0.3  # Standard deviations that may be given up to escape round-off.
# chaospy's time for a moment of dependent inputs grows exponentially with its total degree.
_HIGHEST_JOINT_DEGREE, _MOST_JOINT_TERMS = 5, 40


class Attempt(NamedTuple):
    """A numpoly polynomial, or None and the reason.

    `gap` is its worst root mean square gap to the surrogate that is not tolerable; else zero.
    """

    polynomial: Any
    gap: float = 0.0
    fault: str = ""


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


def to_polynomial(result: hp.SurrogateResult, dist: Any, allowed: float) -> Attempt:
    """The closest polynomial whose statistics chaospy will get right to within `allowed`."""
    export, fault = Export(result), ""
    laws, approximate = export.inputs.marginals, export.approximate
    own = [Polynomials.orthonormal(fine_rule(x), own_units(x), _HIGHEST_DEGREE) for x in laws]

    def projected(outputs: BoolArray, aim: float, degree: int, most_terms: int) -> Projection:
        families = [[_Family(polynomials.first(degree + 1))] for polynomials in own]
        expansions = only(export.expansions, outputs)
        return project(expansions, laws, units(result), families, aim * allowed, most_terms)

    # The two kinds of output are projected apart, so that a blend cannot crowd the others out.
    for aim in _AIMS[:1] if approximate.all() else _AIMS:
        exact, _, losses = projected(~approximate, aim, _HIGHEST_DEGREE, _MOST_TERMS)
        if not losses.max() <= allowed:
            fault = fault or (
                f"{_MOST_TERMS} terms of degree up to {_HIGHEST_DEGREE} miss the surrogate by "
                f"{losses.max():.2g} standard deviations, where {allowed:g} is allowed: it has a "
                "jump, a kink, a heavy tail or too many interactions"
            )
            break
        choices: Iterable[SumOfProducts] = [exact]
        if approximate.any():
            rough = (projected(approximate, aim, *size).terms for size in _SIZES)
            if export.inputs.dependent:
                rough = (_of_low_degree(t) for t in rough)
            choices = (added(exact, _without_cancelling(export, t, own, allowed)) for t in rough)
        for terms in choices:
            attempt = _attempt(export, terms, list(map(_Family, own)), dist, allowed)
            if not (fault := attempt.fault):
                return attempt
    return Attempt(None, fault=fault)


def _of_low_degree(terms: SumOfProducts) -> SumOfProducts:
    """The largest terms whose joint moments chaospy can take in seconds."""
    sizes = np.abs(terms.coefficients).max(axis=1)
    low = np.flatnonzero(terms.degrees.sum(axis=1) <= _HIGHEST_JOINT_DEGREE)[1:]
    kept = np.append(0, low[np.argsort(-sizes[low])[:_MOST_JOINT_TERMS]])
    return SumOfProducts(terms.degrees[kept], terms.coefficients[kept])


def _without_cancelling(
    export: Export, terms: SumOfProducts, own: list[Polynomials], allowed: float
) -> SumOfProducts:
    """Without the terms that bring the most round-off for their variance, until it is bearable."""
    sizes = np.abs(terms.coefficients / units(export.result)).max(axis=1)
    growth = np.ones(len(sizes))
    for law, polynomials, column in zip(export.inputs.marginals, own, terms.degrees.T, strict=True):
        nodes, weights = law.quadrature()
        monomials = np.abs(_Family(polynomials).monomials(column.max() + 1))
        growth *= np.sqrt(polyval(np.abs(nodes), monomials.T) ** 2 @ weights)[column]
    order = 1 + np.argsort(-(sizes / growth)[1:])
    bearable = np.sqrt(_ROUND_OFF_SHARE * allowed / np.finfo(float).eps) / _RESCALING
    kept = np.append(0, order[np.cumsum((sizes * growth)[order]) <= bearable])
    if np.sum(np.delete(sizes, kept) ** 2) > _MOST_DROPPED**2:
        return terms  # What is left would be another function, so let the refusal say why.
    return SumOfProducts(terms.degrees[kept], terms.coefficients[kept])


def _attempt(
    export: Export, terms: SumOfProducts, families: list[_Family], dist: Any, allowed: float
) -> Attempt:
    """Write orthonormal terms in monomials, unless chaospy would then get them wrong."""
    result, dependent, scale = export.result, export.inputs.dependent, units(export.result)

    def refusal(fault: str) -> Attempt:
        return Attempt(None, fault=fault)

    if not dependent:
        terms, miss = with_statistics(export, terms, allowed)
        if not miss <= allowed:
            return refusal(f"its indices would be off by {miss:.2g}: it has too many interactions")
    for i, family in enumerate(families):
        terms = substituted(terms, i, family.monomials(terms.degrees[:, i].max() + 1))
        if len(terms.degrees) > _MOST_MONOMIALS:
            return refusal(
                f"it takes over {_MOST_MONOMIALS} monomials, too many for chaospy to square"
            )
    try:
        mean, variance, round_off = _moments(terms, dist, dependent)
    except Exception as error:  # Its failures are of every type, and must not cost the runs.
        return refusal(f"chaospy cannot take the moments of this distribution ({error!r})")
    if not np.all(round_off <= _ROUND_OFF_SHARE * allowed * scale**2):
        return refusal(
            "its monomials cancel, and chaospy's variance would be lost to round-off. Inputs that "
            "are centred on zero help: let the model add their means"
        )
    std = np.sqrt(np.abs(variance))
    if dependent:
        terms, mean, std = _with_moments(export, terms, mean, std)
    polynomial = _numpoly(terms, np.shape(result.mean))

    def values(points: Array) -> Array:
        return np.moveaxis(polynomial(*points.T), -1, 0)

    gaps = sampled_gaps(export, values, lambda X: np.hstack([e(X) for e in export.expansions]))
    if not (gap := gaps.max(where=~export.approximate, initial=0)) <= allowed:
        return refusal(f"its values miss the surrogate by {gap:.2g} standard deviations")
    misses = np.abs([mean - np.ravel(result.mean), std - np.ravel(result.std)]) / scale
    if not (miss := misses.max()) <= allowed:
        return refusal(
            f"chaospy's mean or standard deviation of it would be off by {miss:.2g} "
            "standard deviations: high powers of these inputs have huge or inexact moments"
        )
    gaps = sampled_gaps(export, values, result.surrogate)
    return Attempt(polynomial, gaps.max(where=gaps > tolerable_gaps(export, allowed), initial=0))


def _with_moments(
    export: Export, terms: SumOfProducts, mean: Array, std: Array
) -> tuple[SumOfProducts, Array, Array]:
    """Monomials with these moments, shifted and scaled to the result's if they are approximate."""
    moved = export.approximate & (std > 0)
    new_mean = np.where(moved, np.ravel(export.result.mean), mean)
    factors = np.divide(np.ravel(export.result.std), std, out=np.ones_like(std), where=moved)
    coefficients = terms.coefficients * factors
    coefficients[0] += new_mean - mean * factors
    return SumOfProducts(terms.degrees, coefficients), new_mean, std * factors


def _numpoly(terms: SumOfProducts, shape: tuple[int, ...]) -> Any:
    import chaospy

    names = tuple(f"q{i}" for i in range(terms.degrees.shape[1]))
    coefficients = [row.reshape(shape) for row in terms.coefficients]
    return chaospy.polynomial_from_attributes(terms.degrees, coefficients, names, retain_names=True)


def _moments(terms: SumOfProducts, dist: Any, dependent: bool) -> tuple[Array, Array, Array]:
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
