"""From a checked table and its laws to a result."""

from typing import Any, NamedTuple

import numpy as np

from hdmr_plugin._types import Array
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.isk import diagnostics
from hdmr_plugin.isk.estimates import Estimate, by_sampling, in_closed_form
from hdmr_plugin.isk.from_rows import from_rows, straight_fit
from hdmr_plugin.isk.laws import EstimatedLaw, disagreements, importance_weights
from hdmr_plugin.isk.paper import paper_indices
from hdmr_plugin.isk.result import IndependentIskResult, IskResult, SkewedUncertainty
from hdmr_plugin.isk.smoother import Smoother, smooth
from hdmr_plugin.isk.table import Table
from hdmr_plugin.measures.joint_indices import FOUR_INDICES
from hdmr_plugin.results.result import user_shaped

_STATISTICS = ("mean", "std", *FOUR_INDICES)


class Analysis(NamedTuple):
    """A result, and the sentences of its message that report failed checks."""

    result: IskResult
    warnings: list[str]


def analyse(
    table: Table,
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
    shares, unseen = importance_weights(table, sampled, target) if target else (table.shares, None)
    size = table.effective_size(shares)
    warnings = diagnostics.size_warnings(table, size, unseen)
    faults = [] if estimated else disagreements(table, sampled)
    if faults and drawn_here:
        warnings.append(f"The runs so far stand poorly for the inputs: {'; '.join(faults)}.")
    elif faults:
        warnings.append(
            f"X does not agree with inputs: {'; '.join(faults)}. The indices are for inputs, and "
            "may rest on extrapolation. If you want those for the rows' own law, leave inputs out."
        )

    closed = target is None and not inputs.dependent
    source = "target" if target else "the law estimated from X" if estimated else "inputs"
    report = _Report(table, inputs)
    if (smoother := smooth(table, sampled.marginals)) is not None:
        finding = _through_the_law(smoother, table, law, target, shares, rng)
        if finding.warnings and estimated and not closed and target is None:
            finding = _without_the_law(finding, table, inputs, rng)
        smoother, estimate, missed = finding.smoother, finding.estimate, finding.missed
        warnings += finding.warnings
        source = "the law of the rows" if finding.from_rows else source
        room = diagnostics.headroom(smoother, table, inputs, missed)
        # Beyond the runs nothing is known; the share that any sample leaves there is allowed for.
        blind = max((unseen or 0) - 2 * len(table.varying) / len(shares), 0)
        if faults:
            blind = min(blind + diagnostics.uncovered(table, inputs), 1)
        report.enter(smoother, estimate, room, missed, blind)
        if as_printed:
            printed = paper_indices(table, smoother.targets, sampled, not estimated, shares)
            report.overrule(smoother, printed)

    notes = _notes(table, inputs, source, estimated and target is None, report.constant, size)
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
        "effective_sample_size": size,
    }
    if closed and not as_printed:
        pairs = user_shaped(report.second_order, table.output_shape)
        return Analysis(IndependentIskResult(**fields, second_order=pairs), warnings)
    return Analysis(IskResult(**fields), warnings)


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


def _through_the_law(
    smoother: Smoother,
    table: Table,
    law: Inputs | EstimatedLaw,
    target: Inputs | None,
    shares: Array,
    rng: np.random.Generator,
) -> _Finding:
    """Integrate the fit under `target`, or without one under `law`."""
    estimated = isinstance(law, EstimatedLaw)
    sampled = law.inputs if isinstance(law, EstimatedLaw) else law
    if target is None and not sampled.dependent:
        estimate = in_closed_form(smoother, table, sampled, estimated, rng)
    else:
        estimate = by_sampling(smoother, table, target or law, shares, rng)
    finding = _Finding.checked(smoother, table, shares, estimate)
    if target is None and (estimated or sampled.dependent):
        finding.warnings.extend(
            diagnostics.law_warnings(smoother, table, finding.estimate, estimated)
        )
    return finding


def _without_the_law(
    doubtful: _Finding, table: Table, inputs: Inputs, rng: np.random.Generator
) -> _Finding:
    """The statistics from the rows alone, if the law or the shape of the cloud was the trouble."""
    if (whole := straight_fit(table, inputs)) is None:
        return doubtful
    law_failed = diagnostics.law_warnings(doubtful.smoother, table, doubtful.estimate, True)
    before, after = (table.shares @ fit.errors**2 for fit in (doubtful.smoother, whole))
    if not law_failed and after.max() > before.max() / 2:
        return doubtful
    estimate = from_rows(whole, table, inputs, rng)
    return _Finding.checked(whole, table, table.shares, estimate)._replace(from_rows=True)


