"""How uncertain a fit leaves the statistics."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hdmr_plugin._types import Array
from hdmr_plugin.measures.decomposition import Decomposition, Members, Statistics
from hdmr_plugin.surrogates.regression import Regression

_NUMBERS_AT_A_TIME = 2**22


class StandardErrors(NamedTuple):
    """Errors `(2 + 2 * groups, q)` of the statistics, as the fit's posterior sees them.

    The rows are mean and standard deviation, in units of the latter, then the first-order and the
    total indices.

    Attributes
    ----------
    scatter : ndarray
        The standard error, from the coefficients that the runs leave open.
    bias : ndarray
        The shift due to the variance that the fit has not resolved.
    """

    scatter: Array
    bias: Array


def assess(
    fit: Regression, groups: Sequence[Members], noise: float
) -> tuple[Statistics, StandardErrors, Array]:
    """The statistics of a fit, their errors, and the gradients of the first output's.

    The part of the nugget that is not `noise`, a variance, counts as unresolved structure.
    """
    posterior = fit.posterior
    unresolved = max(posterior.nugget - noise, 0)
    # No one knows which inputs it belongs to, so it may move any index by all of its share.
    exposure = np.append([0, 0.5], np.ones(2 * len(groups)))[:, None]

    weights = posterior.coefficients
    chunks = 1 + weights.size * len(exposure) // _NUMBERS_AT_A_TIME
    statistics, scatters, biases, leading = [], [], [], []
    for columns in np.array_split(weights, min(chunks, weights.shape[1]), axis=1):
        decomposition = Decomposition(fit.expansion(columns))
        statistics.append(decomposition.statistics(groups))
        slopes, curvatures = decomposition.derivatives(groups)
        by_offset = np.zeros(slopes.shape[1:])
        by_offset[0] = 1 / statistics[-1].std
        gradients = fit.pull_back(slopes, by_offset)
        flat = gradients.reshape(len(gradients), -1)
        scatters.append(np.sqrt(posterior.variance_at(flat)).reshape(gradients.shape[1:]))
        bias = np.abs(np.tensordot(fit.open_variances, curvatures[1:], 1))
        biases.append(bias + exposure * unresolved / decomposition.variance)
        leading.append(gradients[:, :, 0])
    return (
        Statistics.joined(statistics),
        StandardErrors(np.hstack(scatters), np.hstack(biases)),
        leading[0],
    )
