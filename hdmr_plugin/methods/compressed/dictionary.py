"""One input's dictionary of polynomials, and the law by which its points are drawn."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import eval_legendre, ndtr, ndtri

from hdmr_plugin._types import Array, IntArray
from hdmr_plugin.inputs import NODE_TAIL, Discrete, Marginal
from hdmr_plugin.surrogates.coordinates import own_units, tamed
from hdmr_plugin.surrogates.expansion.basis import Basis, Polynomials, fine_rule

_LEGENDRE_DEGREE = 40
_OTHER_DEGREE = 20  # Higher Hermite polynomials live almost wholly beyond the last node.
_OWN_UNITS_DEGREE = 2
_CANDIDATES, _MOST_ATOMS = 24, 256
_TAIL_PROBABILITIES = 0.001, 0.004
_SECANT_TAIL = 1e-4


@dataclass(frozen=True)
class Legendre:
    """Legendre polynomials on a range, scaled to a mean square of one."""

    lower: float
    upper: float
    size: int = _LEGENDRE_DEGREE + 1

    def __call__(self, x: Array) -> Array:
        """Values, `(size, n)`."""
        degrees = np.arange(self.size)[:, None]
        t = 2 * (x - self.lower) / (self.upper - self.lower) - 1
        return np.sqrt(2 * degrees + 1) * eval_legendre(degrees, t)


Families = Sequence[Legendre | Polynomials]


@dataclass(frozen=True, eq=False)
class Axis:
    """The functions from which one input's increments are built. All vanish at the anchor.

    A law that fills a bounded range gets Legendre polynomials and Chebyshev points on it. Any
    other gets its own orthonormal polynomials, in a coordinate that tames a long tail, and then
    the first powers of the input itself as well.

    Attributes
    ----------
    degrees : ndarray of int, shape (n,)
    basis : Basis
        Orthonormal under the law, with the constant first.
    projection : ndarray, shape (n, basis.size)
        Each function of the dictionary in that basis.
    cautious_projection : ndarray, shape (n, basis.size)
        The same, with each continued straight beyond the range in which the model may be run. A
        sum that only approximates the runs can be huge there, and hold most of the variance.
    """

    law: Marginal
    anchor: float
    legendre: bool
    families: Families
    degrees: IntArray
    basis: Basis
    projection: Array
    cautious_projection: Array

    @classmethod
    def of(cls, law: Marginal, anchor: float) -> "Axis":
        """The axis of an input that is not fixed."""
        rule, linear = fine_rule(law), own_units(law)
        families: Families
        if bounded := _fills_its_range(law):
            families = [Legendre(law.lower, law.upper)]
            spanning = [Polynomials.orthonormal(rule, linear, _LEGENDRE_DEGREE)]
        else:
            coordinate = tamed(law)
            spanning = [Polynomials.orthonormal(rule, coordinate or linear, _OTHER_DEGREE)]
            if coordinate:
                spanning.append(Polynomials.orthonormal(rule, linear, _OWN_UNITS_DEGREE))
            families = spanning
        basis = Basis.orthonormalise(Discrete(*rule), spanning)
        values = _shifted(families, anchor, rule.nodes)
        held = values if bounded else _continued(families, anchor, law, rule.nodes)
        projections = (np.array([values.T, held.T]) * rule.weights) @ basis(rule.nodes).T
        projections[np.abs(projections) < 1e-13] = 0  # So that a sparse function stays sparse.
        degrees = np.concatenate([np.arange(1, family.size) for family in families])
        return cls(law, anchor, bounded, families, degrees, basis, *projections)

    def __call__(self, x: Array) -> Array:
        """The dictionary at `x`, `(len(x), n)`."""
        return _shifted(self.families, self.anchor, x)

    def row_weights(self, x: Array) -> Array:
        """Factors that make a mean square over drawn points estimate one under the law.

        The Christoffel function gives `(1 - t**2) ** 0.25` for Legendre polynomials (Rauhut and
        Ward, 2012), and its counterpart for any others (Jakeman, Narayan and Zhou, 2017).
        """
        return np.mean(self.families[0](x) ** 2, axis=0) ** -0.5

    def candidates(self, rng: np.random.Generator) -> Array:
        """Values other than the anchor at which the model may be run."""
        if isinstance(self.law, Discrete):
            return rng.permutation(self.atoms)[:_MOST_ATOMS]
        # One from each of equally likely strata, so that no part of the range is left out.
        unit = (np.arange(_CANDIDATES) + rng.random(_CANDIDATES)) / _CANDIDATES
        if self.legendre:
            return np.interp(np.cos(np.pi * unit), [-1, 1], [self.law.lower, self.law.upper])
        return self.law.quantile(ndtr((2 * unit - 1) * ndtri(NODE_TAIL)))

    def tail(self, upper: bool, rng: np.random.Generator) -> Array:
        """A value, `(1,)`, so far to one side that validation runs would seldom pass it."""
        beyond = rng.uniform(*_TAIL_PROBABILITIES, size=1)
        return self.law.quantile(1 - beyond if upper else beyond)

    @cached_property
    def atoms(self) -> Array:
        """The values of a discrete input other than the anchor; none for a continuous one."""
        if not isinstance(self.law, Discrete):
            return np.empty(0)
        return np.setdiff1d(self.law.nearest(self.law.atoms), self.anchor)


def centre(law: Marginal) -> float:
    """The mean, where multilinear increments average to zero, unless a long tail drags it out."""
    rule = law.quadrature()
    return float(law.nearest(np.clip(rule.weights @ rule.nodes, *law.quantile([0.25, 0.75]))))


def _fills_its_range(law: Marginal) -> bool:
    if isinstance(law, Discrete):
        return False
    low, median, high = law.quantile([0.01, 0.5, 0.99])
    width = law.upper - law.lower
    return bool(high - low > width / 2 and min(median - law.lower, law.upper - median) > width / 5)


def _shifted(families: Families, anchor: float, x: Array) -> Array:
    values = np.vstack([family(np.append(x, anchor))[1:] for family in families]).T
    return values[:-1] - values[-1]


def _continued(families: Families, anchor: float, law: Marginal, x: Array) -> Array:
    """`_shifted`, along its outermost secants beyond the quantiles at which runs end."""
    ends = law.quantile([NODE_TAIL, 1 - NODE_TAIL])
    inner = law.quantile([_SECANT_TAIL, 1 - _SECANT_TAIL])
    rises = _shifted(families, anchor, ends) - _shifted(families, anchor, inner)
    slopes = rises / np.where(ends != inner, ends - inner, np.inf)[:, None]
    inside = np.clip(x, *ends)
    beyond = (x - inside)[:, None] * slopes[(x > inside).astype(int)]
    return _shifted(families, anchor, inside) + beyond
