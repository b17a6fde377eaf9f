"""What every form of surrogate is given, and what it must offer, so that forms can be blended."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from hdmr_plugin._types import Array, BoolArray, IntArray
from hdmr_plugin.surrogates.blend import Member
from hdmr_plugin.surrogates.expansion.features import Features
from hdmr_plugin.surrogates.expansion.guides import Guides
from hdmr_plugin.surrogates.expansion.regression import Regression
from hdmr_plugin.surrogates.predictive import Predictive

_LONG_TAIL = 1.3  # The skewness of a lognormal law whose deviation is 0.4 of its mean.
_TIES_OF_A_LIMIT = 3  # So many checks hardly share the same extreme value by chance.
_CUT_REACH = 1.8  # An outer Gauss point's squared distance from the mean, in variances.
_SURE_NOISE = 0.6  # Of the measured variance, which few replicates may overstate.

Options = Sequence[Sequence[Features]]
"""For each input, the alternative features, the likeliest first."""


class Guidance(NamedTuple):
    """What cheap models offer.

    Attributes
    ----------
    leader : Regression
        The expansion of the one that agrees best with the main model.
    guides : Guides
        All their expansions, on its terms.
    surrogate : Member
        Its whole surrogate, with that one's `centre` and `scale`.
    """

    leader: Regression
    guides: Guides
    surrogate: Member
    centre: float
    scale: float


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
    importance : float or ndarray, shape (q,)
        How much each output's relative errors count, in any unit.
    random : bool
        Whether the scatter is part of the answer, so that the fit must be its mean.
    stands_for : int
        How many outputs will be fitted with what is learnt from these, if that is more.
    cheap : mapping
        For a wide model, in place of `guidance`: the cheap models' `summands`, by fidelity.
    strengths : ndarray, shape (d,)
        For a wide model: the share of the variance that each input has been seen to take part in.
    """

    points: Array
    values: Array
    checks: BoolArray
    noise: Array
    options: Options
    guidance: Guidance | None = None
    importance: Array | float = 1.0
    random: bool = False
    stands_for: int = 1
    cheap: Mapping[int, tuple[IntArray, Array]] = field(default_factory=dict)
    strengths: Array = field(default_factory=lambda: np.empty(0))

    def of_outputs(self, columns: IntArray, importance: Array) -> "Training":
        """Only some outputs, which take on a new `importance`."""
        values, noise, count = self.values[:, columns], self.noise[columns], len(self.noise)
        return replace(self, values=values, noise=noise, importance=importance, stands_for=count)

    @cached_property
    def shares(self) -> Array:
        """`importance` as `(q,)` shares of one."""
        importance = self.importance * np.ones(self.values.shape[1]) + 1e-300
        return importance / importance.sum()

    @property
    def joint_unit(self) -> Array:
        """In these units, `(q,)`, the outputs' squared errors add up to the error of them all."""
        return self.scale / np.sqrt(self.shares)

    @cached_property
    def centre(self) -> Array:
        return self.values.mean(axis=0)

    @cached_property
    def scale(self) -> Array:
        """About the outputs' standard deviations. A run on a cut shows one input's part of it."""
        on_cut = min(_CUT_REACH / self.points.shape[1], 1)
        return self.values.std(axis=0) / np.sqrt(np.where(self.checks, 1, on_cut).mean())

    @property
    def two_valued(self) -> BoolArray:
        """Which outputs are always on one of their `limits`, as pass or fail."""
        return np.all((self.values == self.limits[0]) | (self.values == self.limits[1]), axis=0)

    @property
    def long_tailed(self) -> bool:
        skewness = np.abs(np.mean(self.standardised**3, axis=0))
        return bool(np.any((skewness > _LONG_TAIL) & ~self.two_valued))

    @property
    def standardised(self) -> Array:
        return (self.values - self.centre) / self.scale

    @property
    def noise_share(self) -> float:
        """The scatter's variance over that of the runs."""
        return float(np.mean((self.noise / self.scale) ** 2))

    @property
    def least_nugget(self) -> float:
        """The share of the runs' variance that no fit may try to explain."""
        return _SURE_NOISE * min(self.noise_share, 1)

    @cached_property
    def limits(self) -> tuple[Array, Array]:
        """A floor and a ceiling, `(q,)` each, on which several checks sit; else infinite."""
        floor, ceiling = np.outer([-np.inf, np.inf], np.ones_like(self.scale))
        checked, ends = self.values[self.checks], (self.values.min(0), self.values.max(0))
        tied = np.maximum(*((checked == end).sum(axis=0) for end in ends)) >= _TIES_OF_A_LIMIT
        # Draws that sit on a limit do not show that their mean does.
        for k in np.flatnonzero(tied & (not self.random)):
            values, ties = np.unique(checked[:, k], return_counts=True)
            # Discrete inputs or a rounded output give ties everywhere. Those show no limit.
            needed = max(_TIES_OF_A_LIMIT, 2 * ties[1:-1].max(initial=0) + 1)
            if ties[0] >= needed and values[0] == ends[0][k]:
                floor[k] = values[0]
            if ties[-1] >= needed and values[-1] == ends[1][k]:
                ceiling[k] = values[-1]
        return floor, ceiling


class Form(Protocol):
    """A family of surrogates, with whatever it has learnt so far. It never changes."""

    def suits(self, training: Training) -> bool:
        """Whether it can be fitted to these runs."""

    def refit(self, training: Training, *, tune: bool) -> "Fit":
        """The fit to these runs. Without `tune` it keeps its hyperparameters, which is quick."""


class Fit(Form, Protocol):
    """A form that has been fitted to a `Training`."""

    @property
    def surrogate(self) -> Member:
        """The fitted function."""

    @property
    def left_out(self) -> Array:
        """The error `(n, q)` of predicting each run from the others."""

    @property
    def predictive(self) -> Predictive:
        """Its mean, variance and covariance at any points."""
