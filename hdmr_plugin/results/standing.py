"""What a result's intervals have settled and what they leave open, in words."""

from collections.abc import Sequence

import numpy as np

from hdmr_plugin._types import Array
from hdmr_plugin._wording import MOST_LISTED, listed
from hdmr_plugin.data.size import MOST_NARROW
from hdmr_plugin.results import reading
from hdmr_plugin.results.result import Result

_MINOR = 0.05  # A total index below it is commonly taken to mean that an input may be fixed.
_LABELS = {
    "mean": "mean",
    "std": "standard deviation",
    "first_order": "first-order index",
    "total": "total index",
    "first_order_independent": "independent first-order index",
    "total_full": "full total index",
}


def describe(result: Result, tol: float) -> list[str]:
    """The least certain statistic, and what is known of its output even so. Some output varies."""
    outputs = len(result.output_names)
    names = ("mean", "std", *result._INDICES)
    ranges = {name: np.reshape(result.interval(name), (2, outputs, -1)) for name in names}
    spread = np.reshape(np.where(result.std, result.std, np.inf), (-1, 1))
    widths = {
        name: np.nan_to_num(high - low) / (spread if name in names[:2] else 1)
        for name, (low, high) in ranges.items()
    }
    if reading.is_aggregate(result):  # Then a quiet output holds nothing back.
        loudness = np.reshape(result.std / np.max(result.std), (-1, 1))
        widths = {name: loudness * width for name, width in widths.items()}
    worst = max(names, key=lambda name: widths[name].max())
    output, column = np.unravel_index(widths[worst].argmax(), widths[worst].shape)
    # The error estimate bounds the least certain statistic. The others' bounds are in proportion.
    allowed = widths[worst].max() * tol / max(result.error_estimate, tol)

    sentences = []
    of_output = f" for {result.output_names[output]}" if outputs > 1 else ""
    if result.error_estimate > tol:
        of_input = f" of {result.names[column]}" if worst in names[2:] else ""
        low, high = _distinguishable(*ranges[worst][:, output, column])
        sentences.append(
            f"The {_LABELS[worst]}{of_input}{of_output} holds it back most: it lies between "
            f"{low} and {high} (95%)."
        )
    settled = _ranking(result.names, *ranges["total"][:, output])
    if result.error_estimate > tol:
        within = [name for name in names[:2] if widths[name][output, 0] <= allowed]
        settled += [f"the {_LABELS[name]} is within tol" for name in within]
    if settled:
        sentences.append(f"Already settled{of_output}: {'; '.join(settled)}.")
    return sentences


def _ranking(names: Sequence[str], low: Array, high: Array) -> list[str]:
    """What the total indices' intervals prove about the order of the inputs."""
    order = np.argsort(-(low + high), kind="stable")
    low, high, ranked = low[order], high[order], [names[i] for i in order]
    major = int(np.count_nonzero(high >= _MINOR))
    counts = range(1, min(major, len(names) - 1, MOST_LISTED) + 1)
    apart = [k for k in counts if low[:k].min() > high[k:].max()]
    facts = []
    if apart == [1]:
        facts.append(f"{ranked[0]} is the leading input")
    elif apart:
        in_order = ", in that order" if len(apart) == apart[-1] else ""
        facts.append(f"the leading inputs are {listed(ranked[: apart[-1]])}{in_order}")
    if minor := [name for name, top in zip(ranked, high, strict=True) if top < _MINOR]:
        which = f"each of {len(minor):,} inputs" if len(minor) > MOST_NARROW else listed(minor)
        facts.append(f"the total index is below {_MINOR:g} for {which}")
    return facts


def _distinguishable(low: float, high: float) -> tuple[str, str]:
    """Two numbers with enough digits to show their difference."""
    ratio = max(abs(low), abs(high)) / (high - low) if high > low else 1
    digits = 2 + int(np.clip(np.log10(ratio), 0, 13))
    return f"{low:.{digits}g}", f"{high:.{digits}g}"
