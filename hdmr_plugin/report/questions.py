"""What the command can tell beyond the indices, when it is asked to."""

import math
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from hdmr_plugin._wording import with_interval
from hdmr_plugin.report import printing, summaries
from hdmr_plugin.report.effect_curves import grid_of
from hdmr_plugin.report.quantities import Quantity
from hdmr_plugin.results import Result, SurrogateResult, reading

_INDICES = ("shapley", "delta", "pawn")
_ONLY_AS_JSON = ("effects", "validation")


def add_limits(parser: ArgumentParser) -> None:
    """The options that ask for a probability."""
    for side in ("above", "below"):
        text = f"also give the probability that the output is {side} it"
        parser.add_argument(f"--{side}", type=_limit, metavar="LIMIT", help=text)


def add_questions(parser: ArgumentParser) -> None:
    """All the options that `Questions.of` reads."""
    add_limits(parser)
    text = "also give these quantiles, such as 0.05 0.95"
    parser.add_argument("--quantiles", nargs="+", type=_probability, metavar="P", help=text)
    names = (*_INDICES, *_ONLY_AS_JSON)
    text = f"also give any of: {', '.join(names)} (the last two with --json)"
    parser.add_argument("--also", nargs="+", choices=names, metavar="NAME", help=text)


@dataclass(frozen=True)
class Questions:
    """What was asked for on the command line."""

    also: tuple[str, ...] = ()
    quantiles: tuple[float, ...] = ()
    above: float | None = None
    below: float | None = None

    @classmethod
    def of(cls, options: Namespace) -> "Questions":
        """Call it before any work: it refuses what could never be answered."""
        given = vars(options)
        also, quantiles = (tuple(given.get(key) or ()) for key in ("also", "quantiles"))
        above, below = given.get("above"), given.get("below")
        if above is not None and below is not None and above >= below:
            raise ValueError(f"the range is empty: no number is above {above} and below {below}")
        if (tables := [name for name in also if name in _ONLY_AS_JSON]) and not given.get("json"):
            raise ValueError(f"--also {tables[0]} needs --json; hdmr report draws it")
        return cls(tuple(dict.fromkeys(also)), quantiles, above, below)

    @property
    def event(self) -> str:
        """As "above 3 and below 5". Empty if no probability was asked for."""
        sides = (("above", self.above), ("below", self.below))
        return " and ".join(f"{side} {limit:.12g}" for side, limit in sides if limit is not None)

    def check(self, result: Result) -> None:
        """Refuse what this result cannot answer."""
        asked = [f"--also {name}" for name in self.also if name != "shapley"]
        asked += ["--quantiles"] * bool(self.quantiles) + ["a probability"] * bool(self.event)
        if asked and not isinstance(result, SurrogateResult):
            raise ValueError(
                f"{asked[0]} needs a result with a surrogate, as from hdmr run or "
                "hdmr analyze --surrogate"
            )
        if "shapley" in self.also and "shapley" not in reading.kinds_with_intervals(result):
            raise ValueError("this result does not hold what Shapley effects need; analyze anew")

    def answers(self, result: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        """Members for the JSON document, and for its "intervals"."""
        self.check(result)
        found = {name: getattr(result, name) for name in self.also if name in _INDICES}
        intervals = {"shapley": result.interval("shapley")} if "shapley" in found else {}
        if self.quantiles:
            found["quantiles"] = {"p": self.quantiles, "values": result.quantile(self.quantiles)}
            intervals["quantiles"] = result.quantile_interval(self.quantiles)
        if self.event:
            limits = {"above": self.above, "below": self.below}
            found["probability"] = limits | {"value": result.probability(**limits)}
            intervals["probability"] = result.probability_interval(**limits)
        if "effects" in self.also:
            found["effects"] = dict(_effects(result))
        if "validation" in self.also:
            held_out = reading.held_out(result)
            shape = (-1, *np.shape(result.mean))
            found["validation"] = {
                "actual": held_out.values.reshape(shape),
                "predicted": held_out.predicted.reshape(shape),
                "forecast": held_out.forecast,
            }
        return found, intervals

    def as_text(self, result: Result) -> str:
        """The answers for each output that is a single number, and the indices for the others."""
        found, intervals = self.answers(result)
        sections = []
        for quantity in summaries.quantities(result)[: printing.MOST_QUANTITIES]:
            if kinds := [name for name in _INDICES if name in found]:
                rows = printing.index_rows(result, quantity, kinds)
                sections.append(printing.Section(f"{quantity.name}:", rows))
            if self.quantiles or self.event:
                sections.append(self._of_distribution(quantity, result.std, found, intervals))
        return printing.laid_out(sections)

    def _of_distribution(
        self, quantity: Quantity, std: Any, found: dict[str, Any], intervals: dict[str, Any]
    ) -> printing.Section:
        if not quantity.single:
            return printing.Section(f"--json gives the distribution of each of {quantity.name}.")
        rows, output = [], quantity.positions.item()
        for k, p in enumerate(self.quantiles):
            arrays = (found["quantiles"]["values"], *intervals["quantiles"])
            numbers = [np.ravel(array[k])[output] for array in arrays] + [np.ravel(std)[output]]
            rows.append([f"{100 * p:.12g}% quantile", with_interval(*numbers)])
        if self.event:
            arrays = (found["probability"]["value"], *intervals["probability"])
            numbers = [np.ravel(array)[output] for array in arrays]
            rows.append([f"probability {self.event}", with_interval(*numbers)])
        return printing.Section(f"{quantity.name}:", rows)


def _effects(result: SurrogateResult) -> Iterator[tuple[str, dict[str, Any]]]:
    inputs, shape = reading.inputs(result), np.shape(result.mean)
    for i in (i for i in inputs.varying if i not in inputs.seeds):
        labels = inputs.labels.get(inputs.names[i])
        x = grid_of(inputs.marginals[i])
        mean, margin = (array.reshape(-1, *shape) for array in reading.effect_band(result, i, x))
        band = {"mean": mean, "low": mean - margin, "high": mean + margin}
        yield inputs.names[i], {"x": labels or x} | band


def _limit(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ArgumentTypeError(f"must be a finite number, got {text!r}")
    return value


def _probability(text: str) -> float:
    if not 0 <= (value := _limit(text)) <= 1:
        raise ArgumentTypeError(f"must lie between 0 and 1, got {text}")
    return value
