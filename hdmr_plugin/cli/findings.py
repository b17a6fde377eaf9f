"""What a result says, in plain words, for a reader who has never heard of Sobol'."""

from typing import NamedTuple

import numpy as np

from hdmr_plugin.results import Result, SurrogateResult
from hdmr_plugin.results.effects import Curve
from hdmr_plugin.results.quantities import Quantity
from hdmr_plugin.results.wording import listed, rounded

_LARGE_ERROR = 0.05  # Enough to swap the leading inputs of many models, whatever tol was.
_NEGLIGIBLE = 0.01
_NOTABLE = 0.05
_MOST_NAMED = 4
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
    if not error < 1:
        return Verdict(
            False, "Not reliable.", f"The {runs} do not bound the error of these numbers."
        )
    size = (
        f"From {runs}, the shares of variance are estimated to be within {100 * error:.2g} "
        "percentage points"
    )
    if not result.converged:
        return Verdict(False, "Not converged.", f"{size}, but that is not confirmed: see below.")
    if error > _LARGE_ERROR:
        return Verdict(False, "Rough.", f"{size}. Read the intervals, not the estimates.")
    return Verdict(True, "Converged.", f"{size}.")


def size_of(result: Result, quantity: Quantity) -> str:
    """Where a quantity lies, and how much it varies."""
    name, output = quantity.name, widest(result, quantity)
    mean, std = (_moment(result, kind, output) for kind in ("mean", "std"))
    if not np.ravel(result.std)[output]:
        return f"{name} does not vary" + f": it is {mean}" * quantity.single + "."
    if not quantity.single:
        return (
            f"{name} has {quantity.extent}. It is least certain at {place(result, quantity)}, "
            f"where its mean is {mean} and its standard deviation {std}."
        )
    text = f"{name} is {mean} on average, with a standard deviation of {std}."
    if isinstance(result, SurrogateResult):
        doubt = np.ravel(result.std)[output] / 10
        low, high = (rounded(np.ravel(result.quantile(p))[output], doubt) for p in (0.05, 0.95))
        text += f" Nine times in ten it lies between {low} and {high}."
    return text


def share_kind(result: Result) -> str:
    """The index that best reads as an input's share. Under dependence, totals can all be zero."""
    if "total_full" not in result._INDICES:
        return "total"
    return "shapley" if "shapley" in result._estimated() else "first_order"


def drivers(result: Result, quantity: Quantity) -> str:
    """Which inputs matter, and which do not."""
    kind, names = share_kind(result), result.names
    shares, low, high = result._index(kind, quantity)
    first, *others = order = np.argsort(-shares, kind="stable").tolist()
    verb = {"total": "it has a hand in", "shapley": "its fair share is"}.get(kind, "it explains")
    whole = "the variance" + " of the whole" * (not quantity.single)
    if low[first] >= high[others].max(initial=0):
        text = f"{names[first]} matters most: {verb} {percent(shares[first])} of {whole}."
    else:
        text = (
            f"{names[first]} appears to matter most, though the intervals do not settle that: "
            f"{verb} {percent(shares[first])} of {whole}."
        )
    if notable := [i for i in others[: _MOST_NAMED - 1] if shares[i] >= _NOTABLE]:
        text += f" Next: {listed([f'{names[i]} ({percent(shares[i])})' for i in notable])}."
    # For a series, an input may be fixed only if it matters at no step.
    reach = result._flat(result.interval(result._INDICES[-1])[1])[quantity.positions.ravel()]
    idle = [names[i] for i in order if np.nan_to_num(reach[:, i]).max() < _NEGLIGIBLE]
    if idle:
        each = "each " * (len(idle) > 1)
        text += f" Under {percent(_NEGLIGIBLE)} {each}and hardly worth refining: {listed(idle)}."
    return text


def directions(name: str, curves: list[Curve], std: float) -> str:
    """Which way the leading inputs push, where their bands show it."""
    ways: dict[str, list[str]] = {}
    for curve in curves[:_MOST_NAMED]:
        if curve.low.max() <= curve.high.min() or np.ptp(curve.mean) < np.sqrt(_NOTABLE) * std:
            continue
        if curve.labels:
            ways[f"is highest where {curve.name} is"] = [curve.labels[curve.mean.argmax()]]
            continue
        fall = np.max(np.maximum.accumulate(curve.mean) - curve.mean)
        rise = np.max(curve.mean - np.minimum.accumulate(curve.mean))
        way = "rises with" if rise > fall else "falls with"
        turns = min(rise, fall) > _WIGGLE * np.ptp(curve.mean)
        ways.setdefault("both rises and falls with" if turns else way, []).append(curve.name)
    clauses = [f"{way} {listed(inputs)}" for way, inputs in ways.items()]
    return f"On average, {name} {'; it '.join(clauses)}." if clauses else ""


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
    times, label = quantity.times(result.output_names)
    return f"{label} {times[index[0]]:.12g}"


def percent(share: float) -> str:
    """To two digits."""
    return f"{100 * share:.0f}%" if share >= 0.0995 else f"{100 * share:.2g}%"


def _moment(result: Result, kind: str, output: int) -> str:
    value, low, high = result._moment(kind, output)
    return rounded(value, max(high - low, np.ravel(result.std)[output] / 10))
