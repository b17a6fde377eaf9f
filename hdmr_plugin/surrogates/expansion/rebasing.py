"""The same surrogate, written in bases that are orthonormal under other input laws."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hdmr_plugin._types import Array
from hdmr_plugin.inputs import Discrete, Marginal
from hdmr_plugin.surrogates.blend import Blend, Surrogate
from hdmr_plugin.surrogates.expansion.basis import Basis, Polynomials, fine_rule
from hdmr_plugin.surrogates.expansion.terms import Expansion


def rebased_surrogate(surrogate: Surrogate, laws: Sequence[Marginal | None]) -> Surrogate:
    """As `rebased`. The members of a blend do not depend on the laws."""
    if isinstance(surrogate, Blend):
        return replace(surrogate, expansion=rebased(surrogate.expansion, laws))
    return rebased(surrogate, laws)


def rebased(expansion: Expansion, laws: Sequence[Marginal | None]) -> Expansion:
    """An expansion with the same values wherever `laws` put mass. None keeps an input's basis."""
    bases, indices = list(expansion.bases), expansion.indices
    coefficients = expansion.coefficients
    negligible = 1e-15 * np.linalg.norm(coefficients, axis=0)
    for i, law in enumerate(laws):
        if law is None:
            continue
        bases[i], change = _rebased_basis(bases[i], law)
        spread = change[indices[:, i]]
        old, function = np.nonzero(spread)
        pieces = spread[old, function, None] * coefficients[old]
        # The first piece always stays, so that a surrogate of zero still has a term.
        kept = np.append(True, (np.abs(pieces[1:]) > negligible).any(axis=1))
        indices = indices[old[kept]]
        indices[:, i] = function[kept]
        indices, merged = np.unique(indices, axis=0, return_inverse=True)
        coefficients = np.zeros((len(indices), len(negligible)))
        np.add.at(coefficients, merged, pieces[kept])
    offset = expansion.offset
    if all(abs(basis.means[0] - 1) < 1e-13 for basis in bases):
        # A constant term far above the new spread would cost the variance its digits.
        constant = ~indices.any(axis=1, keepdims=True)
        offset = offset + np.sum(coefficients * constant, axis=0)
        coefficients = coefficients * ~constant
    return Expansion(tuple(bases), indices, coefficients, offset)


def _rebased_basis(basis: Basis, law: Marginal) -> tuple[Basis, Array]:
    """A basis for `law`, and the lower triangular matrix that gives the old functions from it.

    Being triangular, it maps a term only to terms in the same or fewer inputs.
    """
    rule = fine_rule(law, basis.blocks)
    # The old polynomials are nearly dependent on a narrower range, so start from new ones.
    blocks = [
        Polynomials.orthonormal(rule, block.coordinate, block.size - 1)
        if isinstance(block, Polynomials)
        else block
        for block in basis.blocks
    ]
    span = Basis.orthonormalise(Discrete(*rule), [Polynomials.constant(law), *blocks])
    rotation, triangle = np.linalg.qr((span(rule.nodes) * rule.weights) @ basis(rule.nodes).T)
    signs = np.where(np.diag(triangle) < 0, -1.0, 1.0)
    rotation, triangle = (rotation * signs).T, triangle * signs[:, None]
    means = rotation[:, 0]
    means = np.where(np.abs(means) < 1e-13, 0.0, means)
    return Basis(span.blocks, rotation @ span.mixing, means), triangle.T
