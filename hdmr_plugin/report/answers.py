"""A result's answers to the command's `Questions`, as JSON members and in words."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hdmr_plugin._wording import with_interval
from hdmr_plugin.methods.events.event_result import EventResult
from hdmr_plugin.report import printing, summaries
from hdmr_plugin.report.effect_curves import grid_of
from hdmr_plugin.report.event_words import event_members
from hdmr_plugin.report.quantities import Quantity
from hdmr_plugin.report.questions import FURTHER_INDICES, Questions
from hdmr_plugin.results import Result, SurrogateResult, reading


def check(asked: Questions, result: Result) -> None:
    """Refuse what this result cannot answer."""
    needing = [f"--also {name}" for name in asked.also if name != "shapley"]
    needing += ["--quantiles"] * bool(asked.quantiles) + ["a probability"] * bool(asked.event)
    needing += ["a limit in [outputs]"] * bool(asked.limits)
    if needing and not isinstance(result, SurrogateResult):
        raise ValueError(
            f"{needing[0]} needs a result with a surrogate, as from hdmr run or "
            "hdmr analyze --surrogate"
        )
    if "shapley" in asked.also and "shapley" not in reading.kinds_with_intervals(result):
        raise ValueError("this result does not hold what Shapley effects need; analyze anew")


def as_members(asked: Questions, result: Any) -> tuple[dict[str, Any], dict[str, Any]]:
    """Members for the JSON document, and for its "intervals"."""
    check(asked, result)
    if isinstance(result, EventResult):
        return event_members(result)
    found = {name: getattr(result, name) for name in asked.also if name in FURTHER_INDICES}
    intervals = {"shapley": result.interval("shapley")} if "shapley" in found else {}
    if asked.quantiles:
        found["quantiles"] = {"p": asked.quantiles, "values": result.quantile(asked.quantiles)}
        intervals["quantiles"] = result.quantile_interval(asked.quantiles)
    if asked.event:
        limits = {"above": asked.above, "below": asked.below}
        found["probability"] = limits | {"value": result.probability(**limits)}
        intervals["probability"] = result.probability_interval(**limits)
    if asked.limits:
        found["limits"], intervals["limits"] = {}, {}
        for name, (above, below) in asked.limits.items():
            chance = summaries.chance(result, summaries.by_name(result)[name], asked.about(name))
            reading.distribution(result).warn_if_rare(chance.value, f"The limit of {name}")
            at = result.output_names[chance.output]
            event = {"above": above, "below": below}
            found["limits"][name] = event | {"value": chance.value, "output": at}
            intervals["limits"][name] = chance.low, chance.high
    if "effects" in asked.also:
        found["effects"] = dict(_effects(result))
    if "validation" in asked.also:
        held_out = reading.held_out(result)
        shape = (-1, *np.shape(result.mean))
        found["validation"] = {
            "actual": held_out.values.reshape(shape),
            "predicted": held_out.predicted.reshape(shape),
            "forecast": held_out.forecast,
        }
    return found, intervals


def in_words(asked: Questions, result: Result) -> str:
    """The answers for each output that is a single number, and the indices for the others."""
    found, intervals = as_members(asked, result)
    if isinstance(result, EventResult):  # It prints its own answer.
        return ""
    sections = []
    for quantity in summaries.quantities(result)[: printing.MOST_QUANTITIES]:
        if kinds := [name for name in FURTHER_INDICES if name in found]:
            rows = printing.index_rows(result, quantity, kinds)
            sections.append(printing.Section(f"{quantity.name}:", rows))
        if asked.quantiles or asked.event:
            sections.append(_of_distribution(asked, quantity, result.std, found, intervals))
    for name, limit in found.get("limits", {}).items():
        where = f", highest for {limit['output']}" * (limit["output"] != name)
        chance = with_interval(limit["value"], *intervals["limits"][name])
        text = f"{name}: probability {asked.about(name).event}{where}: {chance}"
        sections.append(printing.Section(text))
    return printing.laid_out(sections)


def _of_distribution(
    asked: Questions, quantity: Quantity, std: Any, found: dict[str, Any], intervals: dict[str, Any]
) -> printing.Section:
    if not quantity.single:
        return printing.Section(f"--json gives the distribution of each of {quantity.name}.")
    rows, output = [], quantity.positions.item()
    for k, p in enumerate(asked.quantiles):
        arrays = (found["quantiles"]["values"], *intervals["quantiles"])
        numbers = [np.ravel(array[k])[output] for array in arrays] + [np.ravel(std)[output]]
        rows.append([f"{100 * p:.12g}% quantile", with_interval(*numbers)])
    if asked.event:
        arrays = (found["probability"]["value"], *intervals["probability"])
        numbers = [np.ravel(array)[output] for array in arrays]
        rows.append([f"probability {asked.event}", with_interval(*numbers)])
    return printing.Section(f"{quantity.name}:", rows)


def _effects(result: SurrogateResult) -> Iterator[tuple[str, dict[str, Any]]]:
    inputs, shape = reading.inputs(result), np.shape(result.mean)
    for i in (i for i in inputs.varying if i not in inputs.seeds):
        labels = inputs.labels.get(inputs.names[i])
        x = grid_of(inputs, i)
        mean, margin = (array.reshape(-1, *shape) for array in reading.effect_band(result, i, x))
        band = {"mean": mean, "low": mean - margin, "high": mean + margin}
        yield inputs.names[i], {"x": labels or x} | band
