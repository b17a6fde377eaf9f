"""What every form of surrogate is given, and what it must offer, so that forms can be blended."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from hdmr_plugin._types import Array, BoolArray, Function
from hdmr_plugin.surrogates.features import Features
from hdmr_plugin.surrogates.guides import Guides
from hdmr_plugin.surrogates.regression import Regression

_TIES_OF_A_LIMIT = 3  # So many checks hardly share the same extreme value by chance.

Options = Sequence[Sequence[Features]]
"""For each input, the alternative features, the likeliest first."""


class Guidance(NamedTuple):
    """What cheap models offer: their surrogates, on the terms of the best one's fit."""

    leader: Regression
    guides: Guides


@dataclass(frozen=True, eq=False)
class Training:
    """All the runs so far, for `q` outputs that vary, and what else is known of the model.

    Attributes
    ----------
    points, values : ndarray, shape (n, d) and (n, q)
    checks : ndarray of bool, shape (n,)
        The runs that lie away from the cuts.
    noise : ndarray, shape (q,)
        Standard deviation of the model's scatter, as replicates measure it.
    options : Options
        The functions of each input that its cut suggests.
    guidance : Guidance or None
        What cheap models offer.
    """

    points: Array
    values: Array
    checks: BoolArray
    noise: Array
    options: Options
    guidance: Guidance | None = None

    @cached_property
    def centre(self) -> Array:
        return self.values.mean(axis=0)

    @cached_property
    def scale(self) -> Array:
        return self.values.std(axis=0)

    @property
    def noise_share(self) -> float:
        """The scatter's variance over that of the runs."""
        return float(np.mean((self.noise / self.scale) ** 2))

    @cached_property
    def limits(self) -> tuple[Array, Array]:
        """A floor and a ceiling, `(q,)` each, on which several checks sit; else infinite."""

        def limit(extreme: Array, none: float) -> Array:
            ties = np.count_nonzero(self.values[self.checks] == extreme, axis=0)
            return np.where(ties >= _TIES_OF_A_LIMIT, extreme, none)

        return limit(self.values.min(axis=0), -np.inf), limit(self.values.max(axis=0), np.inf)


class Outlook(NamedTuple):
    """What a fit expects to learn from runs at `k` points, in units of the outputs' variance.

    Attributes
    ----------
    covariance : ndarray, shape (k, k)
        Of the runs' outputs, before they are made.
    nugget : float
        The part of each variance that no other run could remove.
    with_statistics : ndarray, shape (any, k)
        The runs' covariances with the statistics.
    with_surrogate : ndarray, shape (any, k)
        And with quantities whose squared errors add up to the surrogate's mean square error.
    """

    covariance: Array
    nugget: float
    with_statistics: Array
    with_surrogate: Array


class Form(Protocol):
    """A family of surrogates, with whatever it has learnt so far. It never changes."""

    def refit(self, training: Training, *, tune: bool) -> "Fit":
        """The fit to these runs. Without `tune` it keeps its hyperparameters, which is quick."""


class Fit(Form, Protocol):
    """A form that has been fitted to a `Training`."""

    @property
    def surrogate(self) -> Function:
        """A record that can be saved, from (k, d) to (k, q) in the outputs' units."""

    @property
    def left_out(self) -> Array:
        """The error `(n, q)` of predicting each run from the others."""

    def jackknife(self, sample: Array) -> Array:
        """What each run adds, `(n, 2, q)`, to the mean and the standard deviation.

        `sample` follows the inputs' law, for a form that has no closed formula.
        """

    def outlook(self, points: Array, sample: Array) -> Outlook:
        """For runs at `points`."""
