"""A result as one HTML page for a design review: the answer first, then the evidence."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from hdmr_plugin._version import __version__
from hdmr_plugin._wording import estimate_and_range, listed
from hdmr_plugin.data.size import MOST_NARROW
from hdmr_plugin.methods.events.event_result import EventResult
from hdmr_plugin.report import answers, plain_words, plots, summaries
from hdmr_plugin.report.annotations import Annotations, labelled
from hdmr_plugin.report.chapters import MOST_ROWS, Chapter
from hdmr_plugin.report.event_page import event_sections, event_verdict
from hdmr_plugin.report.law_words import describe_correlations, describe_law
from hdmr_plugin.report.markup import STYLE, Cell, around, figure, folded_table, table, tag
from hdmr_plugin.report.quantities import Quantity
from hdmr_plugin.report.questions import Questions
from hdmr_plugin.results import Result, SurrogateResult, reading

_MOST_CHAPTERS = 4  # Further outputs get a row each.
_MOST_OTHERS = 500
_MOST_FAILURES = 200


def page(
    result: Result, title: str, questions: Questions | None = None, notes: Annotations | None = None
) -> str:
    """The whole page. Every name and message in it is escaped."""
    questions, notes = questions or Questions(), notes or Annotations()
    answers.check(questions, result)
    if isinstance(result, EventResult):
        verdict, sections = event_verdict(result), event_sections(result, notes)
    else:
        verdict, sections = plain_words.verdict(result), _study(result, questions, notes)
    first = {"The answer": sections["The answer"], "The inputs": list(_inputs(result, notes))}
    sections = first | sections | {"What was run": [*_runs(result), *_origin(notes)]}
    head = [
        '<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        tag("title", title),
        around("style", [STYLE]),
    ]
    banner = [tag("strong", verdict.label), tag("span", verdict.text)]
    body = [
        tag("h1", title),
        around("p", banner, "verdict sound" if verdict.sound else "verdict"),
        *(
            around("section", [tag("h2", name), *parts])
            for name, parts in sections.items()
            if parts
        ),
        tag("footer", f"hdmr-plugin {__version__}"),
    ]
    return f'<!doctype html>\n<html lang="en">{around("head", head)}{around("body", body)}</html>\n'


def _study(result: Result, questions: Questions, notes: Annotations) -> dict[str, list[str]]:
    """The HTML under each heading, for moments and indices."""
    chapters = [
        Chapter(result, one, questions, notes)
        for one in summaries.quantities(result)[:_MOST_CHAPTERS]
    ]
    varying = [chapter for chapter in chapters if chapter.varies]

    def each(section: str, among: list[Chapter] = varying) -> Iterator[str]:
        for chapter in among:
            if (parts := list(getattr(chapter, section)())) and len(chapters) > 1:
                yield tag("h3", chapter.quantity.name)
            yield from parts

    return {
        "The answer": [
            *each("answer", chapters),
            *_limits(result, questions, notes),
            *_other_outputs(result, notes),
        ],
        "The distribution": list(each("distribution")),
        "What drives it": list(each("drivers")),
        "Which way the inputs push": list(each("effects")),
        "How far to trust it": [*_trust(result), *each("validation")],
    }


def _limits(result: Result, questions: Questions, notes: Annotations) -> Iterator[str]:
    """Of the outputs that have no chapter to state them in."""
    told = {quantity.name for quantity in summaries.quantities(result)[:_MOST_CHAPTERS]}
    untold = [name for name in questions.limits if name not in told]
    if untold and isinstance(result, SurrogateResult):
        yield tag("h3", "Further limits")
        for name in untold:
            quantity = notes.with_units(summaries.by_name(result)[name])
            chance = plain_words.chance(result, quantity, questions.about(name))
            yield around("p", [tag("b", f"{name}:"), chance])


def _other_outputs(result: Result, notes: Annotations) -> Iterator[str]:
    quantities = list(map(notes.with_units, summaries.quantities(result)))
    shown, others = quantities[:_MOST_CHAPTERS], quantities[_MOST_CHAPTERS:]
    others += [one for whole in shown for one in whole.members(result.output_names)]
    rows = [_in_brief(result, notes.with_units(quantity)) for quantity in others[:_MOST_OTHERS]]
    if rows:
        part = f" (first {len(rows)} of {len(others):,})" * (len(rows) < len(others))
        yield tag("h3", f"Outputs in brief{part}")
        header = ["Output", "Mean", "Standard deviation", "Leading inputs, by total index"]
        yield folded_table(header, rows, MOST_ROWS, "outputs")


def _in_brief(result: Result, quantity: Quantity) -> list[Cell]:
    output = plain_words.widest(result, quantity)
    name = labelled(quantity.name, quantity.unit)
    name += "" if quantity.single else f" at {plain_words.place(result, quantity)}"
    total = summaries.index(result, reading.index_kinds(result)[-1], quantity)[0]
    leading = [i for i in summaries.ranking(result, quantity)[:3] if total[i] > 0]
    return [
        name,
        *(estimate_and_range(*summaries.moment(result, kind, output)) for kind in ("mean", "std")),
        listed([f"{result.names[i]} ({total[i]:.2f})" for i in leading]),
    ]


def _inputs(result: Result, notes: Annotations) -> Iterator[str]:
    """In order of importance, so that it is the minor ones that are folded away."""
    if inputs := reading.inputs_if_held(result):
        everything = Quantity("", np.arange(np.size(result.mean)))
        groups, rows = list(inputs.groups.items()), []
        rest = tuple(sorted(set(range(len(inputs))).difference(*inputs.groups.values())))
        grouped = result.names != inputs.names
        for group, members in [
            *(groups[k] for k in summaries.ranking(result, everything)),
            ("none", rest),
        ]:
            for i in members:
                name = labelled(inputs.names[i], notes.input_units.get(inputs.names[i], ""))
                rows.append([name, describe_law(inputs, i), *[group] * grouped])
        yield folded_table(["Input", "Law", *["Group"] * grouped], rows, MOST_ROWS, "inputs")
        for cloud in inputs.clouds:
            drawn = listed([inputs.names[i] for i in cloud.members])
            yield tag("p", f"These are drawn together, from {len(cloud.rows):,} rows: {drawn}.")
        linked = [[inputs.names[i] for i in copula.members] for copula in inputs.copulas]
        correlations = describe_correlations(inputs)
    else:
        yield tag("p", f"{listed(result.names)}. This result does not hold their laws.")
        linked, correlations = getattr(result, "dependent", []), []
    for names in linked:
        yield tag("p", f"These depend on one another: {listed(names)}.")
    if correlations:
        header = ["Inputs", "Correlation in their normal copula"]
        yield folded_table(header, correlations, MOST_ROWS, "pairs")


def _origin(notes: Annotations) -> Iterator[str]:
    if notes.origin:
        yield table(["Origin", ""], notes.origin.items())


def _trust(result: Result) -> Iterator[str]:
    whole = ", averaged over the outputs" * reading.is_aggregate(result)
    meaning = (
        f"The error estimate is {result.error_estimate:.2g}. It bounds the error of any index, and "
        f"those of the mean and the standard deviation as a share of the latter{whole}. "
    ) * reading.is_checked(result)
    limits = "No interval allows for errors of the model itself, or of the inputs' laws."
    facts = [tag("p", result.message), tag("p", meaning + limits, "note")]
    if not isinstance(result, SurrogateResult) or len(result.history) < 2:
        yield from facts
        return
    draw = partial(plots.draw_convergence, result=result)
    history = figure(draw, (4.4, 2.6), "The error estimate as the runs came in.", formulas=True)
    yield around("div", [around("div", facts), history], "side")


def _runs(result: Result) -> Iterator[str]:
    facts = {
        "Runs of the model": result.runs,
        "Earlier runs that were reused": result.known_runs,
        "Runs that failed": len(result.failures),
        **{f"Runs of cheap model {k}": runs for k, runs in enumerate(result.low_fidelity_runs, 1)},
        "Cost, in runs of the model": round(result.cost, 1) * bool(result.low_fidelity_runs),
    }
    if isinstance(result, SurrogateResult):
        facts["Accuracy asked for (tol)"] = reading.tol(result)
    yield table(["What", "Number"], ([name, f"{n:,.12g}"] for name, n in facts.items() if n))
    if shown := result.failures[:_MOST_FAILURES]:
        yield tag(
            "h3", "Failed runs" + f" (first {len(shown)})" * (len(shown) < len(result.failures))
        )
        inputs, rows = reading.inputs_if_held(result), []
        for run in shown:
            values = inputs.arguments(run.point) if inputs else dict(enumerate(run.point, 1))
            cells = [
                f"{k}={v:.5g}" if isinstance(v, float) else f"{k}={v}" for k, v in values.items()
            ]
            rows.append([listed(cells, MOST_NARROW), run.reason])
        yield folded_table(["Inputs", "The model"], rows, MOST_ROWS // 2, "failed runs")
