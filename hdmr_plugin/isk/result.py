"""The result of analysing a table of runs."""

from dataclasses import dataclass
from typing import Any, ClassVar

from hdmr_plugin._types import Array
from hdmr_plugin.measures.aggregation import weighted_by_variance
from hdmr_plugin.measures.joint_indices import FOUR_INDICES
from hdmr_plugin.results.result import Result, Uncertainty


@dataclass(frozen=True, eq=False, kw_only=True)
class SkewedUncertainty(Uncertainty):
    """Student errors, and how much further the truth may lie because of what the fit missed."""

    below: dict[str, Any]
    above: dict[str, Any]

    def margins(self, name: str, level: float) -> tuple[Any, Any]:
        margin = super().margins(name, level)[0]
        return margin + self.below[name], margin + self.above[name]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class IskResult(Result):
    """A `Result` from runs that were already made. `converged` means that no check failed.

    Indices are shares of the output's whole variance, its noise included.

    Attributes
    ----------
    first_order_independent : ndarray, shape (d,) or (q, d)
        First-order index of the part of an input that the others do not explain.
    total_full : ndarray, shape (d,) or (q, d)
        Total index of an input together with all that it explains in the others.
    unexplained : float or ndarray, shape (q,)
        Share of the variance that the fit cannot predict: noise, or effects too intricate for
        these runs. It is given to no input, and the totals' intervals reach up by as much.
    constant : bool or ndarray of bool, shape (q,)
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

    _INDICES: ClassVar[tuple[str, ...]] = FOUR_INDICES

    def aggregated(self, name: str) -> Array:
        """An index averaged over the outputs, weighted by their variances.

        Parameters
        ----------
        name : {"first_order", "total", "first_order_independent", "total_full"}

        Returns
        -------
        ndarray, shape (d,)
            The generalised index of Lamboni, Monod and Makowski (2011).
        """
        if name not in FOUR_INDICES:
            raise ValueError(f"name must be one of {FOUR_INDICES}, got {name!r}")
        return weighted_by_variance(getattr(self, name), self.std)

    def aggregated_interval(self, name: str, level: float = 0.95) -> tuple[Array, Array]:
        """The range of `aggregated(name)`, taking all outputs' errors to move together.

        Parameters
        ----------
        name : {"first_order", "total", "first_order_independent", "total_full"}
        level : float

        Returns
        -------
        low, high : ndarray, shape (d,)
        """
        self.aggregated(name)
        low, high = self.interval(name, level)
        return weighted_by_variance(low, self.std), weighted_by_variance(high, self.std)

    def _plots(self) -> dict[str, Any]:
        from hdmr_plugin.isk import plots

        return super()._plots() | {"time": plots.through_time}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class IndependentIskResult(IskResult):
    """An `IskResult` whose four indices are equal in pairs, and whose variance splits by subset.

    Attributes
    ----------
    second_order : ndarray, shape (d, d) or (q, d, d)
        Symmetric, with zeros on the diagonal.
    """

    second_order: Array

    _INDICES: ClassVar[tuple[str, ...]] = FOUR_INDICES[:2]

    def interval(self, name: str, level: float = 0.95) -> tuple[Any, Any]:
        """As `Result.interval`, for any of the four indices."""
        twins = dict(zip(FOUR_INDICES[2:], FOUR_INDICES[:2], strict=True))
        return super().interval(twins.get(name, name), level)
