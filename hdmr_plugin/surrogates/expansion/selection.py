"""Which terms a regression carries.

Three rules choose among the exponentially many. Prediction: a term joins when its relatives
make it likely to be large. Deduction: a term joins when the misfit at the runs points to it,
however small its relatives are. Neglection: the least likely terms leave.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hdmr_plugin._types import IntArray
from hdmr_plugin.surrogates.expansion.features import Features
from hdmr_plugin.surrogates.expansion.prior import Prior
from hdmr_plugin.surrogates.expansion.regression import Regression
from hdmr_plugin.surrogates.expansion.terms import divisor, term_labels

_RELATIVES = 2000
_SHORTLIST = 100
_LEAST_GAIN = 2.0


def first_terms(features: Sequence[Features]) -> IntArray:
    """Each input alone, up to its third feature."""
    unit = np.eye(len(features), dtype=np.int8)
    return np.array([k * unit[i] for i, f in enumerate(features) for k in f.simplest(3)])


def predicted(fit: Regression, count: int) -> Regression:
    """`fit` with the `count` likeliest of its terms and their near relatives."""
    sizes = np.array([f.basis.size for f in fit.features])
    strength = fit.term_sizes + fit.posterior.variances[fit.terms]
    parents = fit.indices[np.argsort(-strength)[: max(_RELATIVES // (2 * len(sizes)), 40)]]
    unit = np.eye(len(sizes), dtype=np.int8)
    labels = [k * unit[i] for i, f in enumerate(fit.features) for k in f.simplest(2)[2:]]
    steps = np.vstack([unit, 2 * unit, *labels])
    children = (parents[:, None] + steps).reshape(-1, len(sizes))
    children = np.vstack([children, 2 * parents, parents + (parents > 0)])
    always = first_terms(fit.features)
    if fit.guides:
        always = distinct(np.vstack([fit.guides.indices, always]))
    pool = distinct(np.vstack([always, fit.indices, children[(children < sizes).all(axis=1)]]))
    scores = Prior(fit.features, pool).log_variances(fit.effects)
    scores[: len(always)] = np.inf
    return replace(fit, indices=pool[np.sort(np.argsort(-scores)[: count + len(always)])])


def deduced(fit: Regression, noisy: bool) -> Regression:
    """`fit` with the term, if any, that the runs support far more than its prior does."""
    posterior = fit.posterior
    design = posterior.design[fit.terms]
    values = fit.factors(fit.runs)
    steps = [(i, k) for i, f in enumerate(fit.features) for k in f.simplest(2)]
    factors = np.array([values[i][k] / divisor(values[i][0]) for i, k in steps])
    inputs, features = np.array(steps).T

    # One matrix product correlates the misfit with every term times every simple factor.
    misfit = posterior.dual[:, np.argmax((posterior.white_targets**2).sum(axis=0))]
    weights = 1 / posterior.left_out()[1]
    match = (design * misfit) @ factors.T
    match = match**2 / ((design**2 * weights) @ (factors**2).T + 1e-300)
    match[fit.indices[:, inputs] > 0] = 0
    best = np.argpartition(-match.ravel(), min(_SHORTLIST, match.size - 1))[:_SHORTLIST]
    parent, step = np.unravel_index(best[match.ravel()[best] > 0], match.shape)
    fresh = fit.indices[parent]
    fresh[np.arange(len(fresh)), inputs[step]] = features[step]

    pool = np.vstack([fit.indices, fresh])
    white = np.hstack(
        [
            posterior.white_design[:, fit.terms],
            posterior.whitener @ (design[parent] * factors[step]).T,
        ]
    )
    reach = np.einsum("nm,nm->m", white, white) + 1e-300
    ratio = np.maximum(((white.T @ posterior.white_targets) ** 2).mean(axis=1) / reach, 1 + 1e-9)
    # Tipping and Faul (2003): the best extra variance for a term, and the evidence it gains.
    wanted, gain = (ratio - 1) / reach, (ratio - 1 - np.log(ratio)) / 2
    chosen = int(np.argmax(gain))
    # Among so many terms, noise alone gives one a gain of about the logarithm of their number.
    if gain[chosen] < _LEAST_GAIN + noisy * np.log(len(pool)):
        return fit
    term = pool[chosen : chosen + 1]
    prior = Prior(fit.features, term, fit.guides)
    effects = prior.raised(fit.effects, np.log(wanted[chosen : chosen + 1]))
    return replace(fit, indices=distinct(np.vstack([fit.indices, term])), effects=effects)


def distinct(indices: IntArray) -> IntArray:
    """The terms without repeats, in order."""
    first = np.unique(term_labels(indices), return_index=True)[1]
    return indices[np.sort(first)]
