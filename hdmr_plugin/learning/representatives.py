"""A few outputs that stand for all of a series or a field."""

from typing import NamedTuple

import numpy as np

from hdmr_plugin._types import Array, IntArray
from hdmr_plugin.surrogates.form import Training

_MOST = 16  # With so many, the work on the outputs about equals that on the runs' covariance.


class Representatives(NamedTuple):
    """Some outputs, chosen so that every other that counts moves much as one of them does.

    Attributes
    ----------
    columns : ndarray of int, shape (k,)
    nearest : ndarray of int, shape (q,)
        Which of those stands for each output.
    training : Training
        Of those alone, each as important as all that it stands for.
    """

    columns: IntArray
    nearest: IntArray
    training: Training

    @classmethod
    def of(cls, training: Training) -> "Representatives":
        """Each next one is the output that the earlier ones explain least, by its importance."""
        shares = training.shares
        if len(shares) <= _MOST:
            return cls(np.arange(len(shares)), np.arange(len(shares)), training)
        scores = (training.values - training.centre) / training.scale
        scores /= np.linalg.norm(scores, axis=0)
        columns, likeness = [int(np.argmax(shares * training.scale))], []
        while True:
            likeness.append((scores[:, columns[-1]] @ scores) ** 2)
            likeness[-1][columns[-1]] = 2  # So that it stands for itself, and is not chosen again.
            if len(columns) == _MOST:
                break
            columns.append(int(np.argmax(shares * (1 - np.max(likeness, axis=0)))))
        chosen, nearest = np.array(columns), np.argmax(likeness, axis=0)
        importance = np.bincount(nearest, shares).astype(float)
        return cls(chosen, nearest, training.of_outputs(chosen, importance))

    def ratios(self, sizes: Array) -> Array:
        """Each output's size, `(q,)`, over that of its representative."""
        theirs = sizes[self.columns][self.nearest]
        return np.divide(sizes, theirs, out=np.ones_like(sizes), where=theirs > 0)
