"""Weights for a blend, from how each form predicted runs that it had not been fitted to."""

import numpy as np
from scipy.optimize import nnls

from hdmr_plugin._types import Array

_LEAST_WEIGHT = 0.15  # A smaller one is mostly chance, and would cost a member's time for no gain.
_MANY_ERRORS = 4096  # As from many outputs.
_EXACT = 1e-12  # Of the worst form's error. Less is round-off.


def stacking_weights(*records: Array) -> Array:
    """The weights `(forms,)`, none negative and one in sum, whose blend errs least (Breiman 1996).

    Each record holds errors, `(any, forms)`, and is measured against its own best form. So one
    in which a form has just become far better than the others outweighs one from before that.
    """
    errors = _against_best(np.vstack([_against_best(errors) for errors in records]))
    # The least norm at any fixed sum is that at a sum of one, scaled: the last row only sets it.
    system = np.vstack([errors, np.ones(errors.shape[1])])
    # SciPy 1.13's solver squares the condition number, and fails on columns of unlike sizes.
    sizes = np.linalg.norm(system, axis=0)
    weights = nnls(system / sizes, np.append(np.zeros(len(errors)), 1))[0] / sizes
    weights[weights < _LEAST_WEIGHT * weights.sum()] = 0
    return weights / weights.sum()


def _against_best(errors: Array) -> Array:
    errors = errors / (np.abs(errors).max() or 1)
    if len(errors) > _MANY_ERRORS:
        errors = np.asarray(np.linalg.qr(errors, mode="r"))  # Every blend keeps its norm.
    return errors / max(np.linalg.norm(errors, axis=0).min(), _EXACT)
