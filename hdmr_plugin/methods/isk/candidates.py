"""Which terms outside a fit deserve a closer look."""

from itertools import combinations

import numpy as np

from hdmr_plugin._types import Array, IntArray
from hdmr_plugin.methods.isk.components import leading_component
from hdmr_plugin.methods.isk.factors import Factors
from hdmr_plugin.methods.isk.kernel import KernelPrior
from hdmr_plugin.surrogates.expansion.terms import term_labels

_MOST_PARENTS = 150
_MOST_LIKELY = 1000
_MOST_SURPRISES = 100
_MOST_PAIRS = 500


def candidates(
    terms: IntArray, sizes: Array, prior: KernelPrior, factors: Factors, residuals: Array
) -> tuple[IntArray, float]:
    """New terms, and the squared z-score that none of those looked at would reach by chance.

    They are the neighbours of large terms that the prior favours, and terms of any kind that the
    `(n, q)` residuals point to. `sizes` are the squared coefficients of `terms`.
    """
    parents = terms[np.union1d([0], np.argsort(-sizes)[:_MOST_PARENTS])]
    singles = _single_terms(factors.sizes)
    nearby = _new(np.vstack([singles, _neighbours(parents, factors.sizes)]), terms)
    likely = nearby[np.argsort(-prior.variances(nearby))[:_MOST_LIKELY]]
    surprises, threshold = _surprises(parents, singles, factors, residuals)
    return _new(np.vstack([likely, surprises]), terms), threshold


def _single_terms(sizes: IntArray) -> IntArray:
    unit = np.eye(len(sizes), dtype=np.int16)
    return np.vstack([np.outer(range(1, n), unit[i]) for i, n in enumerate(sizes)]).astype(np.int16)


def _neighbours(parents: IntArray, sizes: IntArray) -> IntArray:
    """Steps of two as well as one, because a symmetric effect has only every other term."""
    unit = np.eye(len(sizes), dtype=np.int16)
    # With very many inputs, only those that already matter are tried as partners.
    unit = unit[np.argsort(-(parents > 0).sum(axis=0), kind="stable")[:30]]
    steps = np.vstack([unit, 2 * unit, -unit, -2 * unit])
    moved = (parents[:, None] + steps).reshape(-1, len(sizes))
    return moved[((moved >= 0) & (moved < sizes)).all(axis=1)]


def _surprises(
    parents: IntArray, singles: IntArray, factors: Factors, residuals: Array
) -> tuple[IntArray, float]:
    """Products of a stem and one more function that correlate with the residuals beyond chance.

    The stems include plain pairs, so an interaction is found even if its inputs do nothing alone.
    """
    smooth = singles[singles.max(axis=1) <= 3]
    linear = singles[singles.max(axis=1) == 1]
    stems = [parents, smooth]
    if 0 < len(linear) * (len(linear) - 1) / 2 <= _MOST_PAIRS:
        stems.append(np.array([a + b for a, b in combinations(linear, 2)]))
    stem_terms = _new(np.vstack(stems), parents[:0])
    ends = singles[singles.max(axis=1) <= max(3, 400 // singles.shape[1])]

    leading = leading_component(residuals)
    left, right = factors.products(stem_terms) * leading, factors.products(ends)
    # Studentised, so that a few wild rows cannot make a term look certain.
    scores = (left @ right.T) ** 2 / (left**2 @ right.T**2 + 1e-300)
    scores[(stem_terms > 0)[:, ends.argmax(axis=1)]] = 0
    threshold = 2 * np.log(scores.size)
    best = np.flatnonzero(scores > 0.6 * threshold)
    best = best[np.argsort(-scores.flat[best])[:_MOST_SURPRISES]]
    return stem_terms[best // len(ends)] + ends[best % len(ends)], float(threshold)


def _new(terms: IntArray, known: IntArray) -> IntArray:
    labels, first = np.unique(term_labels(terms), return_index=True)
    return terms[first[~np.isin(labels, term_labels(known))]]
