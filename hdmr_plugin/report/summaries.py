"""The numbers that tables, words and plots give of an output, a series or a field."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hdmr_plugin._types import Array, IntArray
from hdmr_plugin.data.size import MOST_NARROW
from hdmr_plugin.measures.aggregation import weighted_by_variance
from hdmr_plugin.report.quantities import Quantity, quantities_of
from hdmr_plugin.report.questions import Questions
from hdmr_plugin.results import Result, SurrogateResult, reading
from hdmr_plugin.results.output_distribution import open_ended

FROZEN = 0.05
"""The share of the variance at which to say how many inputs are `negligible`."""

_RANKED_DECIMALS = 9  # Inputs whose indices differ only by round-off keep their order.
_FEWEST_LEADERS, _LEADING = 5, 0.002  # Beyond so many, an input needs this index to be shown.
_WHOLE_MISFIT = 1.5  # Of the least margin, which is for what the fit missed. A set may have it all.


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


def is_wide(result: Result) -> bool:
    """Whether the inputs are too many to be shown one by one."""
    return len(result.names) > MOST_NARROW


def leaders(result: Result, quantity: Quantity, most: int, name: str | None = None) -> IntArray:
    """The first `most` of the `ranking`. Of very many inputs, only those that are worth a row."""
    order = ranking(result, quantity, name)[:most]
    if not is_wide(result):
        return order
    shares = index(result, name or reading.index_kinds(result)[-1], quantity)[0]
    return order[: max(np.count_nonzero(shares >= _LEADING), _FEWEST_LEADERS)]


def labelled_indices(
    result: Result, quantity: Quantity, kinds: Sequence[str], shown: IntArray
) -> tuple[list[str], list[Array]]:
    """The names of the `k` inputs `shown`, and their `index` of each kind, `(3, k)`.

    If others are left out, they follow as one.
    """
    names, columns = [result.names[i] for i in shown], [index(result, k, quantity) for k in kinds]
    if not (count := len(result.names) - len(shown)):
        return names, [column[:, shown] for column in columns]
    rests = [_summed(np.delete(column, shown, axis=1)) for column in columns]
    if "total" in kinds and "total_full" not in reading.index_kinds(result):
        # A sum counts what they share more than once. They have no part in the leaders' own.
        alone = index(result, "first_order", quantity)[0, shown].sum()
        total = rests[kinds.index("total")]
        total[:2] = np.clip(total[:2] - max(total[0] + alone - 1, 0), 0, None)
    joined = [np.column_stack([c[:, shown], rest]) for c, rest in zip(columns, rests, strict=True)]
    return [*names, f"the other {count:,}"], joined


def _summed(indices: Array) -> Array:
    """Of an `index`. The error that all of them have counts once, and the rest as independent."""
    values, whole = indices[0], indices[0].sum()
    if len(indices) == 1:  # Those without intervals are no shares, and do not add up.
        return np.array([np.nan])
    margins = np.maximum(indices[2] - values, values - indices[1])
    common = margins[values.argmin()] * (len(values) > 1)
    margin = np.sqrt((_WHOLE_MISFIT * common) ** 2 + np.maximum(margins**2 - common**2, 0).sum())
    return np.clip(whole + np.array([0, -margin, margin]), 0, 1)
