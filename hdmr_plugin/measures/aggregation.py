"""Indices of many outputs as one."""

import numpy as np

from hdmr_plugin._types import Array


def weighted_by_variance(indices: Array, std: float | Array) -> Array:
    """Indices `(d,)` or `(q, d)`, averaged over the outputs that vary. NaN if none does."""
    spreads, rows = np.ravel(std), np.atleast_2d(indices)
    if not (varying := spreads > 0).any():
        return np.full(rows.shape[1], np.nan)
    return np.average(rows[varying], axis=0, weights=(spreads[varying] / spreads.max()) ** 2)


def judged(errors: Array, std: Array, aggregate: bool) -> Array:
    """Relative errors `(q, k)` as `tol` counts them, `(k,)`: the worst output's, or the series'."""
    errors = np.nan_to_num(errors)
    if aggregate:
        return np.sqrt(np.nan_to_num(weighted_by_variance(errors**2, std)))
    return errors.max(axis=0)
