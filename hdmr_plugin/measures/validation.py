"""How a surrogate predicted runs that it had not been fitted to."""

from typing import NamedTuple

from hdmr_plugin._types import Array, BoolArray


class Validation(NamedTuple):
    """A prediction of each run by a fit that lacked it.

    Attributes
    ----------
    points : ndarray, shape (n, d)
    values, predicted : ndarray, shape (n, q)
    forecast : ndarray of bool, shape (n,)
        Marks the runs that were predicted before they were fitted. The others were left out of
        the final fit, one at a time.
    """

    points: Array
    values: Array
    predicted: Array
    forecast: BoolArray
