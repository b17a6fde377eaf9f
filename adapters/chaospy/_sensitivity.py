"""Sobol' indices from given samples, in the shapes of `chaospy.Sens_m` and `Sens_t`."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import hdmr_plugin as hp
from hdmr_plugin._types import Array

from ._shapes import read_runs


def Sens_m(samples: ArrayLike, evals: ArrayLike, dist: Any = None, **options: Any) -> Array:
    """First-order indices from runs that were already made; see `hdmr_plugin.isk_gsa`.

    Parameters
    ----------
    samples : array_like, shape (d, n)
        As from `dist.sample(n)`.
    evals : array_like, shape (n,) or (n, q)
    dist : chaospy.Distribution, optional
        The law of the samples. Knowing it makes the indices more accurate.
    **options
        `seed`, `on_failure` and the other options of `isk_gsa`.

    Returns
    -------
    ndarray, shape (d,) or (d, q)
        NaN for a constant output.
    """
    result = hp.isk_gsa(*read_runs(samples, evals, dist), inputs=dist, **options)
    return np.array(result.first_order.T)


def Sens_t(samples: ArrayLike, evals: ArrayLike, dist: Any = None, **options: Any) -> Array:
    """Total indices, shape (d,) or (d, q). The parameters are those of `Sens_m`."""
    result = hp.isk_gsa(*read_runs(samples, evals, dist), inputs=dist, **options)
    return np.array(result.total.T)
