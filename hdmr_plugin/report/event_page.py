"""What the report says of an event."""

from collections.abc import Iterator
from functools import partial

from hdmr_plugin.methods.events.event_result import EventResult, parts_of
from hdmr_plugin.report import event_plots
from hdmr_plugin.report.annotations import Annotations, labelled
from hdmr_plugin.report.event_words import by_importance, cause_rows, event_answer
from hdmr_plugin.report.markup import around, figure, folded_table, tag
from hdmr_plugin.report.plain_words import MOST_NAMED, Verdict

_ROUGH = 0.5  # A loose tol is met with so large an error.
_MEANINGS = (
    "The design point is the likeliest set of inputs in the event. The indices share out the "
    "variance of the event's indicator. First order: how much of it knowing this input alone would "
    "settle. Total: about how often the event would not have happened, had this input alone been "
    "drawn again."
)
_CAVEATS = (
    "The intervals allow for the surrogate's error and the sampling's. They do not allow for "
    "errors of the model itself, or of the inputs' laws, whose far tails decide a rare event."
)


def event_verdict(result: EventResult) -> Verdict:
    """Whether the answer can be relied on."""
    error, runs = result.error_estimate, f"{result.runs + result.known_runs:,} runs"
    if parts_of(result).draws is None:
        return Verdict(False, "Not found.", f"The {runs} did not locate the limit of the event.")
    if not error < 1:
        return Verdict(False, "Not reliable.", f"The {runs} leave the probability wide open.")
    size = f"From {runs}, the probability is estimated to be right within {error:.0%} of itself."
    if not result.converged:
        return Verdict(False, "Not converged.", f'{size} "How far to trust it" says what is open.')
    return Verdict(error <= _ROUGH, "Converged." if error <= _ROUGH else "Rough.", size)


def event_sections(result: EventResult, notes: Annotations) -> dict[str, list[str]]:
    """The HTML under each heading."""
    history = figure(
        partial(event_plots.draw_history, result=result),
        (4.4, 2.6),
        "A rough value of the answer, as the runs came in.",
        formulas=True,
    )
    facts = around("div", [tag("p", result.message), tag("p", _CAVEATS, "note")])
    return {
        "The answer": [tag("p", event_answer(result, notes.output_units))],
        "Why it happens": list(_causes(result, notes)),
        "How far to trust it": [around("div", [facts, history], "side")],
    }


def _causes(result: EventResult, notes: Annotations) -> Iterator[str]:
    inputs, units = parts_of(result).inputs, {**notes.output_units, **notes.input_units}
    rows, caption = cause_rows(result, units), "The runs."
    if rows:
        caption = "The event and the runs, over the inputs that matter most."
        caption += " The shading holds the others at the design point." * (len(rows) > 3)
    yield figure(partial(event_plots.draw_limit, result=result, units=units), (6.4, 4.2), caption)
    if not rows:
        return
    header = ["Input", "Median", "Design point", "First order", "Total"]
    yield folded_table(header, rows[1:], MOST_NAMED, "inputs")
    yield tag("p", _MEANINGS, "note")
    given, pictures = event_plots.given_event(result), []
    for i in by_importance(result)[: event_plots.MOST_LAWS].tolist():
        name = labelled(inputs.names[i], units.get(inputs.names[i], ""))
        draw = partial(event_plots.draw_law, law=inputs.marginals[i], given=given[:, i], name=name)
        pictures.append(figure(draw, (2.3, 1.7), f"{name} given the event", captioned=False))
    yield around("div", pictures, "many")
    yield tag("p", "Each input's own law in outline, and its law given the event in red.", "note")