class _Report:
    """Every output's statistics in its own units. Those that are not entered are constant."""

    def __init__(self, table: Table, inputs: Inputs) -> None:
        self._table, self._inputs = table, inputs
        q, groups = table.values.shape[1], len(inputs.groups)
        self._values: dict[str, Array] = {
            name: np.full((q, groups), np.nan) for name in FOUR_INDICES
        }
        self._values |= {"mean": table.values[0].copy(), "std": np.zeros(q)}
        self._scales, self._below, self._above = (
            {name: np.zeros_like(value) for name, value in self._values.items()} for _ in range(3)
        )
        self._unexplained = np.full(q, np.nan)
        self._freedom = np.inf
        self.constant = np.ones(q, dtype=bool)
        self.second_order = np.full((q, groups, groups), np.nan)

    def enter(
        self,
        smoother: Smoother,
        estimate: Estimate,
        room: dict[str, Array],
        missed: Array,
        blind: float,
    ) -> None:
        rows, values = smoother.outputs, estimate.values
        # The fit's own error, as against the noise, may have been credited to any input.
        slack = blind + np.maximum(missed - values["unexplained"], 0)
        for name in _STATISTICS:
            unit = 1.0 if name in FOUR_INDICES else smoother.scale
            self._values[name][rows] = unit * values[name]
            self._scales[name][rows] = unit * estimate.errors[name]
            if name in FOUR_INDICES:
                self._below[name][rows] = slack[:, None] * np.sqrt(values[name])
                self._above[name][rows] = np.maximum(self._below[name][rows], room[name]) + blind
            else:
                self._below[name][rows] = self._above[name][rows] = slack * unit * values["std"]
        self._values["mean"][rows] += smoother.centre
        self._unexplained[rows] = np.maximum(values["unexplained"], missed)
        self._freedom = estimate.degrees_of_freedom
        self.constant[rows] = False
        if estimate.second_order is not None:
            self.second_order[rows] = estimate.second_order

    def overrule(self, smoother: Smoother, indices: dict[str, Array]) -> None:
        """Put other estimates in, with intervals that still hold the present ones."""
        rows = smoother.outputs
        for name, values in indices.items():
            move = values - self._values[name][rows]
            self._values[name][rows] = values
            self._below[name][rows] = np.maximum(self._below[name][rows] + move, 0)
            self._above[name][rows] = np.maximum(self._above[name][rows] - move, 0)

    def fields(self) -> dict[str, Any]:
        table, names = self._table, self._inputs.names

        def shaped(arrays: dict[str, Array]) -> dict[str, Any]:
            return {name: user_shaped(array, table.output_shape) for name, array in arrays.items()}

        uncertainty = SkewedUncertainty(
            shaped(self._scales),
            float(self._freedom),
            below=shaped(self._below),
            above=shaped(self._above),
        )
        spread = np.where(self.constant, np.inf, self._values["std"])
        widths = [
            np.maximum(*uncertainty.margins(name, 0.95)) / (1 if name in FOUR_INDICES else spread)
            for name in _STATISTICS
        ]
        runs = int(table.counts.sum()) + table.skipped
        return shaped(self._values | {"unexplained": self._unexplained}) | {
            "names": tuple(self._inputs.groups),
            "output_names": table.output_names,
            "constant": self.constant if table.output_shape else bool(self.constant[0]),
            "dependent": tuple(tuple(names[i] for i in c.members) for c in self._inputs.copulas),
            "runs": runs,
            "cost": float(runs),
            "error_estimate": max(float(np.max(width)) for width in widths),
            "_uncertainty": uncertainty,
        }


def _notes(
    table: Table, inputs: Inputs, source: str, estimated: bool, constant: Array, size: float
) -> list[str]:
    rows = int(table.counts.sum())
    worth = f", worth {size:.0f} independent ones," if size < 0.9 * rows else ""
    notes = [f"Indices from {rows} rows{worth} under {source}."]
    if table.skipped:
        notes.append(
            f"{table.skipped} rows with NaN or infinity were dropped; if the model fails in one "
            "region, the indices say nothing about it."
        )
    if inputs.dependent:
        sets = "; ".join(", ".join(inputs.names[i] for i in c.members) for c in inputs.copulas)
        notes.append(f"Dependent inputs: {sets}. The four indices differ.")
    elif estimated and len(table.varying) > 1:
        notes.append("No association among the columns shows, so they are taken as independent.")
    if fixed := [name for i, name in enumerate(inputs.names) if i not in table.varying]:
        notes.append(f"The constant columns {fixed} get index 0.")
    if constant.any():
        which = f"{constant.sum()} of {len(constant)} outputs" if len(constant) > 1 else "this one"
        notes.append(f"A constant output has no indices: {which}.")
    return notes
