"""Principal components of many outputs, without a matrix of outputs by outputs."""

import numpy as np

from hdmr_plugin._types import Array

_FEW = 8  # So many columns cost no more than one.
_NEGLIGIBLE = 1e-12  # Of the leading component's variance: round-off in the Gram matrix.


def components(columns: Array) -> Array:
    """The scores `(n, r)` of `(n, q)` columns, largest first, by the smaller Gram matrix."""
    n, q = columns.shape
    sizes, directions = np.linalg.eigh(columns.T @ columns if q <= n else columns @ columns.T)
    kept = np.flatnonzero(sizes >= _NEGLIGIBLE * sizes[-1])[::-1]
    if q <= n:
        return columns @ directions[:, kept]
    return directions[:, kept] * np.sqrt(sizes[kept])


def leading_component(columns: Array) -> Array:
    """The scores `(n,)` along the direction in which `(n, q)` columns vary most."""
    return components(columns)[:, 0]


def condensed(columns: Array) -> Array:
    """As few columns as have the same mean product of any two rows.

    That is all that a kernel shared by the columns can see of them.
    """
    if columns.shape[1] <= _FEW:
        return columns
    scores = components(columns)
    return scores * np.sqrt(scores.shape[1] / columns.shape[1])
