"""A model of any number of uniform inputs, whose statistics are known in closed form."""

import numpy as np
from scipy import stats

UNIFORM = stats.uniform()
LEADERS = [7, 20, 3, 31]


def model(X):
    """Two slopes, a curve, an input that only interacts, and a little of all the others."""
    z = (np.asarray(X) - 0.5) * 12**0.5
    rest = 0.3 * z.sum(axis=1) / np.sqrt(z.shape[1])
    return 3 * z[:, 7] + 2 * z[:, 20] + (z[:, 3] ** 2 - 1) / 0.8**0.5 + z[:, 7] * z[:, 31] + rest


def variances(size):
    """That of the output, and each input's part in it, alone and in all."""
    alone = np.full(size, 0.3 / size**0.5)
    alone[[7, 20]] += 3, 2
    alone = alone**2 + (np.arange(size) == 3)
    return alone.sum() + 1, alone, alone + np.isin(range(size), [7, 31])


def totals(size):
    whole, _, parts = variances(size)
    return parts / whole


def draws(rows, size, seed=0):
    return np.random.default_rng(seed).random((rows, size))
