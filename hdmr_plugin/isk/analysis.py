"""From a checked table and its laws to a result."""

from typing import Any, NamedTuple

import numpy as np

from hdmr_plugin._types import Array
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.isk import diagnostics
from hdmr_plugin.isk.estimates import Estimate, by_sampling, in_closed_form
from hdmr_plugin.isk.from_rows import affordable, from_rows, straight_fit
from hdmr_plugin.isk.paper import paper_indices
from hdmr_plugin.isk.report import Report
from hdmr_plugin.isk.result import IndependentIskResult, IskResult
from hdmr_plugin.isk.smoother import Smoother, smooth
from hdmr_plugin.results.result import user_shaped
from hdmr_plugin.results.wording import listed
from hdmr_plugin.tables.laws import EstimatedLaw, disagreements, importance_weights
from hdmr_plugin.tables.survey import Survey
from hdmr_plugin.tables.table import Table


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
) -> Analysis:
    """The indices under `target`, or without one under the `law` that the rows follow.

    Rows that were `drawn_here` can disagree with that law only by being too few.
    """
    estimated = isinstance(law, EstimatedLaw)
    sampled = law.inputs if isinstance(law, EstimatedLaw) else law
    inputs = target or sampled
    closed = target is None and not inputs.dependent
    source = "target" if target else "the law estimated from X" if estimated else "inputs"
    warnings = survey.faults + ([] if estimated else _misfits(survey, sampled, drawn_here))
    report, sizes = Report(survey, inputs), []
    for outputs, table, region in survey.blocks:
        shares, unseen = (
            importance_weights(table, sampled, target) if target else (table.shares, None)
        )
        sizes.append(table.effective_size(shares))
        warnings += diagnostics.size_warnings(table, sizes[-1], unseen)
        if (finding := _find(table, law, target, shares, rng, partial=bool(region))) is None:
            continue
        smoother, estimate, missed = finding.smoother, finding.estimate, finding.missed
        warnings += finding.warnings
        source = "the law of the rows" if finding.from_rows else source
        room = diagnostics.headroom(smoother, table, inputs, missed)
        # Beyond the runs nothing is known; the share that any sample leaves there is allowed for.
        blind = max((unseen or 0) - 2 * len(table.varying) / len(shares), 0)
        report.enter(outputs.start + smoother.outputs, smoother, estimate, room, missed, blind)
        if as_printed:
            printed = paper_indices(table, smoother.targets, sampled, not estimated, shares)
            report.overrule(outputs.start + smoother.outputs, printed)

    warnings = list(dict.fromkeys(warnings))
    notes = _notes(
        survey, inputs, source, estimated and target is None, report.constant, min(sizes)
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


class _Finding(NamedTuple):
    """A fit, its statistics, the share of each variance that it misses, and the failed checks."""

    smoother: Smoother
    estimate: Estimate
    missed: Array
    warnings: list[str]
    from_rows: bool = False

    @classmethod
    def checked(
        cls, smoother: Smoother, table: Table, shares: Array, estimate: Estimate
    ) -> "_Finding":
        estimate = diagnostics.with_tail_doubt(smoother, table, shares, estimate)
        missed = diagnostics.missed_shares(smoother, table, shares, estimate)
        return cls(smoother, estimate, missed, diagnostics.fit_warnings(smoother, table, missed))


def _find(
    table: Table,
    law: Inputs | EstimatedLaw,
    target: Inputs | None,
    shares: Array,
    rng: np.random.Generator,
    partial: bool,
) -> _Finding | None:
    """By the route that suits the table; None if every output is constant.

    A `partial` table lacks a region of its law, and so cannot be held against that law.
    """
    estimated = isinstance(law, EstimatedLaw)
    sampled = law.inputs if isinstance(law, EstimatedLaw) else law
    own_law = estimated and target is None
    if own_law and table.ties:  # No copula keeps to a constraint.
        whole = straight_fit(table, sampled)
        return whole and _from_rows(whole, table, sampled, rng)
    if (smoother := smooth(table, sampled.marginals)) is None:
        return None
    if target is None and not sampled.dependent:
        estimate = in_closed_form(smoother, table, sampled, estimated, rng)
    else:
        estimate = by_sampling(smoother, table, target or law, shares, rng)
    finding = _Finding.checked(smoother, table, shares, estimate)
    if target is not None or partial or not (estimated or sampled.dependent):
        return finding
    law_failed = diagnostics.law_warnings(smoother, table, finding.estimate, estimated)
    finding.warnings.extend(law_failed)
    if finding.warnings and own_law and sampled.dependent and affordable(sampled):
        # The law, or the shape of the cloud, may have been the trouble.
        whole = straight_fit(table, sampled) or smoother
        before, after = (table.shares @ fit.errors**2 for fit in (smoother, whole))
        if law_failed or after.max() <= before.max() / 2:
            return _from_rows(whole, table, sampled, rng)
    return finding


def _from_rows(whole: Smoother, table: Table, inputs: Inputs, rng: np.random.Generator) -> _Finding:
    estimate = from_rows(whole, table, inputs, rng)
    return _Finding.checked(whole, table, table.shares, estimate)._replace(from_rows=True)


def _notes(
    survey: Survey, inputs: Inputs, source: str, estimated: bool, constant: Array, size: float
) -> list[str]:
    table, rows = survey.design, int(survey.rows.usable.any(axis=1).sum())
    worth = f", worth {size:.0f} independent ones," if size < 0.9 * rows else ""
    notes = [f"Indices from {rows} rows{worth} under {source}."]
    notes += survey.notes
    if inputs.dependent:
        sets = "; ".join(listed([inputs.names[i] for i in c.members]) for c in inputs.copulas)
        notes.append(f"Dependent inputs: {sets}. The four indices differ.")
    elif estimated and len(table.varying) > 1:
        notes.append("No association among the columns shows, so they are taken as independent.")
    if fixed := [name for i, name in enumerate(inputs.names) if i not in table.varying]:
        notes.append(f"The constant columns {fixed} get index 0.")
    if constant.any():
        which = f"{constant.sum()} of {len(constant)} outputs" if len(constant) > 1 else "this one"
        notes.append(f"A constant output has no indices: {which}.")
    return notes
