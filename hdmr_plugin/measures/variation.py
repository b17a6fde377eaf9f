"""Which outputs vary at all, beyond what floating-point arithmetic leaves."""

import numpy as np

from hdmr_plugin._types import Array, BoolArray

_LAST_DIGITS = 16 * np.finfo(float).eps
_FEW_BITS = 12  # What a cancellation leaves of 53. A number in single precision has 24.
_CANCELLED = 1e-30, 1e-6  # The sizes that it leaves of terms from 1e-14 to 1e10.
_RELATIVE, _EXACT_SHARE = 1e-13, 0.1  # A relative residual is this small, and often exactly zero.


def varies(values: Array, least: float = 0.0) -> BoolArray:
    """Which columns of finite `(n, q)` values differ beyond their own round-off and `least`'s."""
    size = np.abs(values).max(axis=0)
    return (np.ptp(values, axis=0) > _LAST_DIGITS * (size + least)) & ~_cancelled(values, size)


def _cancelled(values: Array, size: Array) -> BoolArray:
    """A balance that should be zero is tiny, like a quantity in small units, but coarse too."""
    found = (_CANCELLED[0] < size) & (size < _CANCELLED[1])
    tiny = values[:, found]
    coarse = ~np.any(np.frexp(tiny)[0] * 2**_FEW_BITS % 1, axis=0)
    about_zero = (np.ptp(np.sign(tiny), axis=0) == 2) & (np.mean(tiny == 0, axis=0) > _EXACT_SHARE)
    found[found] = coarse | (about_zero & (size[found] < _RELATIVE))
    return found
