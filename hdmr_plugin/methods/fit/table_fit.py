"""The emulators of a table's outputs, and the result that they give."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import stats

from hdmr_plugin._types import Array
from hdmr_plugin._wording import listed
from hdmr_plugin.data.constraints import determined, untied_law
from hdmr_plugin.data.design import BlindSpot
from hdmr_plugin.data.estimated_laws import EstimatedLaw
from hdmr_plugin.data.rows import Rows
from hdmr_plugin.data.size import MOST_NARROW
from hdmr_plugin.data.table import Table
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.learning.emulator import Emulator
from hdmr_plugin.learning.goals.accuracy import DEGREES_OF_FREEDOM, INTERVAL_SCALE, Accuracy
from hdmr_plugin.learning.goals.negligible import negligible_increment, negligible_terms
from hdmr_plugin.learning.vouching import CHECKS_OF_A_CONSTANT, FINEST_CHECKED, finest_tol
from hdmr_plugin.learning.wide import is_wide
from hdmr_plugin.measures.decomposition import Statistics
from hdmr_plugin.measures.joint_indices import JointStatistics
from hdmr_plugin.measures.validation import Validation
from hdmr_plugin.methods.fit import fit_message
from hdmr_plugin.methods.fit.blending import Blended, blend, optimism_of
from hdmr_plugin.methods.fit.cheap_tables import cheap_emulators, explained
from hdmr_plugin.methods.fit.smoothing import REPLICATES, sampling_errors
from hdmr_plugin.methods.fit.survey import Survey
from hdmr_plugin.methods.fit.wide_tables import blind_spots_of_leaders
from hdmr_plugin.models.log import RunLog
from hdmr_plugin.results import Result, SurrogateResult, reading
from hdmr_plugin.results.assembly import surrogate_result
from hdmr_plugin.results.caveats import caveats
from hdmr_plugin.results.dependent_result import under_joint_law
from hdmr_plugin.results.result import user_shaped
from hdmr_plugin.surrogates.sparse.plane import plane_through


class TableFit:
    """An emulator for each block of a survey's outputs, under `inputs`.

    Attributes
    ----------
    survey : Survey
        After `result`, with the blind spots that only the fit could show.
    """

    def __init__(
        self,
        survey: Survey,
        inputs: Inputs,
        cheap: Sequence[Rows],
        *,
        tol: float,
        aggregate: bool,
        rng: np.random.Generator,
        enough: float = 0.0,
    ) -> None:
        self.survey, self._inputs, self._rng, self._aggregate = survey, inputs, rng, aggregate
        self._cheap_runs = tuple(map(len, cheap))
        fitted = untied_law(inputs, survey.design.ties)
        self._blends: list[Blended] = []
        shares = []
        for outputs, table, _ in survey.blocks:
            guides = cheap_emulators([rows.of_outputs(outputs) for rows in cheap], fitted, rng)
            planar = not guides and _is_planar(table, fitted)
            emulator = Emulator(fitted, guides, aggregate=aggregate, screening=True, planar=planar)
            self._blends.append(blend(table, emulator, rng, tol=tol, enough=enough))
            shares.append([explained(guide, table) for guide in guides])
        self._explained = np.min(shares, axis=0)
        self._emulators = [one.emulator for one in self._blends]

    def result(self, estimated: EstimatedLaw | None, tol: float, seed: int) -> SurrogateResult:
        """`estimated` is what the inputs came from, if they were not given."""
        result = self._of_the_surrogate(tol)
        if self._inputs.dependent:
            result = _with_tied_totals(
                under_joint_law(result, self._inputs, tol=tol, seed=seed), self.survey
            )
        fitted = result.error_estimate
        if estimated:
            found = Statistics(
                *(reading.flat(result, getattr(result, n)) for n in Statistics._fields)
            )
            errors = sampling_errors(reading.surrogates(result), estimated, found, self._rng)
            result = _with_errors(result, errors, self._aggregate)
        spots = [*(self.survey.spots or self._of_leaders(result, estimated)), *_unjoined(estimated)]
        self.survey = replace(self.survey, spots=spots)
        result = self.survey.qualified(result)
        checks = min(one.checks for one in self._emulators if one.learners or self._constant)
        checked = finest_tol(checks) <= max(tol, FINEST_CHECKED)
        proven = checked or self._constant or self._exhaustive
        converged = proven and result.error_estimate <= tol and not self.survey.faults
        rows = self.survey.rows
        rows = rows.where(rows.finished)
        result = replace(
            result,
            converged=bool(converged),
            points=rows.points,
            values=rows.values.reshape(-1, *rows.output_shape),
            low_fidelity_runs=self._cheap_runs,
        )
        validation = reading.validation(result)  # It has the latest, which the estimate rests on.
        shown = int(validation.forecast.sum()) if validation else checks
        sentences = [
            *fit_message.verdict(result, self.survey, tol, shown),
            *(fit_message.of_the_law(result, self.survey, fitted, tol) if estimated else ()),
            *caveats(result, checks),
            *self.survey.notes,
            *fit_message.of_spare_rows(max(len(one.spare_points) for one in self._blends)),
            *fit_message.of_cheap_tables(self._cheap_runs, self._explained),
        ]
        return replace(result, message=" ".join(sentences))

    def _of_leaders(self, result: Result, estimated: EstimatedLaw | None) -> list[BlindSpot]:
        design, inputs = self.survey.design, self._inputs
        if len(inputs.varying) <= MOST_NARROW and not design.short:
            return []
        accuracy = Accuracy.joined(one.assessment.accuracy for one in self._blends)
        missed = float(np.sqrt(accuracy.unexplained + accuracy.noise**2).max())
        totals, law = reading.flat(result, result.total), untied_law(inputs, design.ties)
        return blind_spots_of_leaders(design, law.without_seed(), totals, missed, not estimated)

    @property
    def _constant(self) -> bool:
        return not any(one.learners for one in self._emulators)

    @property
    def _exhaustive(self) -> bool:
        """Whether every point that the inputs can give has been fitted."""
        return min(one.history[-1][0] for one in self._blends) >= self._inputs.possible_points

    def _of_the_surrogate(self, tol: float) -> SurrogateResult:
        """Under independent inputs, and without a verdict."""
        survey, emulators, inputs = self.survey, self._emulators, self._inputs
        accuracy = Accuracy.joined(one.assessment.accuracy for one in self._blends)
        std, misfit = accuracy.std, accuracy.misfit
        blocks = [
            (block.outputs, one) for block, one in zip(survey.blocks, self._blends, strict=True)
        ]
        optimism = np.concatenate([optimism_of(one) for one in self._blends])
        errors = np.array([one.assessment.error * optimism[own].max() for own, one in blocks])
        error = float(errors.max())
        if self._aggregate and std.any():
            weights = [np.sum((std[own] / std.max()) ** 2) for own, _ in blocks]
            error = float(np.sqrt(np.average(errors**2, weights=weights)))
        if self._constant and len(survey.rows) < CHECKS_OF_A_CONSTANT:
            error = np.inf
        pruned = negligible_terms(std, error, tol)

        def scales(found: Statistics) -> dict[str, Array]:
            errors = accuracy.standard_errors(found)
            return {n: (INTERVAL_SCALE * optimism * e.T).T for n, e in errors._asdict().items()}

        spreads = [
            learner.spread.detached(own.start)
            for own, one in blocks
            for learner in one.emulator.learners
        ]
        blended = any(learner.weights[0] < 1 for one in emulators for learner in one.learners)
        return surrogate_result(
            inputs=inputs.independent(),
            expansions=[
                part for own, one in blocks for part in one.emulator.surrogates(pruned[own])
            ],
            anchor=np.array([float(law.quantile(0.5)) for law in inputs.marginals]),
            log=_log_of(survey.rows),
            output_names=survey.rows.output_names,
            scales=scales,
            degrees_of_freedom=DEGREES_OF_FREEDOM,
            interpolant=lambda subset: "blend" if blended else "regression",
            negligible=negligible_increment(std, misfit, tol),
            converged=error <= tol,
            error_estimate=error,
            message="",
            history=max(self._blends, key=lambda one: one.assessment.error).history,
            tol=tol,
            misfit=misfit * optimism,
            provisional=inputs.dependent,
            aggregate=self._aggregate,
            unresolved=np.vstack([one.assessment.unresolved for one in self._blends]),
            validation=_validation(emulators),
            spreads=(replace(one, factors=one.factors * optimism[one.outputs]) for one in spreads),
        )


def _is_planar(table: Table, inputs: Inputs) -> bool:
    """Whether the rows are few, and yet prove that the model is a plane."""
    outputs = np.flatnonzero(np.ptp(table.values, axis=0))
    if inputs.seeds or is_wide(inputs) or not (len(outputs) and inputs.varying):
        return False
    columns, targets = table.points[:, inputs.varying].T, stats.zscore(table.values[:, outputs])
    distinct = np.unique(columns, axis=1, return_index=True)[1]
    return plane_through(columns[:, distinct], targets[distinct]) is not None


def _unjoined(law: EstimatedLaw | None) -> list[BlindSpot]:
    if not (law and law.unjoined):
        return []
    sentence = (
        f"The columns {listed([law.inputs.names[i] for i in law.unjoined])} are associated, but "
        "the rows are too few to show how, so the statistics are for independent inputs. Give "
        "inputs if you know their law."
    )
    return [BlindSpot(sentence, 0.0)]


def _with_tied_totals(result: SurrogateResult, survey: Survey) -> SurrogateResult:
    """A copula only comes near to a constraint, under which a column has no part of its own."""
    bound = [set(g) <= determined(g, survey.design.ties) for g in survey.groups.values()]
    names = ("total", "first_order_independent")
    exact: dict[str, Any] = {n: getattr(result, n) * np.logical_not(bound) for n in names}
    return replace(result, **exact)


def _with_errors(
    result: SurrogateResult, errors: dict[str, Array], aggregate: bool
) -> SurrogateResult:
    """`result` with further standard errors, which are independent of those that it has."""
    uncertainty, shape = reading.uncertainty(result), np.shape(result.mean)
    bound = JointStatistics({"std": np.ravel(result.std)}, errors, aggregate).error_bound
    scale = stats.t.ppf(0.975, REPLICATES) / stats.t.ppf(0.975, uncertainty.degrees_of_freedom)
    scales = {
        name: np.hypot(own, scale * user_shaped(errors[name], shape))
        for name, own in uncertainty.scales.items()
    }
    return replace(
        result,
        error_estimate=float(np.hypot(result.error_estimate, bound)),
        _uncertainty=replace(uncertainty, scales=scales),
    )


def _log_of(rows: Rows) -> RunLog:
    log = RunLog(rows.points.shape[1])
    log.output_shape = rows.output_shape
    kept = rows.where(rows.finished)
    for point, value in zip(kept.points, kept.values, strict=True):
        log.add(point, value)
    return log


def _validation(emulators: Sequence[Emulator]) -> Validation | None:
    """At the rows that all the emulators were given, if there are any."""
    parts = [emulator.validation for emulator in emulators]
    rows = [{point.tobytes(): k for k, point in enumerate(part.points)} for part in parts]
    if not (shared := [key for key in rows[0] if all(key in own for own in rows)]):
        return None
    places = [[own[key] for key in shared] for own in rows]
    pairs = list(zip(parts, places, strict=True))
    return Validation(
        parts[0].points[places[0]],
        np.hstack([part.values[own] for part, own in pairs]),
        np.hstack([part.predicted[own] for part, own in pairs]),
        np.all([part.forecast[own] for part, own in pairs], axis=0),
    )
