"""From a checked table and its laws to a result."""

from typing import Any, NamedTuple

import numpy as np

from hdmr_plugin._types import Array
from hdmr_plugin._wording import listed
from hdmr_plugin.data.estimated_laws import EstimatedLaw, disagreements, importance_weights
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.methods.fit.survey import Survey
from hdmr_plugin.methods.isk import diagnostics
from hdmr_plugin.methods.isk.findings import Findings
from hdmr_plugin.methods.isk.isk_result import FittedOutputs, IndependentIskResult, IskResult
from hdmr_plugin.methods.isk.paper import paper_indices
from hdmr_plugin.methods.isk.routes import find
from hdmr_plugin.methods.isk.second_opinion import reblend
from hdmr_plugin.results.result import user_shaped


class Analysis(NamedTuple):
    """A result, and the sentences of its message that report failed checks."""

    result: IskResult
    warnings: list[str]


def refuse_seeds(inputs: Inputs) -> None:
    """A seed is no variable, and must not be fitted as one."""
    if inputs.seeds:
        raise ValueError(
            f"{inputs.names[inputs.seeds[0]]!r} is a Seed, which ISK-GSA cannot fit. Use fit_hdmr "
            "or cut_hdmr; or leave its column out, and read the randomness from `unexplained`."
        )


def analyse(
    survey: Survey,
    law: Inputs | EstimatedLaw,
    target: Inputs | None,
    *,
    as_printed: bool,
    rng: np.random.Generator,
    drawn_here: bool = False,
    thorough: bool = True,
) -> Analysis:
    """The indices under `target`, or without one under the `law` that the rows follow.

    Rows that were `drawn_here` can disagree with that law only by being too few. Only a
    `thorough` analysis tries the slower blend where the kernel leaves much unexplained.
    """
    estimated = isinstance(law, EstimatedLaw)
    sampled = law.inputs if isinstance(law, EstimatedLaw) else law
    inputs = target or sampled
    closed = target is None and not inputs.dependent
    ungrouped = set(inputs.varying).difference(*inputs.groups.values())
    source = "target" if target else "the law estimated from X" if estimated else "inputs"
    warnings = survey.faults + ([] if estimated else _misfits(survey, sampled, drawn_here))
    report, sizes = Findings(survey, inputs), []
    blended: list[int] = []
    fits: list[FittedOutputs] = []
    for outputs, table, region in survey.blocks:
        shares, unseen = (
            importance_weights(table, sampled, target) if target else (table.shares, None)
        )
        sizes.append(table.effective_size(shares))
        warnings += diagnostics.size_warnings(table, sizes[-1], unseen)
        if (finding := find(table, law, target, shares, rng, partial=bool(region))) is None:
            continue
        if thorough and not (as_printed or target or region or finding.through_law):
            second = reblend(finding.smoother, finding.missed, table, law, survey.rows.labels, rng)
            finding = finding.improved(second) if second else finding
        smoother, estimate, missed = finding.smoother, finding.estimate, finding.missed
        own = outputs.start + smoother.outputs
        blended += [] if finding.blend is None else own[finding.blend.columns].tolist()
        fits += [] if closed and not (as_printed or ungrouped) else finding.fits(own)
        warnings += diagnostics.fit_warnings(smoother, table, missed) + finding.law_warnings
        source = "the law of the rows" if finding.through_law else source
        room = diagnostics.headroom(smoother, table, inputs, missed)
        # Beyond the runs nothing is known; the share that any sample leaves there is allowed for.
        blind = max((unseen or 0) - 2 * len(table.varying) / len(shares), 0)
        report.enter(own, smoother, estimate, room, missed, blind)
        if as_printed:
            printed = paper_indices(table, smoother.targets, sampled, not estimated, shares)
            report.overrule(own, printed)

    warnings = list(dict.fromkeys(warnings))
    notes = _notes(
        survey, inputs, source, estimated and target is None, report.constant, min(sizes)
    )
    if blended:
        names = [survey.rows.output_names[k] for k in sorted(blended)]
        notes.append(
            f"The kernel left much of {listed(names)} unexplained, so the forms of fit_hdmr took "
            "its place."
        )
    if as_printed:
        normal = " and takes the copula to be Gaussian" if sampled.dependent else ""
        notes.append(
            f"The printed estimator is biased{normal}; its intervals are stretched to hold those "
            "of the corrected one."
        )
    fields: dict[str, Any] = {
        **report.fields(),
        "converged": not (warnings or as_printed),
        "message": " ".join([notes[0], *warnings, *notes[1:]]),
        "effective_sample_size": min(sizes),
        "_fits": tuple(fits),
    }
    if closed and not as_printed:
        pairs = user_shaped(report.second_order, survey.rows.output_shape)
        return Analysis(
            survey.qualified(IndependentIskResult(**fields, second_order=pairs)), warnings
        )
    return Analysis(survey.qualified(IskResult(**fields)), warnings)


def _misfits(survey: Survey, inputs: Inputs, drawn_here: bool) -> list[str]:
    """A sentence on the ways in which the rows are not draws from `inputs`, if there are any."""
    if not (faults := "; ".join(disagreements(survey.design, inputs))):
        return []
    if drawn_here:
        return [f"The runs so far stand poorly for the inputs: {faults}."]
    return [
        f"X does not agree with inputs: {faults}. The indices are for inputs, and may rest on "
        "extrapolation. If you want those for the rows' own law, pass inputs=None."
    ]


def _notes(
    survey: Survey, inputs: Inputs, source: str, estimated: bool, constant: Array, size: float
) -> list[str]:
    table, rows = survey.design, int(survey.rows.finished.sum())
    worth = f", worth {size:.0f} independent ones," if size < 0.9 * rows else ""
    notes = [f"Indices from {rows} rows{worth} under {source}."]
    notes += survey.notes
    if inputs.dependent:
        sets = "; ".join(listed([inputs.names[i] for i in members]) for members in inputs.linked)
        notes.append(f"Dependent inputs: {sets}. The four indices differ.")
    elif estimated and len(table.varying) > 1:
        notes.append("No association among the columns shows, so they are taken as independent.")
    if fixed := [name for i, name in enumerate(inputs.names) if i not in table.varying]:
        notes.append(f"The constant columns {fixed!s:.300} get index 0.")
    if constant.any():
        which = f"{constant.sum()} of {len(constant)} outputs" if len(constant) > 1 else "this one"
        notes.append(f"A constant output has no indices: {which}.")
    return notes
