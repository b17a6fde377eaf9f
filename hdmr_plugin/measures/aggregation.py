"""Indices of many outputs as one."""

import numpy as np

from hdmr_plugin._types import Array


def weighted_by_variance(indices: Array, std: float | Array) -> Array:
    """Indices `(d,)` or `(q, d)`, averaged over the outputs that vary. NaN if none does."""
    spreads, rows = np.ravel(std), np.atleast_2d(indices)
    if not (varying := spreads > 0).any():
        return np.full(rows.shape[1], np.nan)
    return np.average(rows[varying], axis=0, weights=(spreads[varying] / spreads.max()) ** 2)
