"""An event's result in sentences and tables."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from hdmr_plugin._types import IntArray
from hdmr_plugin._wording import MOST_LISTED, with_interval
from hdmr_plugin.methods.events.event_result import EventResult, parts_of
from hdmr_plugin.report.annotations import labelled, measured
from hdmr_plugin.report.printing import Section, as_tables, laid_out

_MOST_ROWS = 30
_ROUND_OFF = 1e-15  # Of an input's range, so that a median of zero does not read 5.6e-17.


def event_text(result: EventResult) -> str:
    """The message, the answer, and the inputs in order of importance."""
    return laid_out(_sections(result))


def event_html(result: EventResult) -> str:
    """What `event_text` has."""
    return as_tables(_sections(result))


def event_members(result: EventResult) -> tuple[dict[str, Any], dict[str, Any]]:
    """Members for the JSON document, and for its "intervals"."""
    ranged = ("probability", "reliability_index", *["limit"] * (result.quantile is not None))
    members = {name: getattr(result, name) for name in (*ranged, "limit", "design_point")}
    return members | {"quantile": result.quantile}, {name: result.interval(name) for name in ranged}


def event_answer(result: EventResult, units: Mapping[str, str]) -> str:
    """The probability or the quantile, with its 95% interval. `units` are the outputs'."""
    if result.quantile is not None:
        name = result.output_names[0]
        limit = measured(
            with_interval(result.limit, *result.interval("limit")), units.get(name, "")
        )
        return f"The {result.quantile:.12g} quantile of {name} is {limit}."
    subject, (low, high) = f"The probability that {_event(result, units)}", result.interval()
    if parts_of(result).draws is None and result.probability < 1:
        return f"{subject} is at most {result.probability:.1g}."
    index = with_interval(result.reliability_index, *result.interval("reliability_index"))
    return (
        f"{subject} is {result.probability:.2e} ({low:.2e} to {high:.2e}). "
        f"The reliability index is {index}."
    )


def by_importance(result: EventResult) -> IntArray:
    """The positions of the inputs that vary, by their total index."""
    varying = np.array(parts_of(result).inputs.varying)
    return varying[np.argsort(-np.nan_to_num(result.total[varying]), kind="stable")]


def cause_rows(result: EventResult, units: Mapping[str, str]) -> list[list[str]]:
    """A header, and a row for each input. None if the event was not found."""
    inputs = parts_of(result).inputs
    if np.isnan(result.total).all():
        return []
    medians = np.array([law.quantile(0.5) for law in inputs.marginals])
    places = np.array([medians, result.design_point])
    places[np.abs(places) < _ROUND_OFF * np.ptp(inputs.reach, axis=0)] = 0
    points = [list(inputs.arguments(point).values()) for point in places]
    indices = [(getattr(result, kind), *result.interval(kind)) for kind in ("first_order", "total")]
    rows = [["input", "median", "design point", "first_order", "total"]]
    for i in by_importance(result).tolist():
        values = (f"{p[i]:.5g}" if isinstance(p[i], float) else str(p[i]) for p in points)
        shares = ("{:.3f} ({:.3f} to {:.3f})".format(*(part[i] for part in one)) for one in indices)
        name = inputs.names[i]
        rows.append([labelled(name, units.get(name, "")), *values, *shares])
    return rows


def _sections(result: EventResult) -> Iterator[Section]:
    rows = cause_rows(result, {})
    yield Section(result.message)
    yield Section(event_answer(result, {}))
    yield Section("", rows[: _MOST_ROWS + 1])
    more = f" to_frame() has {len(rows) - 1 - _MOST_ROWS} more inputs."
    yield Section(
        ("In brackets: 95% intervals." + more * (len(rows) > _MOST_ROWS + 1)) * bool(rows)
    )


def _event(result: EventResult, units: Mapping[str, str]) -> str:
    """As "sag is above 7 mm or stress is above 200"."""
    _, columns, region, *_ = parts_of(result)
    if len(columns) > MOST_LISTED:
        which = "every one" if region.every else "any"
        return f"{which} of {len(columns)} outputs passes its limit"
    clauses = []
    for k, above, below in zip(columns.tolist(), region.above, region.below, strict=True):
        name, sides = result.output_names[k], {"above": above, "below": below}
        limits = [f"{side} {limit:.12g}" for side, limit in sides.items() if np.isfinite(limit)]
        clauses.append(measured(f"{name} is {' and '.join(limits)}", units.get(name, "")))
    return (" and " if region.every else " or ").join(clauses)
