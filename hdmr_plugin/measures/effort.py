"""How many points a given amount of work buys.

Work is counted in nominal seconds from a surrogate's size, and never read off a clock, so that
results are the same on every machine.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hdmr_plugin.surrogates.blend import Blend, Surrogate, expansion_of

UNASKED_EFFORT = 0.2  # For the statistics that every result has. Those on demand get more.
PATIENCE = 4  # Times the usual work, for an accuracy that is needed: runs cost far more.

_NANOSECONDS_PER_INPUT = 50  # To place a point, measured on one core.
_COARSEST = 1e-2  # Even a loose tol gets statistics that are right to two decimals.
_FINEST_UNASKED = 1e-5  # For tol=0. The fits' own arithmetic goes no finer.
_SHARE_OF_TOL = 0.1  # Added in quadrature, it raises an error of tol by half a percent.
_NEAR = 3.0  # Times tol. Error estimates are cautious, so such a surrogate may well be within it.
_VISIBLE = 0.5  # Of the error estimate. In quadrature it adds a tenth.
_SECONDS_PER_RUN = 0.003, 0.03  # For the two `patient_aims`. Fitting takes about 0.01.
_LONGEST_SECONDS = 5.0  # Or the second of those, if that is longer.


class Aim(NamedTuple):
    """A 95% bound on the error of integration, and the work that may go into reaching it."""

    bound: float
    seconds: float


def seconds_per_point(surrogate: Surrogate) -> float:
    """The nominal time of one value of a surrogate."""
    inputs = len(expansion_of(surrogate).bases)
    return 1e-9 * (_NANOSECONDS_PER_INPUT * inputs + surrogate.nanoseconds)


def points_within(seconds: float, surrogates: Sequence[Surrogate]) -> float:
    """How many points that much work buys. Without members they are cheap, and have no limit."""
    if not any(isinstance(surrogate, Blend) and surrogate.members for surrogate in surrogates):
        return np.inf
    return seconds / sum(seconds_per_point(surrogate) for surrogate in surrogates)


def power_of_two(count: float, least: int, most: int) -> int:
    """`count` within limits, rounded down to a size at which Sobol' points are balanced."""
    return 2 ** int(np.log2(np.clip(count, least, most)))


def integration_accuracy(tol: float, error_estimate: float) -> float:
    """The 95% bound that integration aims at, in the units of `tol`."""
    if error_estimate <= _NEAR * tol and tol:
        return min(_SHARE_OF_TOL * tol, _COARSEST)
    least = _SHARE_OF_TOL * tol or _FINEST_UNASKED
    return min(max(least, _SHARE_OF_TOL * error_estimate), _COARSEST)


def patient_aims(tol: float, error_estimate: float, runs: int) -> list[Aim]:
    """The bounds that are worth more than the usual work, which a study's runs have earned.

    Beyond the first, integration would show in the error estimate. Beyond the second, it would
    take the estimate above `tol`.
    """
    visible = max(integration_accuracy(tol, error_estimate), _VISIBLE * error_estimate)
    longest = max(_LONGEST_SECONDS, _SECONDS_PER_RUN[1] * runs)
    return [
        Aim(visible, _SECONDS_PER_RUN[0] * runs),
        Aim(room_within(tol, error_estimate), longest),
    ]


def room_within(tol: float, error_estimate: float) -> float:
    """The integration error that would take the estimate to `tol`. Infinite if it is past it."""
    return float(np.sqrt(tol**2 - error_estimate**2)) if error_estimate < tol else np.inf
