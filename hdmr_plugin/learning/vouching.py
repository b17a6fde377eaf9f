"""What a number of checks can vouch for, whatever the error estimate is."""

import numpy as np

CHECKS_PER_DIGIT = 20
"""Checks needed for each factor of ten by which `tol` is below 0.1."""

FEWEST_CHECKS = 10
"""Fewer say too little of the errors to vouch for any `tol`."""

CHECKS_OF_A_CONSTANT = 60
"""To call a model constant. A region of 5% probability escapes these one time in twenty."""

FINEST_CHECKED = 1e-6
"""A finer `tol` asks for no more checks: they could find only round-off."""

_WELL_WITHIN = 10  # An error this many times below a tol has no bearing on it.


def checks_for(tol: float) -> float:
    """How many checks can vouch for a `tol` above zero: the inverse of `finest_tol`."""
    return max(CHECKS_PER_DIGIT * np.log10(0.1 / tol), FEWEST_CHECKS)


def finest_tol(checks: int) -> float:
    """The smallest `tol` that so many checks can vouch for, however small the error estimate is.

    What the surrogate lacks may be confined to a small region, and only checks can find that.
    """
    return 0.1 / 10 ** min(checks / CHECKS_PER_DIGIT, 20) if checks >= FEWEST_CHECKS else np.inf


def negligible_error(checks: int) -> float:
    """One that has no bearing on any `tol` for which the checks could soon vouch."""
    return finest_tol(checks + CHECKS_PER_DIGIT) / _WELL_WITHIN
