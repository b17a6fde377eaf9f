"""The result of analysing a table of runs."""

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from hdmr_plugin._types import Array, IntArray
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.measures.effort import seconds_per_point
from hdmr_plugin.measures.joint_indices import FOUR_INDICES
from hdmr_plugin.measures.shapley import ShapleyEffects, effects_from_indices, sampled_effects
from hdmr_plugin.results.result import Uncertainty
from hdmr_plugin.results.shapley_result import WithShapley
from hdmr_plugin.surrogates.blend import Surrogate

_SHAPLEY_ACCURACY, _SHAPLEY_SECONDS = 3e-3, 8.0  # Well within what any table's law allows.


class FittedOutputs(NamedTuple):
    """What Shapley effects need of the fit to `k` outputs.

    Attributes
    ----------
    outputs : ndarray of int, shape (k,)
    surrogate : Expansion or Blend
        Of `r` functions.
    loadings : ndarray, shape (r, k), or None
        The outputs as mixtures of those, up to a scale and an offset, unless they are the same.
    doubt : ndarray, shape (k,)
        How far any index under the result's law is from the one that is reported.
    """

    outputs: IntArray
    surrogate: Surrogate
    loadings: Array | None
    doubt: Array


@dataclass(frozen=True, eq=False, kw_only=True)
class SkewedUncertainty(Uncertainty):
    """Student errors, and how much further the truth may lie because of what the fit missed."""

    below: dict[str, Any]
    above: dict[str, Any]

    def margins(self, name: str, level: float) -> tuple[Any, Any]:
        margin = super().margins(name, level)[0]
        return margin + self.below[name], margin + self.above[name]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class IskResult(WithShapley):
    """A `Result` from runs that were already made. `converged` means that no check failed.

    Indices are shares of the output's whole variance, its noise included.

    Attributes
    ----------
    first_order_independent : ndarray, shape `(*s, d)`
        First-order index of the part of an input that the others do not explain.
    total_full : ndarray, shape `(*s, d)`
        Total index of an input together with all that it explains in the others.
    unexplained : float or ndarray, shape s
        Share of the variance that the fit cannot predict: noise, or effects too intricate for
        these runs. It is given to no input, and the totals' intervals reach up by as much.
    constant : bool or ndarray of bool, shape s
        Marks outputs that do not vary. Their indices are NaN.
    dependent : tuple of tuple of str
        The sets of inputs that depend on one another. Empty for independent inputs.
    effective_sample_size : float
        How many independent draws the rows are worth, after repeats, the memory of a Markov
        chain, and the importance weights of a `target`.
    """

    first_order_independent: Array
    total_full: Array
    unexplained: float | Array
    constant: bool | Array
    dependent: tuple[tuple[str, ...], ...]
    effective_sample_size: float
    _inputs: Inputs | None = None
    """The law that the statistics are under."""
    _fits: tuple[FittedOutputs, ...] = ()
    """Of two for the same output, the later one counts."""
    _noise: Array | None = None
    """The share `(q,)` that is credited to no input; the fit's own error is not part of it."""

    _INDICES: ClassVar[tuple[str, ...]] = FOUR_INDICES

    @property
    def _explained(self) -> Array:
        return 1 - np.ravel(self.unexplained if self._noise is None else self._noise)

    @property
    def _has_shapley(self) -> bool:
        return self._inputs is not None

    def _shapley_effects(self) -> ShapleyEffects:
        assert self._inputs is not None
        values = np.full_like(self._flat(self.total), np.nan)
        errors, bounds = np.zeros((2, *values.shape))
        explained = self._explained[:, None]
        for outputs, surrogate, loadings, doubt in self._fits:
            found = sampled_effects(
                surrogate,
                self._inputs,
                _SHAPLEY_ACCURACY,
                seconds_per_value=seconds_per_point(surrogate),
                seconds=_SHAPLEY_SECONDS / np.sqrt(len(self._fits)),
                loadings=loadings,
            )
            values[outputs] = found.values * explained[outputs]
            errors[outputs], bounds[outputs] = found.standard_errors, doubt[:, None]
        return ShapleyEffects(values, np.nan_to_num(errors), bounds)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class IndependentIskResult(IskResult):
    """An `IskResult` whose four indices are equal in pairs, and whose variance splits by subset.

    Attributes
    ----------
    second_order : ndarray, shape (*s, d, d)
        Symmetric, with zeros on the diagonal.
    """

    second_order: Array

    _INDICES: ClassVar[tuple[str, ...]] = FOUR_INDICES[:2]

    @property
    def _has_shapley(self) -> bool:
        return True

    def _shapley_effects(self) -> ShapleyEffects:
        if self._fits:  # The indices do not show what is shared with inputs outside all groups.
            return super()._shapley_effects()
        first, total, pairs = map(self._flat, (self.first_order, self.total, self.second_order))
        return effects_from_indices(first, total, pairs, self._explained)

    def interval(self, name: str, level: float = 0.95) -> tuple[Any, Any]:
        """As `Result.interval`, for any of the four indices."""
        twins = dict(zip(FOUR_INDICES[2:], FOUR_INDICES[:2], strict=True))
        return super().interval(twins.get(name, name), level)
