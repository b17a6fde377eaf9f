"""The numbers that tables, words and plots give of an output, a series or a field."""

from typing import NamedTuple

import numpy as np

from hdmr_plugin._types import Array, IntArray
from hdmr_plugin.measures.aggregation import weighted_by_variance
from hdmr_plugin.report.quantities import Quantity, quantities_of
from hdmr_plugin.report.questions import Questions
from hdmr_plugin.results import Result, SurrogateResult, reading
from hdmr_plugin.results.output_distribution import open_ended

_RANKED_DECIMALS = 9  # Inputs whose indices differ only by round-off keep their order.


def quantities(result: Result) -> list[Quantity]:
    """The result's single numbers, series and fields."""
    return quantities_of(result.output_names, np.shape(result.mean))


def by_name(result: Result) -> dict[str, Quantity]:
    """All that a study file may name: each output, and each series or field."""
    singles = {name: Quantity.of_one(k, name) for k, name in enumerate(result.output_names)}
    return singles | {quantity.name: quantity for quantity in quantities(result)}


class Chance(NamedTuple):
    """A probability with its 95% interval, at the output of a quantity where it is highest."""

    output: int
    value: float
    low: float
    high: float


def chance(result: SurrogateResult, quantity: Quantity, asked: Questions) -> Chance:
    """Of the event that was asked for."""
    limits, distribution = open_ended(asked.above, asked.below), reading.distribution(result)
    shares = np.ravel(distribution.probability(*limits))
    output = max(quantity.positions.ravel().tolist(), key=lambda k: shares[k])
    return Chance(output, shares[output], *distribution.of(output).probability(*limits))


def moment(result: Result, name: str, output: int) -> Array:
    """An output's "mean" or "std", the ends of its 95% interval, and its spread, `(4,)`."""
    arrays = (getattr(result, name), *result.interval(name), result.std)
    return np.array([np.ravel(array)[output] for array in arrays])


def index(result: Result, name: str, quantity: Quantity) -> Array:
    """An index of a quantity as a whole, and the ends of its 95% interval, `(3, d)`.

    For a kind of index that has no intervals, `(1, d)`.
    """
    ends = result.interval(name) if name in reading.kinds_with_intervals(result) else ()
    rows, arrays = quantity.positions.ravel(), (getattr(result, name), *ends)
    std = np.ravel(result.std)[rows]
    return np.array([weighted_by_variance(reading.flat(result, a)[rows], std) for a in arrays])


def ranking(result: Result, quantity: Quantity, name: str | None = None) -> IntArray:
    """The inputs' positions by an index. By default it is the total, or the full total."""
    shares = index(result, name or reading.index_kinds(result)[-1], quantity)[0]
    return np.argsort(-shares.round(_RANKED_DECIMALS), kind="stable")
