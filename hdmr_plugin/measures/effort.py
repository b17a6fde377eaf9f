"""How many points a given amount of work buys.

Work is counted in nominal seconds from a surrogate's size, and never read off a clock, so that
results are the same on every machine.
"""

from collections.abc import Sequence

import numpy as np

from hdmr_plugin.surrogates.blend import Blend, Surrogate, expansion_of

PATIENCE = 4  # Times the usual work, for a result at or near tol: runs cost far more.

_NANOSECONDS_PER_INPUT = 50  # To place a point, measured on one core.
_COARSEST = 1e-2  # Even a loose tol gets statistics that are right to two decimals.
_FINEST_UNASKED = 1e-5  # For tol=0. The fits' own arithmetic goes no finer.
_SHARE_OF_TOL = 0.1  # Added in quadrature, it raises an error of tol by half a percent.
_NEAR = 3.0  # Times tol. Error estimates are cautious, so such a surrogate may well be within it.
_SECONDS_PER_RUN = 0.03  # Of the 0.1 s that a study may spend on each run, fitting takes 0.045.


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
    if tol and near_tol(tol, error_estimate):
        return min(_SHARE_OF_TOL * tol, _COARSEST)
    least = _SHARE_OF_TOL * tol or _FINEST_UNASKED
    return min(max(least, _SHARE_OF_TOL * error_estimate), _COARSEST)


def near_tol(tol: float, error_estimate: float) -> bool:
    """Whether a surrogate is good enough to be worth integrating to a share of `tol`."""
    return error_estimate <= _NEAR * tol


def needed_accuracy(tol: float, error_estimate: float) -> float:
    """The 95% bound that is worth more than the usual work, for a surrogate at or near `tol`."""
    return min(integration_accuracy(tol, error_estimate), room_within(tol, error_estimate))


def allowance_for(runs: int) -> float:
    """The seconds of integration that a study of this size has earned."""
    return _SECONDS_PER_RUN * runs


def room_within(tol: float, error_estimate: float) -> float:
    """The integration error that would take the estimate to `tol`. Infinite if it is past it."""
    return float(np.sqrt(tol**2 - error_estimate**2)) if error_estimate < tol else np.inf
