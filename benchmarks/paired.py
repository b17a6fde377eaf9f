"""A surrogate's errors on a generated model, with no need for the model's true statistics.

Both get the same pick-freeze points, so nearly all the error of sampling cancels.
"""

import numpy as np
import random_models

from hdmr_plugin.inputs import as_inputs
from hdmr_plugin.measures.decomposition import Statistics

POINTS = 2048


class Paired:
    """Model `number` of `random_models`, with its `inputs`, and its `values` at `points`."""

    def __init__(self, number):
        self.model, laws = random_models.random_model(number)
        self.inputs, size = as_inputs(laws), len(laws)
        a, b = np.hsplit(as_inputs(laws * 2).sobol_points(POINTS, np.random.default_rng(1)), 2)
        self.points = np.vstack(
            [a, b, *(np.where(np.arange(size) == i, b, a) for i in range(size))]
        )
        self.values = self.model(self.points)
        self.statistics = statistics_of(self.values)

    def errors(self, surrogate):
        """Of each statistic, in the units of `tol`; and the root mean square error."""
        predicted, std = surrogate(self.points)[:, 0], self.statistics.std
        pairs = zip(statistics_of(predicted), self.statistics, (std, std, 1, 1), strict=True)
        errors = Statistics(*(np.abs(ours - true) / unit for ours, true, unit in pairs))
        return errors, np.sqrt(np.mean((predicted - self.values)[: 2 * POINTS] ** 2)) / std.item()


def statistics_of(values):
    a, b, *mixed = values.reshape(-1, POINTS)
    both = np.append(a, b)
    first = np.mean((b - both.mean()) * (mixed - a), axis=1) / both.var()
    total = np.mean((mixed - a) ** 2, axis=1) / 2 / both.var()
    values = both.mean(), both.std(), *np.clip([first, total], 0, 1)
    return Statistics(*(np.array([x]) for x in values))


def worst(errors):
    return max(error.max() for error in errors)
