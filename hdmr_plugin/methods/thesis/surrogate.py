"""The sum of the increments (eq. 2.28) as an orthonormal expansion, which gives Sobol' indices."""

from collections.abc import Sequence

import numpy as np
from scipy.interpolate import PPoly
from scipy.linalg import orth

from hdmr_plugin._types import Array
from hdmr_plugin.interpolation.tensor import along, piecewise, subdivided
from hdmr_plugin.measures.increments import Subset
from hdmr_plugin.methods.thesis.candidate_nodes import CandidateNodes
from hdmr_plugin.methods.thesis.sampled_terms import Terms
from hdmr_plugin.surrogates.expansion.basis import Basis, Piecewise
from hdmr_plugin.surrogates.expansion.terms import Expansion

_ROUND_OFF = 1e-11  # Of a function's or an increment's root mean square.
_UNSEEN = 1e-8  # A function this small under the law lives between its atoms, or in a gap.
_MOST_TERMS = 2000  # Of one increment. Only a blend of members on a large grid has more.


def expansion_of(terms: Terms) -> Expansion:
    """The same function as the increments' interpolants and the central value add up to."""
    space, level = terms.space, terms.moments.level
    # The first functions of a basis serve the highest orders, whose products are the most numerous.
    subsets = sorted(terms, key=lambda subset: (-len(subset), terms[subset].function.core.size))
    bases = [Basis.constant(axis.law) for axis in space.axes]
    projections: dict[tuple[Subset, int], Array] = {}
    for i in space.varying:
        users = [subset for subset in subsets if i in subset]
        factors = [terms[subset].function.factors[subset.index(i)] for subset in users]
        bases[i], found = _common_basis(space.axes[i], factors)
        projections |= {(subset, i): own for subset, own in zip(users, found, strict=True)}

    indices, coefficients = [np.zeros((1, len(bases)), dtype=int)], [np.zeros((1, len(level)))]
    for subset in subsets:
        core = terms[subset].function.core
        for axis, i in enumerate(subset):
            core = along(projections[subset, i], core, axis)
        flat = core.reshape(-1, len(level))
        sizes = np.max(np.abs(flat) / np.maximum(np.linalg.norm(flat, axis=0), 1e-300), axis=1)
        kept = np.argsort(-sizes, kind="stable")[:_MOST_TERMS]
        kept = kept[sizes[kept] > _ROUND_OFF]
        indices.append(np.zeros((len(kept), len(bases)), dtype=int))
        indices[-1][:, subset] = np.transpose(np.unravel_index(kept, core.shape[:-1]))
        coefficients.append(flat[kept])
    rows, merged = np.unique(np.vstack(indices), axis=0, return_inverse=True)
    summed = np.zeros((len(rows), len(level)))
    np.add.at(summed, merged.ravel(), np.vstack(coefficients))
    return Expansion(tuple(bases), rows, summed, level)


def _common_basis(axis: CandidateNodes, factors: Sequence[PPoly]) -> tuple[Basis, list[Array]]:
    """A basis that spans all of an input's factors, and each in it, `(size, r)` or fewer rows.

    The factors nearly repeat one another, which would ruin Gram-Schmidt on the functions
    themselves. So singular values give an orthonormal basis first, and that is only rotated.
    """
    nodes = np.unique(np.concatenate([factor.x[1:-1] for factor in factors]))
    fine = subdivided(nodes)
    samples = np.column_stack([np.ones(len(fine)), *(factor(fine) for factor in factors)])
    span = orth(samples / np.linalg.norm(samples, axis=0), _ROUND_OFF)
    x, weights = axis.law.quadrature(axis.coordinate.inverse(nodes))
    weighted = np.sqrt(weights)[:, None] * piecewise(nodes, span)(axis.coordinate(x))
    _, singular, right = np.linalg.svd(weighted, full_matrices=False)
    seen = singular > _UNSEEN * singular[0]
    singular, right = singular[seen, None], right[seen]
    coordinates = singular * right @ span.T @ samples
    rotation = _gram_schmidt(coordinates)
    pieces = piecewise(nodes, span @ (right / singular).T @ rotation)
    block, identity = Piecewise(axis.coordinate, pieces.x, pieces.c), np.eye(rotation.shape[1])

    projections, widths = [], [factor.c.shape[2] for factor in factors]
    for own in np.hsplit(rotation.T @ coordinates[:, 1:], np.cumsum(widths)[:-1]):
        needed = np.abs(own) > _ROUND_OFF * np.linalg.norm(own, axis=0)
        projections.append(own[: np.flatnonzero(needed.any(axis=1)).max(initial=0) + 1])
    return Basis((block,), identity, identity[0]), projections


def _gram_schmidt(columns: Array) -> Array:
    """Orthonormal columns, without one for a column that those before it span."""
    found = columns[:, :0]
    for column in columns.T:
        rest = column - found @ (found.T @ column)
        rest -= found @ (found.T @ rest)
        if np.linalg.norm(rest) > _ROUND_OFF * np.linalg.norm(column):
            found = np.column_stack([found, rest / np.linalg.norm(rest)])
    return found
