"""How small a part of a surrogate must be to be left out of a result."""

import numpy as np

from hdmr_plugin._types import Array

_PRUNED_SHARE = 0.03  # Of tol or the error: dropping terms that small does not show in either.
_SMALLEST_ERROR = 1e-9  # Terms of mere round-off are dropped even from an exact fit.
_LISTED_SHARE = 0.1  # Of tol. Smaller increments do not matter to the answer, and are not listed.
_SMALLEST_LISTED = 1e-6  # Of the spread, for tol=0.


def negligible_terms(std: Array, error: float, tol: float) -> Array:
    """The root mean square `(q,)` that the terms dropped from a surrogate may add up to."""
    return _PRUNED_SHARE * min(tol or 1, max(error, _SMALLEST_ERROR)) * std


def negligible_increment(std: Array, misfit: Array, tol: float) -> Array:
    """The root mean square `(q,)` below which an interaction is not listed."""
    return np.maximum(misfit, max(_LISTED_SHARE * tol, _SMALLEST_LISTED) * std)
