"""How a surrogate predicted runs that it had not been fitted to."""

from typing import NamedTuple

import numpy as np

from hdmr_plugin._types import Array, BoolArray

_ASSUMED_SIZE = 2.0  # Times the misfit. Nothing says where misses of an unknown pattern are large.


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


class Residuals(NamedTuple):
    """What the model adds to the surrogate, as seen at `n` runs.

    Attributes
    ----------
    points : ndarray, shape (n, d)
    predicted, errors : ndarray, shape (n, q)
    """

    points: Array
    predicted: Array
    errors: Array

    @classmethod
    def observed(cls, validation: Validation, mean_error: Array) -> "Residuals":
        """The misses, enlarged until they account for the standard error `(q,)` of the mean.

        That error has in it all other doubts of the method, such as forms that disagree.
        """
        errors = validation.values - validation.predicted
        seen = np.linalg.norm(errors, axis=0) / len(errors)
        errors = errors * np.maximum(mean_error / np.where(seen > 0, seen, np.inf), 1)
        unseen = cls.assumed(validation.points, validation.values, 0 * seen, mean_error).errors
        return cls(validation.points, validation.predicted, np.where(seen > 0, errors, unseen))

    @classmethod
    def assumed(cls, points: Array, values: Array, misfit: Array, mean_error: Array) -> "Residuals":
        """Where only their root mean square is known: of either sign, and larger in the tails."""
        size = _ASSUMED_SIZE * np.maximum(misfit, mean_error * np.sqrt(len(points)))
        spread = values.std(axis=0)
        scores = (values - values.mean(axis=0)) / np.where(spread > 0, spread, 1)
        signs = (-1.0) ** np.argsort(np.argsort(values, axis=0), axis=0)
        return cls(points, values, size * signs * np.sqrt((1 + scores**2) / 2))


def neighbourhoods(places: Array, reach: int) -> tuple[Array, Array]:
    """The stretches of probability for which each run speaks, as `(3, n)` starts and ends.

    A run's own stretch ends halfway to the next `places`, `(n,)`. It also speaks for those of
    `reach` runs on either side, mirrored at 0 and 1, so that `2 * reach + 1` speak for every place.
    """
    n, order = len(places), np.argsort(places)
    ranks = np.argsort(order)
    edges = np.concatenate([[0], (places[order][1:] + places[order][:-1]) / 2, [1]])
    centres = np.array([ranks, -1 - ranks, 2 * n - 1 - ranks])
    return edges[np.clip(centres - reach, 0, n)], edges[np.clip(centres + reach + 1, 0, n)]
