"""Sobol' indices from given samples, in the shapes of `chaospy.Sens_m` and `Sens_t`."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import hdmr_plugin as hp
from hdmr_plugin._types import Array

from ._shapes import WORDING, read_runs


def Sens_m(samples: ArrayLike, evals: ArrayLike, dist: Any = None, **options: Any) -> Array:
    """First-order indices from runs that were already made; see `hdmr_plugin.isk_gsa`.

    Parameters
    ----------
    samples : array_like, shape (d, n)
        As from `dist.sample(n)`.
    evals : array_like, shape `(n, *s)`
        An output of any shape `s` for each sample.
    dist : chaospy.Distribution, optional
        The law of the samples. Knowing it makes the indices more accurate.
    **options
        `seed`, `on_failure` and the other options of `isk_gsa`.

    Returns
    -------
    ndarray, shape `(d, *s)`
        NaN for a constant output.
    """
    return _indices("first_order", samples, evals, dist, options)


def Sens_t(samples: ArrayLike, evals: ArrayLike, dist: Any = None, **options: Any) -> Array:
    """Total indices, shape `(d, *s)`. The parameters are those of `Sens_m`."""
    return _indices("total", samples, evals, dist, options)


def _indices(
    name: str, samples: ArrayLike, evals: ArrayLike, dist: Any, options: dict[str, Any]
) -> Array:
    with WORDING.for_doubts():
        result = hp.isk_gsa(*read_runs(samples, evals, dist), inputs=dist, **options)
    return np.moveaxis(getattr(result, name), -1, 0).copy()
