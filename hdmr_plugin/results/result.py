"""The result that every method returns."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from scipy import stats

from hdmr_plugin._checks import probability
from hdmr_plugin._types import Array
from hdmr_plugin.measures.aggregation import weighted_by_variance
from hdmr_plugin.measures.decomposition import Statistics
from hdmr_plugin.measures.joint_indices import FOUR_INDICES
from hdmr_plugin.measures.screening import jointly_below
from hdmr_plugin.models.log import Failure
from hdmr_plugin.results import storage
from hdmr_plugin.results.renderers import render

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """Errors as scaled Student variables: a scale for each statistic, in that statistic's shape."""

    scales: dict[str, Any]
    degrees_of_freedom: float = np.inf

    def margins(self, name: str, level: float) -> tuple[Any, Any]:
        """How far the interval reaches below and above the estimate."""
        margin = stats.t.ppf((1 + level) / 2, self.degrees_of_freedom) * self.scales[name]
        return margin, margin


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result:
    """Moments and Sobol' indices of a model's outputs.

    `s` is the shape of one run's output: `()` for a number, `(q,)` for a series, or any other.
    With groups, `d` counts groups.

    Attributes
    ----------
    names : tuple of str
        The inputs or groups that the indices belong to.
    output_names : tuple of str
        One for each element of the output, in C order.
    mean, std : float or ndarray, shape s
    first_order, total : ndarray, shape `(*s, d)`
        Sobol' indices. NaN for a constant output, which has no variance to share out.
    runs : int
        Calls to the main model, checks included.
    known_runs : int
        Runs that had been made already and were used too. `runs` does not count them.
    converged : bool
        Whether the error is, by the method's checks, within `tol`.
    error_estimate : float
        Estimated bound on the worst of: the errors of mean and standard deviation, in units of
        the standard deviation, and the absolute error of any index.
    message : str
        Why the method stopped, and what to do next.
    low_fidelity_runs : tuple of int
        Calls to each cheap model.
    cost : float
        All runs, in units of one main-model run.
    failures : tuple
        The `point` and `reason` of each run that `on_failure="skip"` passed over.
    """

    names: tuple[str, ...]
    output_names: tuple[str, ...]
    mean: float | Array
    std: float | Array
    first_order: Array
    total: Array
    runs: int
    known_runs: int = 0
    converged: bool
    error_estimate: float
    message: str
    low_fidelity_runs: tuple[int, ...] = ()
    cost: float
    failures: tuple[Failure, ...] = ()
    _uncertainty: Uncertainty

    _INDICES: ClassVar[tuple[str, ...]] = ("first_order", "total")

    def __post_init__(self) -> None:
        for field in fields(self):
            if isinstance(value := getattr(self, field.name), np.ndarray):
                value.flags.writeable = False

    def interval(self, name: str, level: float = 0.95) -> tuple[Any, Any]:
        """The range in which the true value of a statistic lies.

        Parameters
        ----------
        name : str
            "mean", "std", or a kind of index that this result has, such as "total" or "shapley".
        level : float
            Probability that an interval holds its true value.

        Returns
        -------
        low, high : float or ndarray
            Each in the shape of the statistic.
        """
        known = ("mean", "std", *self._estimated())
        if name not in known:
            raise ValueError(f"name must be one of {known}, got {name!r}")
        below, above = self._margins(name, probability("level", level))
        floor, ceiling = {"mean": (-np.inf, np.inf), "std": (0, np.inf)}.get(name, (0, 1))
        value = getattr(self, name)
        return np.clip(value - below, floor, ceiling), np.clip(value + above, floor, ceiling)

    def aggregated(self, name: str) -> Array:
        """An index averaged over the outputs, weighted by their variances.

        Parameters
        ----------
        name : str
            A kind of index that this result has, such as "first_order", "total" or "shapley".

        Returns
        -------
        ndarray, shape (d,)
            The generalised index of Lamboni, Monod and Makowski (2011).
        """
        if name not in self._estimated():
            raise ValueError(f"name must be one of {self._estimated()}, got {name!r}")
        return weighted_by_variance(self._flat(getattr(self, name)), self.std)

    def aggregated_interval(self, name: str, level: float = 0.95) -> tuple[Array, Array]:
        """The range of `aggregated(name)`, taking all outputs' errors to move together.

        Parameters
        ----------
        name : str
            As for `aggregated`.
        level : float

        Returns
        -------
        low, high : ndarray, shape (d,)
        """
        self.aggregated(name)
        low, high = map(self._flat, self.interval(name, level))
        return weighted_by_variance(low, self.std), weighted_by_variance(high, self.std)

    def negligible(self, share: float = 0.01) -> tuple[str, ...]:
        """The inputs that can be frozen together.

        Parameters
        ----------
        share : float
            Of the variance. At 95%, the joint total index of those inputs is below it, for every
            output.

        Returns
        -------
        tuple of str
            As many as the runs allow, in the order of `names`. Whatever the fit leaves unexplained
            may be theirs, so there are none while that is above `share`.
        """
        share, kind = (
            probability("share", share),
            "total_full" if hasattr(self, "total_full") else "total",
        )
        totals, tops = self._flat(getattr(self, kind)), self._flat(self.interval(kind)[1])
        return tuple(self.names[i] for i in jointly_below(totals, tops - totals, share))

    def to_frame(self) -> "DataFrame":
        """The indices with their 95% intervals.

        Returns
        -------
        pandas.DataFrame
            A row for each input, or for each output and input.
        """
        import pandas as pd

        columns = {}
        for name in self._INDICES:
            values = (getattr(self, name), *self.interval(name))
            for suffix, column in zip(("", "_low", "_high"), values, strict=True):
                columns[name + suffix] = np.ravel(column)
        if not np.shape(self.mean):
            return pd.DataFrame(columns, pd.Index(self.names, name="input"))
        rows = pd.MultiIndex.from_product(
            [self.output_names, self.names], names=["output", "input"]
        )
        return pd.DataFrame(columns, rows)

    def plot(
        self, kind: str | None = None, *, output: int | str | tuple[int, ...] | None = None
    ) -> "Figure":
        """Draw the result.

        Parameters
        ----------
        kind : str, optional
            "indices" for any result. For a series or a field, "time" (its indices, as curves or
            maps) and "overview" (those with its mean and spread), which is its default. Results
            with a surrogate also draw "density" (of the output), "effects" (its mean against each
            input), "validation" (predicted against actual), "increments" (a histogram of each)
            and "convergence".
        output : int, str or tuple of int, optional
            Position, name or index of the output to draw, or the name of a series or field.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return render("plot", self, kind, output)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result, with its surrogate if it has one, for `hp.load`.

        Parameters
        ----------
        path : path
            Used as given; ".hdmr" is the usual ending. The file holds no pickle and no code.
        """
        storage.save(self, path)

    def _estimated(self) -> tuple[str, ...]:
        """The kinds of index that have intervals."""
        return tuple(name for name in FOUR_INDICES if hasattr(self, name))

    def _margins(self, name: str, level: float) -> tuple[Any, Any]:
        return self._uncertainty.margins(name, level)

    def _flat(self, values: Any) -> Array:
        """A statistic with its outputs along one axis: `(q, ...)` from `(*s, ...)`."""
        return np.reshape(values, (len(self.output_names), *np.shape(values)[np.ndim(self.mean) :]))

    def __str__(self) -> str:
        return render("text", self)

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__}: {len(self.names)} inputs, runs={self.runs}, "
            f"converged={self.converged}, error_estimate={self.error_estimate:.2g}>"
        )

    def _repr_html_(self) -> str:
        return render("html", self)


def load(path: str | os.PathLike[str]) -> Result:
    """Read what `Result.save` wrote. Nothing in the file is run as code.

    Parameters
    ----------
    path : path

    Returns
    -------
    Result
        Of the type that was saved, with its surrogate if it had one.

    Raises
    ------
    ValueError
        If the file is damaged, is not a saved result, or needs a later release.
    """
    return storage.read(path, Result)


def user_shaped(values: Array, output_shape: tuple[int, ...]) -> Any:
    """`(*s, ...)` from `(q, ...)`, and a float where no axis is left."""
    shape = (*output_shape, *values.shape[1:])
    return values.reshape(shape) if shape else float(values[0])


def statistic_fields(
    statistics: Statistics,
    scales: Mapping[str, Array],
    degrees_of_freedom: float,
    shape: tuple[int, ...],
) -> dict[str, Any]:
    """A result's four statistics and their uncertainty, for outputs of the given shape."""
    values = statistics._asdict()
    errors = {
        name: user_shaped(np.broadcast_to(scales[name], value.shape).copy(), shape)
        for name, value in values.items()
    }
    shaped = {name: user_shaped(value, shape) for name, value in values.items()}
    return shaped | {"_uncertainty": Uncertainty(errors, float(degrees_of_freedom))}
