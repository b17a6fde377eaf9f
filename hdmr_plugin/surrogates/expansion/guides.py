"""Known functions that a regression may scale and add, such as a cheap model's surrogate."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hdmr_plugin._types import Array, IntArray
from hdmr_plugin.inputs import Marginal
from hdmr_plugin.surrogates.expansion.basis import Basis, quadrature_for
from hdmr_plugin.surrogates.expansion.terms import Expansion, term_labels

_MOST_PARTS = 24


@dataclass(frozen=True, eq=False)
class Guides:
    """Functions on one set of terms: for each source the whole, then its largest parts.

    A part holds the terms of one subset of inputs, so that each increment can have its own scale.

    Attributes
    ----------
    indices : ndarray of int, shape (g, d)
        The terms after the first product, which always leads.
    coefficients : ndarray, shape (k, 1 + g)
    sources : ndarray of int, shape (k,)
    parts : ndarray of int, shape (k,)
        A label for the subset; zero for a whole function.
    """

    indices: IntArray
    coefficients: Array
    sources: IntArray
    parts: IntArray

    @classmethod
    def of(
        cls,
        functions: dict[int, Expansion],
        bases: Sequence[Basis],
        indices: IntArray,
        laws: Sequence[Marginal],
    ) -> "Guides":
        """Project one-output expansions, keyed by source, onto the given terms."""
        terms = np.vstack([np.zeros_like(indices[:1]), indices])
        subsets, subset_of = np.unique(term_labels(terms > 0), return_inverse=True)
        rows, sources, parts = [], [], []
        for source, function in functions.items():
            whole = _projected(function, bases, terms, laws)
            sizes = np.bincount(subset_of[1:], whole[1:] ** 2, len(subsets))
            largest = [k for k in np.argsort(-sizes)[:_MOST_PARTS] if sizes[k] > 0]
            rows += [whole, *(whole * (subset_of == k) for k in largest)]
            sources += [source] * (1 + len(largest))
            parts += [np.uint64(0), *subsets[largest]]
        return cls(indices, np.array(rows), np.array(sources), np.array(parts, dtype=np.uint64))

    def without(self, source: int) -> "Guides":
        kept = self.sources != source
        return Guides(self.indices, self.coefficients[kept], self.sources[kept], self.parts[kept])


def _projected(
    function: Expansion, bases: Sequence[Basis], terms: IntArray, laws: Sequence[Marginal]
) -> Array:
    """The coefficients, on `terms` of `bases`, of a function without its offset."""
    overlap = np.ones((len(terms), len(function.indices)))
    for i, (new, old, law) in enumerate(zip(bases, function.bases, laws, strict=True)):
        nodes, weights = quadrature_for(law, new.blocks + old.blocks)
        inner = (new(nodes) * weights) @ old(nodes).T
        overlap *= inner[terms[:, i]][:, function.indices[:, i]]
    return overlap @ function.coefficients[:, 0]
