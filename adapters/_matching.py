"""Giving a polynomial the statistics of a surrogate that it only comes near.

What polynomials miss of a kink or a ridge is mostly interaction, so without this their variance
and total indices would be too small.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from hdmr_plugin._types import Array, IntArray

_NEWTON_STEPS = 30  # It takes about five.
_LONGEST_STEP = 1.0  # In the logarithm of a term's variance, so that no step overshoots.
_SLACK = 0.1  # Of what is allowed: the miss that is worth an e-fold change in a term's variance.


def matched(
    degrees: IntArray,
    coefficients: Array,
    groups: Iterable[Sequence[int]],
    wanted: Array,
    allowed: float,
) -> tuple[Array, float]:
    """Rescale orthonormal terms as little as gives the wanted statistics, by raking.

    Parameters
    ----------
    degrees : ndarray of int, shape (terms, d)
        The constant comes first.
    coefficients : ndarray, shape (terms,)
    groups : iterable of sequence of int
        The inputs behind each index.
    wanted : ndarray, shape (2 + 2 * groups,)
        Mean, standard deviation, first-order indices and total indices.
    allowed : float
        The error that the statistics may have.

    Returns
    -------
    coefficients : ndarray, shape (terms,)
    error : float
        The worst that remains, in the measure of `tol`.
    """
    (mean, std), involved = wanted[:2], degrees[1:] > 0
    if not (std > 0 and coefficients[1:].any()):
        return np.append(mean, 0 * coefficients[1:]), float(std > 0)
    inside = [involved[:, members].sum(axis=1) for members in groups]
    alone = [count == involved.sum(axis=1) for count in inside]
    # Each row marks the terms whose variances add up to one statistic.
    rows = np.array([np.ones(len(involved)), *alone, *(count > 0 for count in inside)])
    targets, start = np.append(1.0, wanted[2:]), (coefficients[1:] / std) ** 2
    slack, logs = _SLACK * allowed, np.zeros(len(rows))
    for _ in range(_NEWTON_STEPS):
        shares = start * np.exp(logs @ rows)
        curvature = (rows * shares) @ rows.T + slack * np.eye(len(rows))
        step = np.linalg.solve(curvature, targets - rows @ shares - slack * logs)
        logs += step / max(1.0, np.abs(step @ rows).max() / _LONGEST_STEP)
    shares = start * np.exp(logs @ rows)
    shares /= shares.sum()
    error = float(np.abs(rows @ shares - targets).max())
    return np.append(mean, np.copysign(std * np.sqrt(shares), coefficients[1:])), error
