"""Partial and total moments of the increments (eqs. 5.16 to 5.21), by quadrature."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from hdmr_plugin._types import Array
from hdmr_plugin.interpolation.tensor import TensorSpline, along
from hdmr_plugin.measures.increments import Subset
from hdmr_plugin.methods.thesis.grids import Space

_ROUND_OFF = 1e-9  # Of the spread. A mean of zero is known no better, as the laws are tabulated.


class Moments(NamedTuple):
    """Mean and variance, each `(q,)`."""

    mean: Array
    variance: Array

    def minus(self, other: "Moments") -> "Moments":
        return Moments(self.mean - other.mean, self.variance - other.variance)

    def larger(self, other: "Moments") -> "Moments":
        """Each moment's larger magnitude."""
        return Moments(*np.maximum(np.abs(self), np.abs(other)))

    def relative_to(self, whole: "Moments") -> Array:
        """The size of both moments over those of `whole`, `(2, q)`."""
        real = np.abs(self.mean) > _ROUND_OFF * np.sqrt(whole.variance)
        return ratio(np.array([self.mean * real, self.variance]), np.array(whole))


def ratio(part: Array, whole: Array) -> Array:
    """`|part / whole|`. Nothing is no share of anything; anything is too much of nothing."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(part == 0, 0.0, np.abs(part / whole))


class _Integrand:
    """An increment's interpolant, with its factors at the nodes of their quadrature rules."""

    def __init__(self, space: Space, subset: Subset, function: TensorSpline) -> None:
        self.subset, self._core = subset, function.core
        self._weighted, self._means = {}, {}
        for i, factor in zip(subset, function.factors, strict=True):
            t, weights = space.axes[i].rule
            values = factor(t)
            self._weighted[i], self._means[i] = np.sqrt(weights) * values.T, weights @ values
        self.mean = self._given(())

    def covariance(self, other: "_Integrand") -> Array:
        shared = [i for i in self.subset if i in other.subset]
        mine, theirs = self._given(shared), other._given(shared)
        for axis, i in enumerate(shared):
            theirs = along(self._weighted[i] @ other._weighted[i].T, theirs, axis)
        return (mine * theirs).reshape(-1, len(self.mean)).sum(axis=0) - self.mean * other.mean

    def _given(self, kept: Collection[int]) -> Array:
        """The core of the mean over all other inputs."""
        core = self._core
        for axis, i in reversed(list(enumerate(self.subset))):
            if i not in kept:
                core = np.tensordot(self._means[i], core, (0, axis))
        return core


class IncrementSum:
    """The moments of `level` plus any of the increments, which are not orthogonal (eq. 2.19)."""

    def __init__(self, space: Space, level: Array) -> None:
        self._space, self.level = space, level
        self._terms: dict[Subset, _Integrand] = {}
        self._covariances: dict[Subset, dict[Subset, Array]] = {}
        self._totals: dict[float, Moments] = {}

    def set(self, subset: Subset, function: TensorSpline) -> None:
        """Add an increment, or replace its interpolant."""
        self._terms[subset] = term = _Integrand(self._space, subset, function)
        row = self._covariances.setdefault(subset, {})
        for other, theirs in self._terms.items():
            if not set(other).isdisjoint(subset):
                row[other] = self._covariances[other][subset] = term.covariance(theirs)
        self._totals.clear()

    def partial(self, subset: Subset) -> Moments:
        """One increment's moments. They are zero if it is not in the sum."""
        if subset not in self._terms:
            return Moments(*np.zeros((2, len(self.level))))
        return Moments(self._terms[subset].mean, np.maximum(self._covariances[subset][subset], 0))

    def total(self, order: float = np.inf) -> Moments:
        """With all increments up to an order."""
        if order not in self._totals:
            kept = [subset for subset in self._terms if len(subset) <= order]
            mean = sum((self._terms[subset].mean for subset in kept), self.level)
            variance = sum((self._covariance(subset, order) for subset in kept), 0 * self.level)
            self._totals[order] = Moments(mean, np.maximum(variance, 0))
        return self._totals[order]

    def total_for(self, subset: Subset) -> Moments:
        """What an increment's residuals are relative to.

        All of the first order (eqs. 3.19 and 3.20); for an interaction, the lower orders and
        itself (eqs. 5.20 and 5.21).
        """
        if len(subset) == 1:
            return self.total(1)
        lower, own = self.total(len(subset) - 1), self.partial(subset)
        variance = lower.variance + own.variance + 2 * self._covariance(subset, len(subset) - 1)
        return Moments(lower.mean + own.mean, np.maximum(variance, 0))

    def _covariance(self, subset: Subset, order: float) -> Array:
        """Of one increment with all those up to an order."""
        row = self._covariances[subset]
        return sum((row[other] for other in row if len(other) <= order), 0 * self.level)


def moments_of(space: Space, subset: Subset, function: TensorSpline) -> Moments:
    """Those of one function on a cut."""
    term = _Integrand(space, subset, function)
    return Moments(term.mean, np.maximum(term.covariance(term), 0))
