"""The search for a plane that passes through the runs with fewer slopes than there are runs.

With only a few runs to spare, all other fits miss by far, and none lies on the way to it. So it is
looked for directly: by forward selection that keeps many paths.
"""

import numpy as np
from scipy.special import gammaln

from hdmr_plugin._types import Array, IntArray

_FLAT = 1e-6  # Of the variance: what a file with four significant digits leaves.
_EXACT = 1e-24  # Of it: round-off.
_BY_CHANCE = 1e-6
_WORK, _MOST_PATHS = 2**26, 512  # Multiplications in a search: some hundredths of a second.
_SPANNED = 1e-9  # Of a column's square: what is left of one that the chosen ones determine.


def plane_through(columns: Array, targets: Array) -> IntArray | None:
    """Those of `(m, n)` columns that give all `(n, q)` standardised targets, beyond chance."""
    count, runs = columns.shape
    if runs > 2 * (count + 1):  # Then any regression finds it.
        return None
    rng = np.random.default_rng(0)
    columns = columns - columns.mean(axis=1, keepdims=True)
    columns /= np.linalg.norm(columns, axis=1, keepdims=True) + 1e-300
    # A random mixture of planes has the slopes of them all.
    target = (targets - targets.mean(axis=0)) @ rng.standard_normal(targets.shape[1])
    target /= np.linalg.norm(target) + 1e-300
    if runs > count + 1:
        left = target - np.linalg.lstsq(columns.T, target, rcond=None)[0] @ columns
        return np.arange(count) if _is_proof(left @ left, count, count, runs) else None
    width = min(_WORK // (count * runs**2), _MOST_PATHS)
    keys = rng.integers(2**48, size=count)  # Their sum tells one set of columns from another.
    paths, frames = np.empty((1, 0), dtype=int), np.empty((1, 0, runs))
    left, free = target[None], np.ones((1, count))
    for slopes in range(1, runs - 1) if width else ():
        gains = (left @ columns.T) ** 2 / np.where(free > _SPANNED, free, np.nan)
        misses = (np.sum(left**2, axis=1)[:, None] - gains).ravel()
        best = np.argpartition(misses, min(2 * width, len(misses)) - 1)[: 2 * width]
        best = best[np.argsort(misses[best])][: np.isfinite(misses[best]).sum()]
        if not len(best):
            break
        old, new = np.divmod(best, count)
        labels = np.take(keys, np.column_stack([paths[old], new])).sum(axis=1)
        distinct = np.unique(labels, return_index=True)[1]
        old, new = np.array([old, new])[:, np.sort(distinct)[:width]]
        frames = frames[old]
        axes = columns[new] - (columns[new, None] @ frames.swapaxes(1, 2) @ frames)[:, 0]
        axes /= np.linalg.norm(axes, axis=1, keepdims=True)
        paths, frames = np.column_stack([paths[old], new]), np.hstack([frames, axes[:, None]])
        left = left[old] - axes * np.sum(axes * left[old], axis=1, keepdims=True)
        free = free[old] - (axes @ columns.T) ** 2
        if _is_proof(left[0] @ left[0], slopes, count, runs):
            return paths[0]
    return None


def _is_proof(left: float, slopes: int, count: int, runs: int) -> bool:
    """Whether no choice of so many `slopes` would leave as small a share by chance."""
    spare = runs - 1 - slopes
    choices = gammaln(count + 1) - gammaln(slopes + 1) - gammaln(count - slopes + 1)
    chance = choices + spare / 2 * np.log(max(left, _EXACT) * np.e * runs / spare)
    return bool(left * runs < _FLAT * spare and chance < np.log(_BY_CHANCE))
