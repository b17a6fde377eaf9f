"""A random model's scatter: how large it is, where, and how well the runs show that.

The scatter is what the blend misses when a run is left out. That also holds whatever structure the
blend has not found, and only repeats with another seed can tell the two apart.
"""

from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from hdmr_plugin._types import Array, BoolArray
from hdmr_plugin.inputs import Inputs, Seeds
from hdmr_plugin.learning.learner import Learner
from hdmr_plugin.learning.representatives import Representatives
from hdmr_plugin.surrogates.blend import Blend
from hdmr_plugin.surrogates.expansion.expansion_form import ExpansionForm
from hdmr_plugin.surrogates.scattered import Scattered

_FEWEST_REPEATS = 4  # Fewer say nothing of their own error.
_REPEATS_TO_AGREE = 8  # Rarer randomness is as hard to see as a small region.
_BEYOND_CHANCE = 2.0  # Standard errors.
_SIZE_NOISE = 0.9  # The sizes of residuals are mostly luck: this much of their spread at least.
_LEAST_SPREAD = 0.2  # Of its mean. A fit to the sizes may cross zero.
_SIGN_POINTS = 1024


class SeedPairs(NamedTuple):
    """What runs that differ only in their seeds say of the scatter. Without a seed there is none.

    Attributes
    ----------
    first : ndarray of bool, shape (n,)
        The runs that repeat no earlier one.
    variance, error : ndarray, shape (q,)
        The scatter's variance, and the standard error of that; infinite with too few repeats.
    enough : bool
        Whether the repeats are so many that, if they all agree, the seed does not matter.
    """

    first: BoolArray
    variance: Array
    error: Array
    enough: bool

    @classmethod
    def of(cls, inputs: Inputs, points: Array, values: Array) -> "SeedPairs":
        if not inputs.seeds:
            return cls(np.ones(len(points), dtype=bool), 0 * values[0], 0 * values[0], True)
        points = inputs.without_scatter(points)
        _, rows, group = np.unique(points, axis=0, return_index=True, return_inverse=True)
        group = group.ravel()
        order = np.argsort(group, kind="stable")
        halves = np.diff(values[order], axis=0)[np.diff(group[order]) == 0] ** 2 / 2
        variance = halves.sum(axis=0) / max(len(halves), 1)
        error = np.full_like(variance, np.inf)
        if len(halves) >= _FEWEST_REPEATS:
            # A few squares understate their own spread, so a normal law's is the least.
            error = np.maximum(halves.std(axis=0), np.sqrt(2) * variance) / np.sqrt(len(halves))
        first = np.isin(range(len(points)), rows)
        return cls(first, variance, error, len(halves) >= _REPEATS_TO_AGREE)

    def is_random(self, outputs: list[int]) -> bool:
        """Whether the seed may matter to them."""
        return bool(not self.enough or self.variance[outputs].any())

    def rows_for(self, outputs: list[int]) -> BoolArray:
        """A repeat that the seed does not change would only pass for a perfect forecast."""
        return self.first | self.variance[outputs].any()

    def error_of(self, learner: Learner, safety: float) -> Array:
        """The standard error `(q,)` of the variance that a learner puts down to the scatter."""
        squares, own = learner.left_out**2, learner.outputs
        if not learner.training.random:
            return np.zeros(len(own))
        missed, measured, doubt = squares.mean(axis=0), self.variance[own], self.error[own]
        sampling = squares.std(axis=0) / np.sqrt(len(squares))
        # The misses may be structure: surely beyond the repeats' scatter, maybe within its doubt.
        structure = np.maximum(missed - measured - _BEYOND_CHANCE * doubt, 0)
        return np.hypot(np.hypot(sampling, structure), np.minimum(missed, doubt) / safety)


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
    allowed = np.linalg.norm(learner.left_out, axis=0) / len(values)
    floored = (values.min(axis=0) >= 0) & (np.maximum(-draws, 0).mean(axis=0) < allowed)
    capped = (values.max(axis=0) <= 0) & (np.maximum(draws, 0).mean(axis=0) < allowed)
    return replace(blend, floor=np.where(floored, 0, -np.inf), ceiling=np.where(capped, 0, np.inf))
