"""Minimising a cost that changes a little from round to round.

SciPy's L-BFGS-B forgets the curvature that it has learnt when it returns. This one hands it on.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas

from hdmr_plugin._types import Array

_MEMORY = 40
_ARMIJO = 1e-4  # Of the fall that the slope promises (Nocedal and Wright 2006, eq. 3.4).
_PATIENCE = 8  # Evaluations over which progress is judged.
_BRISK = 10  # Times the least gain. A descent that fast is still far from its end.
_LONGEST = 2.0  # Times the typical move, in any one coordinate.


class Descent(NamedTuple):
    """Where a minimisation has got to.

    Attributes
    ----------
    point : ndarray, shape (p,)
    pairs : ndarray, shape (2, k, p), or None
        The latest moves, and the changes of the gradient along them.
    """

    point: Array
    pairs: Array | None = None


def descend(
    function: Callable[[Array], tuple[float, Array]],
    start: Descent,
    step: Array,
    bounds: tuple[Array, Array],
    evaluations: int,
    gain: float,
    overtime: int = 1,
) -> Descent:
    """Projected L-BFGS on a function that gives its gradient too. `step` is a typical move.

    It ends when the last few evaluations have lowered the cost by under `gain`, or after so many
    `evaluations`. While the cost is falling fast, it may take `overtime` times as many.
    """
    low, high = bounds
    point = np.clip(start.point, low, high)
    cost, gradient = function(point)
    pairs = np.empty((2, 0, len(point))) if start.pairs is None else start.pairs
    costs: list[float] = [np.inf] * _PATIENCE
    length = 0.0
    for count in range(overtime * evaluations):
        if costs[count] - cost < gain * (1 if count < evaluations else _BRISK):
            break
        costs.append(cost)
        if not length:
            free = step * np.where(gradient > 0, point > low, point < high)
            direction: Array = -free * _newton_step(pairs, free * gradient)
            length = _LONGEST / float(np.abs(direction / step).max(initial=_LONGEST))
        trial = np.minimum(np.maximum(point + length * direction, low), high)
        trial_cost, trial_gradient = function(trial)
        move, change = trial - point, trial_gradient - gradient
        slope = float(move @ gradient)
        if trial_cost <= cost + _ARMIJO * min(slope, 0):
            if move @ change > 1e-10:
                pair = np.array([move / step, change * step])[:, None]
                pairs = np.concatenate([pairs[:, 1 - _MEMORY :], pair], axis=1)
            point, cost, gradient, length = trial, trial_cost, trial_gradient, 0.0
        else:  # The least of the parabola through what is known (eq. 3.58), within limits.
            least = float(-slope / (2 * (trial_cost - cost - slope) + 1e-300))
            length *= float(np.clip(least, 0.1, 0.5))
    return Descent(point, pairs)


def _newton_step(pairs: Array, gradient: Array) -> Array:
    """The inverse Hessian times `gradient` (Byrd, Nocedal and Schnabel 1994, eq. 2.6)."""
    moves, changes = pairs
    if not len(moves):
        return gradient / max(float(np.linalg.norm(gradient)), 1)
    products = (moves @ changes.T).T
    scale = products[-1, -1] / (changes[-1] @ changes[-1])
    inner = blas.dtrsv(products, moves @ gradient, lower=True, trans=True)
    rest = scale * (gradient - inner @ changes)
    outer = blas.dtrsv(products, products.diagonal() * inner - changes @ rest, lower=True)
    return rest + outer @ moves
