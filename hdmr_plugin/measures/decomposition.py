"""The exact variance (ANOVA) decomposition of an expansion."""

from collections.abc import Iterable, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from hdmr_plugin._types import Array, IntArray
from hdmr_plugin.surrogates.expansion.terms import Expansion, divisor, factor_labels

Members = Sequence[int]


class Statistics(NamedTuple):
    """Moments, `(q,)`, and indices, `(q, groups)`. A constant output has NaN indices."""

    mean: Array
    std: Array
    first_order: Array
    total: Array

    @classmethod
    def joined(cls, parts: Iterable["Statistics"]) -> "Statistics":
        """The statistics of all the parts' outputs, in order."""
        return cls(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))


class _Merge(NamedTuple):
    """The terms that survive an averaging, sorted so that those which coincide are adjacent."""

    terms: IntArray
    weights: Array
    starts: IntArray
    targets: IntArray

    @classmethod
    def of(cls, terms: IntArray, labels: IntArray, weights: Array) -> "_Merge":
        order = np.argsort(labels)
        new = np.ones(len(order), dtype=bool)
        new[1:] = np.diff(labels[order]) != 0
        return cls(terms[order], weights[order, None], np.flatnonzero(new), np.cumsum(new) - 1)


class Decomposition:
    """Variances of the conditional expectations of an expansion, in closed form.

    Averaging over some inputs replaces their factors by their means. Terms that then coincide
    add up, and what remains is orthonormal.
    """

    def __init__(self, expansion: Expansion) -> None:
        self._indices = expansion.indices
        self._coefficients = expansion.coefficients
        columns = zip(expansion.bases, expansion.indices.T, strict=True)
        self._means = np.column_stack([basis.means[column] for basis, column in columns])
        self._labels = factor_labels(self._indices)
        self._label = self._labels.sum(axis=1)
        self._vanishing = np.count_nonzero(self._means == 0, axis=1)
        self._product = np.prod(np.where(self._means == 0, 1.0, self._means), axis=1)

        self._term_means = self._means.prod(axis=1)
        self._centre = self._term_means @ self._coefficients
        self.mean = self._centre + expansion.offset
        self.variance = np.maximum((self._coefficients**2).sum(axis=0) - self._centre**2, 0)

    def given(self, members: Members) -> Array:
        """Var E[Y | members], `(q,)`."""
        return self._variance(self._keeping(members))

    def given_all_but(self, members: Members) -> Array:
        """Var E[Y | the other inputs], `(q,)`."""
        return self._variance(self._averaging(members))

    def statistics(self, groups: Iterable[Members]) -> Statistics:
        """Moments, and first-order and total indices of each group."""
        groups = list(groups)
        first = np.column_stack([self.given(members) for members in groups])
        total = np.column_stack([self.variance - self.given_all_but(members) for members in groups])
        return Statistics(self.mean, np.sqrt(self.variance), self._share(first), self._share(total))

    def second_order(self, groups: Iterable[Members]) -> Array:
        """Second-order indices, `(q, groups, groups)`: symmetric, with zeros on the diagonal."""
        groups = list(groups)
        alone = [self.given(members) for members in groups]
        pairs = np.zeros((len(self.mean), len(groups), len(groups)))
        for a, b in combinations(range(len(groups)), 2):
            together = self.given([*groups[a], *groups[b]])
            pairs[:, a, b] = pairs[:, b, a] = together - alone[a] - alone[b]
        return self._share(pairs.reshape(len(pairs), -1)).reshape(pairs.shape)

    def _keeping(self, members: Members) -> _Merge:
        means = self._means[:, members]
        alive = np.flatnonzero(np.count_nonzero(means == 0, axis=1) == self._vanishing)
        own = np.where(means[alive] == 0, 1.0, means[alive]).prod(axis=1)
        labels = self._labels[:, members][alive].sum(axis=1)
        return _Merge.of(alive, labels, self._product[alive] / divisor(own))

    def _averaging(self, members: Members) -> _Merge:
        weights = self._means[:, members].prod(axis=1)
        alive = np.flatnonzero(weights)
        labels = self._label - self._labels[:, members].sum(axis=1)
        return _Merge.of(alive, labels[alive], weights[alive])

    def _sums(self, merge: _Merge) -> Array:
        weighted = merge.weights * self._coefficients[merge.terms]
        return np.add.reduceat(weighted, merge.starts) if len(weighted) else weighted

    def _variance(self, merge: _Merge) -> Array:
        return (self._sums(merge) ** 2).sum(axis=0) - self._centre**2

    def _share(self, variances: Array) -> Array:
        whole = np.where(self.variance > 0, self.variance, np.nan)
        return np.clip(variances / whole[:, None], 0, 1)
