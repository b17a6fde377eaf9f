"""What a result says, in plain words, for a reader who has never heard of Sobol'.

The sentences about a quantity are HTML, with the user's names escaped and in bold.
"""

from collections.abc import Sequence
from html import escape
from typing import NamedTuple

import numpy as np

from hdmr_plugin._wording import MOST_LISTED, rounded
from hdmr_plugin.measures.distribution import quantiles
from hdmr_plugin.report import summaries
from hdmr_plugin.report.annotations import measured
from hdmr_plugin.report.effect_curves import Curve
from hdmr_plugin.report.markup import tag
from hdmr_plugin.report.quantities import Quantity
from hdmr_plugin.report.questions import Questions
from hdmr_plugin.results import Result, SurrogateResult, reading

_LARGE_ERROR = 0.05  # Enough to swap the leading inputs of many models, whatever tol was.
_LEAST_ERROR = 1e-3  # A few dozen checks vouch for no finer share, whatever the estimate is.
_NEGLIGIBLE = 0.01
_NOTABLE = 0.05
MOST_NAMED = 10  # Leading inputs, in words and in the picture beside them.
_SPOKEN = 0.02  # In words, numbers are rounded to about this share of the standard deviation.
_WIGGLE = 0.05  # Of a curve's range. A smaller turn does not change which way an input pushes.


class Verdict(NamedTuple):
    """Whether the numbers can be relied on, in a word or two and in a sentence."""

    sound: bool
    label: str
    text: str


def verdict(result: Result) -> Verdict:
    """`converged` alone is not enough: a loose `tol` is met with a large error."""
    error, runs = result.error_estimate, f"{result.runs + result.known_runs:,} runs"
    if not np.any(result.std):
        return Verdict(False, "Constant.", f"The output was the same in all {runs}.")
    if not reading.is_checked(result):
        label = "Unchecked." if result.converged else "Not converged."
        return Verdict(False, label, f"None of the {runs} tested these numbers or their intervals.")
    if not error < 1:
        return Verdict(False, "Not reliable.", f"The {runs} do not bound these numbers' error.")
    whole = " of the outputs as a whole" * reading.is_aggregate(result)
    size = (
        f"From {runs}, the shares of the variance{whole} are estimated to be right within "
        f"{100 * max(error, _LEAST_ERROR):.2g} percentage points"
    )
    if not result.converged:
        return Verdict(False, "Not converged.", f'{size}. "How far to trust it" says what is open.')
    if error > _LARGE_ERROR:
        return Verdict(False, "Rough.", f"{size}. Read the intervals, not the estimates.")
    condition = "unless the model behaves otherwise in a small region that no run has reached"
    return Verdict(True, "Converged.", f"{size}, {condition}.")


def size_of(result: Result, quantity: Quantity) -> str:
    """Where a quantity lies, and how much it varies."""
    name, unit, output = _named(quantity.name), escape(quantity.unit), widest(result, quantity)
    centre, spread = (np.ravel(moment)[output] for moment in (result.mean, result.std))
    if not spread:
        value = measured(f"{centre:.6g}", unit)
        return f"{name} does not vary" + f": it is {value}" * quantity.single + "."
    mean, std = (measured(x, unit) for x in rounded([centre, spread], _SPOKEN * spread))
    if not quantity.single:
        return (
            f"{name} has {quantity.extent}. It is least certain at "
            f"{_at(result, quantity, output)}, where its mean is {mean} and its standard "
            f"deviation {std}."
        )
    text = f"{name} is {mean} on average, with a standard deviation of {std}."
    if isinstance(result, SurrogateResult):
        ends = quantiles(reading.distribution(result).sample[output], np.array([0.05, 0.95]))
        low, high = (rounded([end], _SPOKEN * min(spread, abs(end) or spread))[0] for end in ends)
        text += f" Nine times in ten it lies between {low} and {measured(high, unit)}."
    return text


def chance(result: SurrogateResult, quantity: Quantity, asked: Questions) -> str:
    """The probability that was asked for; of a series or field, where it is highest."""
    output, share, *ends = summaries.chance(result, quantity, asked)
    estimate, low, high = rounded(100 * np.array([share, *ends]), 100 * np.ptp(ends) / 3)
    text = f"The probability that it is {measured(asked.event, escape(quantity.unit))} is "
    if not quantity.single:
        text += f"highest at {_at(result, quantity, output)}, where it is "
    if reading.distribution(result).is_rare(share):
        return f"{text}between {low}% and {high}%. These runs cannot say more of a rare event."
    return f"{text}{estimate}% (95% interval: {low}% to {high}%)."


