"""A random model's scatter: how large it is, where, and how well the runs show that.

The scatter is what the blend misses when a run is left out. That also holds whatever structure the
blend has not found, and only repeats with another seed can tell the two apart.
"""

from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from hdmr_plugin._types import Array, BoolArray
from hdmr_plugin.inputs import Inputs, Seeds
from hdmr_plugin.learning.accuracy import SAFETY
from hdmr_plugin.learning.learner import Learner
from hdmr_plugin.learning.representatives import Representatives
from hdmr_plugin.surrogates.blend import Blend
from hdmr_plugin.surrogates.expansion.expansion_form import ExpansionForm
from hdmr_plugin.surrogates.scattered import Scattered

_FEWEST_REPEATS = 4  # Fewer say nothing of their own error.
_BEYOND_CHANCE = 2.0  # Standard errors.
_SIZE_NOISE = 0.9  # The sizes of residuals are mostly luck: this much of their spread at least.
_LEAST_SPREAD = 0.2  # Of its mean. A fit to the sizes may cross zero.
_SIGN_POINTS = 1024


class Repeats(NamedTuple):
    """What runs that differ only in their seeds say of the scatter.

    Attributes
    ----------
    first : ndarray of bool, shape (n,)
        The runs that repeat no earlier one.
    variance, error : ndarray, shape (q,)
        The scatter's variance, and the standard error of that; infinite with too few repeats.
    """

    first: BoolArray
    variance: Array
    error: Array

    @classmethod
    def of(cls, points: Array, values: Array) -> "Repeats":
        """From runs whose `points` have had their seeds removed."""
        _, rows, group = np.unique(points, axis=0, return_index=True, return_inverse=True)
        group = group.ravel()
        order = np.argsort(group, kind="stable")
        halves = np.diff(values[order], axis=0)[np.diff(group[order]) == 0] ** 2 / 2
        variance = halves.sum(axis=0) / max(len(halves), 1)
        error = np.full_like(variance, np.inf)
        if len(halves) >= _FEWEST_REPEATS:
            # A few squares understate their own spread, so a normal law's is the least.
            error = np.maximum(halves.std(axis=0), np.sqrt(2) * variance) / np.sqrt(len(halves))
        return cls(np.isin(range(len(points)), rows), variance, error)

    @property
    def made(self) -> int:
        return int(np.count_nonzero(~self.first))


def scatter_error(learner: Learner, repeats: Repeats) -> Array:
    """The standard error `(q,)` of the scatter's share of the variance."""
    squares, own = learner.left_out**2, learner.outputs
    missed, measured, doubt = squares.mean(axis=0), repeats.variance[own], repeats.error[own]
    sampling = squares.std(axis=0) / np.sqrt(len(squares))
    # The misses may be structure: surely beyond the repeats' scatter, and maybe within its doubt.
    structure = np.maximum(missed - measured - _BEYOND_CHANCE * doubt, 0)
    unseen = np.minimum(missed, doubt) / SAFETY
    return np.sqrt(sampling**2 + structure**2 + unseen**2) / learner.std**2


def with_scatter(learner: Learner, inputs: Inputs, form: ExpansionForm) -> Blend:
    """A learner's surrogate, with a scatter whose spread `form` learns from the residuals."""
    mean, residuals, points = learner.surrogate, learner.left_out, learner.training.points
    spread = _spread(learner, np.abs(residuals), form)
    there = spread(points)
    scores = residuals / there
    scores -= scores.mean(axis=0)
    scores *= np.linalg.norm(residuals, axis=0) / np.sqrt(
        (there**2).sum(axis=0) * np.mean(scores**2, axis=0) + 1e-300
    )
    # In order, so that the surrogate is nearly smooth in the seed and integrates well.
    leading = np.linalg.svd(scores * np.sqrt(learner.training.shares), full_matrices=False)[0][:, 0]
    (column,) = inputs.seeds
    law = cast(Seeds, inputs.marginals[column])
    member = Scattered(mean, spread, scores[np.argsort(leading)], column, law)
    return _within_sign(replace(mean, members=(member,), weights=np.ones(1)), learner, inputs)


def _spread(learner: Learner, sizes: Array, form: ExpansionForm) -> Blend:
    """The size that a residual is expected to have, `(n, q)`, anywhere."""
    sizes = sizes + np.finfo(float).eps * np.abs(learner.training.values - learner.training.centre)
    training = replace(learner.training, values=sizes, noise=_SIZE_NOISE * sizes.std(axis=0))
    fit = form.refit(Representatives.of(training).training, tune=True).refit(training, tune=False)
    floor = _LEAST_SPREAD * sizes.mean(axis=0)
    return Blend(fit.surrogate, (), np.empty(0), floor, np.full_like(floor, np.inf))


def _within_sign(blend: Blend, learner: Learner, inputs: Inputs) -> Blend:
    """Held on the runs' side of zero, where that moves the mean by less than its standard error."""
    values = learner.training.values
    draws = blend(inputs.sobol_points(_SIGN_POINTS, np.random.default_rng(0)))
    allowed = learner.accuracy.jackknife[0] * learner.std
    floored = (values.min(axis=0) >= 0) & (np.maximum(-draws, 0).mean(axis=0) < allowed)
    capped = (values.max(axis=0) <= 0) & (np.maximum(draws, 0).mean(axis=0) < allowed)
    return replace(blend, floor=np.where(floored, 0, -np.inf), ceiling=np.where(capped, 0, np.inf))
