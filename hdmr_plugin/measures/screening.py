"""Which inputs are negligible together, from their total indices."""

import numpy as np

from hdmr_plugin._types import Array, IntArray

_WHOLE_MISFIT = 1.5  # A margin has two thirds of the unexplained share. A set may have all.


def jointly_below(totals: Array, margins: Array, share: float) -> IntArray:
    """The most inputs, in order, whose joint total is below `share` for each output that varies.

    That total is at most the sum of their `totals`, `(q, d)`. Of the `margins` above those, the
    least is for what the fit has missed, and counts once. The rest are taken as independent.
    """
    varies = np.isfinite(totals).all(axis=1)
    if not varies.any():
        return np.empty(0, dtype=int)
    totals, margins = totals[varies], margins[varies]
    order = np.argsort(np.max(totals + margins, axis=0), kind="stable")
    common = margins[np.arange(len(totals)), totals.argmin(axis=1), None]
    own = np.cumsum(np.maximum(margins[:, order] ** 2 - common**2, 0), axis=1)
    bounds = np.cumsum(totals[:, order], axis=1) + np.sqrt((_WHOLE_MISFIT * common) ** 2 + own)
    return np.sort(order[bounds.max(axis=0) < share])