def share_kind(result: Result) -> str:
    """The index that best reads as an input's share. Under dependence, totals can all be zero."""
    if "total_full" not in reading.index_kinds(result):
        return "total"
    if summaries.is_wide(result):  # Shapley effects would take minutes.
        return "first_order"
    return "shapley" if "shapley" in reading.kinds_with_intervals(result) else "first_order"


def drivers(result: Result, quantity: Quantity) -> str:
    """Which inputs matter, and which do not."""
    kind, names = share_kind(result), list(map(_named, result.names))
    shares, low, high = summaries.index(result, kind, quantity)
    first, *others = order = summaries.ranking(result, quantity, kind).tolist()
    clear = low[first] >= high[others].max(initial=0)
    claim = "matters most" if clear else "may matter most, though the intervals leave that open"
    verb = {"total": "it has a hand in", "shapley": "its fair share is"}.get(kind, "it explains")
    whole = "the variance" + " of the whole" * (not quantity.single)
    text = f"{names[first]} {claim}: {verb} {percent(shares[first])} of {whole}."
    following = [f"{names[i]} ({percent(shares[i])})" for i in others if shares[i] >= _NEGLIGIBLE]
    if following:
        text += f" It is followed by {_joined(following, MOST_NAMED - 1)}."
    if summaries.is_wide(result):  # Hundreds that are each small may be large together.
        if not (count := len(result.negligible(summaries.FROZEN))):
            return f"{text} The runs do not yet show that any input can be fixed."
        return (
            f"{text} {count:,} of the {len(names):,} inputs can be fixed together: they have a "
            f"hand in less than {percent(summaries.FROZEN)}."
        )
    # In a series, an input is idle only if it is so at every step.
    reach = reading.flat(result, result.interval(reading.index_kinds(result)[-1])[1])[
        quantity.positions.ravel()
    ]
    if idle := [names[i] for i in order if np.nan_to_num(reach[:, i]).max() < _NEGLIGIBLE]:
        verb = "each account" if len(idle) > 1 else "accounts"
        # Small inputs are not named where larger ones had to be left out.
        who = _joined(idle) if len(following) < MOST_NAMED else f"Another {len(idle)}"
        text += f" {who} {verb} for less than {percent(_NEGLIGIBLE)}."
    return text


def directions(result: Result, quantity: Quantity, curves: Sequence[Curve]) -> str:
    """Which way the leading inputs push, where their bands show it."""
    ways: dict[str, list[str]] = {}
    for curve in curves:
        span, name = np.ptp(curve.mean), _named(curve.name)
        slight = span < np.sqrt(_NOTABLE) * np.ravel(result.std)[curve.output]
        if slight or curve.low.max() <= curve.high.min():
            continue
        where = "" if quantity.single else f" (at {_at(result, quantity, curve.output)})"
        if curve.labels:
            highest = _named(curve.labels[curve.mean.argmax()])
            ways[f"is highest where {name} is"] = [highest + where]
            continue
        fall = np.max(np.maximum.accumulate(curve.mean) - curve.mean)
        rise = np.max(curve.mean - np.minimum.accumulate(curve.mean))
        way = "rises with" if rise > fall else "falls with"
        turns = min(rise, fall) > _WIGGLE * span
        ways.setdefault("both rises and falls with" if turns else way, []).append(name + where)
    clauses = [f"{way} {_joined(inputs, MOST_NAMED)}" for way, inputs in ways.items()]
    return f"On average, {_named(quantity.name)} {'. It '.join(clauses)}." if clauses else ""


def widest(result: Result, quantity: Quantity) -> int:
    """The position of a quantity's least certain output."""
    positions = quantity.positions.ravel()
    return int(positions[np.ravel(result.std)[positions].argmax()])


def place(result: Result, quantity: Quantity, output: int | None = None) -> str:
    """Where an output lies in its series or field; by default the `widest`."""
    output = widest(result, quantity) if output is None else output
    index = np.argwhere(quantity.positions == output)[0].tolist()
    if quantity.is_field:
        return "row {}, column {}".format(*index)
    if labels := quantity.labels(result.output_names):
        return labels[index[0]]
    times, label = quantity.times(result.output_names)
    return measured(f"{label} {times[index[0]]:.6g}", quantity.time_unit)


def percent(share: float) -> str:
    """To two digits."""
    if 0 < share < _LEAST_ERROR:
        return f"less than {100 * _LEAST_ERROR:g}%"
    return f"{100 * share:.0f}%" if share >= 0.0995 else f"{100 * share:.2g}%"


def _at(result: Result, quantity: Quantity, output: int) -> str:
    return escape(place(result, quantity, output))


def _named(name: str) -> str:
    return tag("b", name)


def _joined(items: Sequence[str], most: int = MOST_LISTED) -> str:
    *rest, last = [*items[:most], f"{len(items) - most} more"] if len(items) > most else items
    return f"{', '.join(rest)} and {last}" if rest else last
