"""Where the next runs would tell most."""

from collections.abc import Sequence
from itertools import product

import numpy as np
from scipy.linalg import blas
from scipy.special import chdtri, ndtr, ndtri

from hdmr_plugin._types import Array, BoolArray, IntArray
from hdmr_plugin.inputs import NODE_TAIL, Inputs

_STRETCH = 1.8  # A surrogate is pinned down best from further out than the inputs' own law.
_GAP_STRETCH = 1.3  # Gaps are measured under a law this much wider, so that tails get filled too.
_IMPROBABLE = 0.005  # A hundred runs by the law would probably not have gone so far.
_ROUND_OFF = 1e-6  # Of a variance. What conditioning leaves of it is no more accurate.


def candidates(inputs: Inputs, count: int, runs: int, rng: np.random.Generator) -> Array:
    """Random points to choose from. The tails open up only as the runs grow in number."""
    if inputs.possible_points <= 4 * count:
        return np.array(list(product(*inputs.runnable_atoms)))
    scores = rng.standard_normal((count, len(inputs)))
    scores[::2] *= _STRETCH
    tail = max(NODE_TAIL, 0.1 * runs**-1.5)
    return np.clip(inputs.from_unit(tail + (1 - 2 * tail) * ndtr(scores)), *inputs.reach)


def gap_fillers(inputs: Inputs, points: Array, count: int, rng: np.random.Generator) -> Array:
    """Points that halve the widest gaps which `points` leave along each input, tails included."""
    unit = np.empty((count, len(inputs)))
    for law, x, column in zip(inputs.marginals, points.T, unit.T, strict=True):
        edges = np.union1d(ndtr(ndtri(law.rank(x)) / _GAP_STRETCH), [0, 1])
        for row in rng.permutation(count):
            gap = np.argmax(np.diff(edges))
            column[row] = edges[gap] + rng.uniform(0.4, 0.6) * (edges[gap + 1] - edges[gap])
            edges = np.insert(edges, gap + 1, column[row])
    unit = np.clip(ndtr(_GAP_STRETCH * ndtri(unit)), NODE_TAIL, 1 - NODE_TAIL)
    return np.clip(inputs.from_unit(unit), *inputs.reach)


def improbable(inputs: Inputs, points: Array) -> BoolArray:
    """Which of `(n, d)` points lie further from the centre than nearly all that the law gives."""
    ranks = [inputs.marginals[i].rank(points[:, i]) for i in inputs.varying]
    scores = ndtri(np.clip(ranks, NODE_TAIL, 1 - NODE_TAIL))
    return np.sum(scores**2, axis=0) > chdtri(len(ranks), _IMPROBABLE)


def most_informative(fits: Sequence[tuple[Array, Array]], taken: int, count: int) -> IntArray:
    """The `count` candidates whose runs would cut the integrated variance most (Cohn 1996).

    Each choice allows for the earlier ones, so a batch spreads out.

    Parameters
    ----------
    fits : sequence of (ndarray, ndarray), shapes (k + r, k) and (r,)
        The covariances, which are overwritten, of `k` candidates and then of `r` quantities to be
        learnt with the candidates. And what the variance of each of those quantities counts.
    taken : int
        So many of the first candidates will be run in any case. The others count from zero.
    count : int
    """
    covariances, importances = zip(*fits, strict=True)
    size, chosen = covariances[0].shape[1], list(range(taken))
    floors = [_ROUND_OFF * covariance.diagonal() + 1e-300 for covariance in covariances]
    for step in range(min(taken + count, size)):
        variances = [np.maximum(c.diagonal(), f) for c, f in zip(covariances, floors, strict=True)]
        if step >= taken:
            parts = zip(covariances, importances, variances, strict=True)
            gains = np.sum([weights @ c[size:] ** 2 / own for c, weights, own in parts], axis=0)
            gains[chosen] = -np.inf
            chosen.append(int(np.argmax(gains)))
        for covariance, own in zip(covariances, variances, strict=True):
            factor = covariance[:, chosen[step]] / np.sqrt(own[chosen[step]])
            factor[:size] = np.clip(
                factor[:size], -np.sqrt(own), np.sqrt(own)
            )  # Against round-off.
            blas.dger(-1.0, factor[:size], factor, a=covariance.T, overwrite_a=True)
    return np.array(chosen[taken:], dtype=int) - taken
