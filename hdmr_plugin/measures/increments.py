"""The anchored (cut-HDMR) increments of a surrogate."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from itertools import combinations

import numpy as np

from hdmr_plugin._types import Array, Function
from hdmr_plugin.surrogates.expansion.terms import Expansion, divisor

Subset = tuple[int, ...]

_MOST_INCREMENTS = 500


class AnchoredTerms:
    """An expansion seen from an anchor.

    The increment of a subset replaces each of its factors `b(x)` by `b(x) - b(anchor)`, and holds
    the other factors at the anchor.
    """

    searchable = True
    """Whether `moments` knows the subsets that `candidates` leaves out."""

    def __init__(self, expansion: Expansion, anchor: Array) -> None:
        self._expansion = expansion
        self._at_anchor = [b(anchor[i : i + 1])[:, 0] for i, b in enumerate(expansion.bases)]
        columns = zip(self._at_anchor, expansion.indices.T, strict=True)
        self._factors = divisor(np.column_stack([values[column] for values, column in columns]))
        self._product = self._factors.prod(axis=1)
        # A constant first function drops out of every increment that holds its input.
        constant = [abs(basis.means[0] - 1) < 1e-14 for basis in expansion.bases]
        self._involved = (expansion.indices > 0) | ~np.array(constant)

    def moments(self, subset: Subset) -> tuple[Array, Array]:
        """Mean and variance of an increment, each `(q,)`."""
        members = list(subset)
        terms = np.flatnonzero(self._involved[:, members].all(axis=1))
        others = self._product[terms] / self._factors[terms][:, members].prod(axis=1)
        rows, merged = np.unique(
            self._expansion.indices[terms][:, members], axis=0, return_inverse=True
        )
        weights = np.zeros((len(rows), len(self._expansion.offset)))
        np.add.at(weights, merged, others[:, None] * self._expansion.coefficients[terms])
        means, gram = np.ones(len(rows)), np.ones((len(rows), len(rows)))
        for i, column in zip(subset, rows.T, strict=True):
            own = self._expansion.bases[i].means[column]
            shift = own - self._at_anchor[i][column]
            means *= shift
            gram *= (column[:, None] == column) - np.outer(own, own) + np.outer(shift, shift)
        mean = means @ weights
        return mean, np.maximum(np.einsum("mq,mq->q", weights, gram @ weights) - mean**2, 0)

    def candidates(self) -> set[Subset]:
        """The subsets that the terms involve directly, largest coefficients first."""
        order = np.argsort(-np.abs(self._expansion.coefficients).max(axis=1))
        subsets = (tuple(np.flatnonzero(row).tolist()) for row in self._expansion.indices[order])
        return set([subset for subset in dict.fromkeys(subsets) if subset][:_MOST_INCREMENTS])


def significant_increments(
    views: Sequence[AnchoredTerms], varying: Sequence[int], negligible: Array
) -> dict[Subset, tuple[Array, Array]]:
    """Mean and variance of every first-order increment, and of the others that matter.

    An increment matters if its root mean square exceeds `negligible`, `(q,)`, for some output.
    """
    found: dict[Subset, tuple[Array, Array]] = {}
    sizes: dict[Subset, float] = {}

    def examine(subsets: set[Subset]) -> None:
        for subset in subsets - sizes.keys():
            parts = [view.moments(subset) for view in views]
            mean, variance = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
            limit = np.where(negligible > 0, negligible, np.inf)
            sizes[subset] = float(np.max(np.sqrt(mean**2 + variance) / limit))
            if sizes[subset] > 1 or len(subset) == 1:
                found[subset] = mean, variance

    examine({(i,) for i in varying}.union(*(view.candidates() for view in views)))
    # Averaging a term over one input, or multiplying cuts, gives increments that no term names.
    while len(sizes) < 4 * _MOST_INCREMENTS and any(view.searchable for view in views):
        leading = sorted((s for s in found if sizes[s] > 1), key=lambda s: -sizes[s])
        strong = [subset[0] for subset in leading if len(subset) == 1][:12]
        nearby = {tuple(sorted({*s, i})) for s in leading[:100] for i in strong}
        nearby |= {part for s in leading if s[1:] for part in combinations(s, len(s) - 1)}
        if nearby <= sizes.keys():
            break
        examine(nearby)
    return dict(sorted(found.items(), key=lambda item: (len(item[0]), item[0])))


def increments_at(
    surrogate: Function, anchor: Array, subsets: Iterable[Subset], points: Array
) -> Iterator[Array]:
    """Each subset's increment at `points`, by definition: the alternating sum of its cuts."""

    @cache
    def cut(part: Subset) -> Array:
        moved = np.isin(range(points.shape[1]), part)
        return surrogate(np.where(moved, points, anchor))

    for subset in subsets:
        parts = (part for k in range(len(subset) + 1) for part in combinations(subset, k))
        yield np.sum([(-1) ** (len(subset) - len(part)) * cut(part) for part in parts], axis=0)
