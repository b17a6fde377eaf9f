"""The result of the published method, and what its message owns up to."""

from collections import Counter
from dataclasses import fields, replace

import numpy as np
from scipy.special import ndtri

from hdmr_plugin._types import Array
from hdmr_plugin._wording import listed
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.measures.decomposition import Statistics
from hdmr_plugin.measures.increments import AnchoredTerms, Subset
from hdmr_plugin.methods.thesis.moments import moments_of
from hdmr_plugin.methods.thesis.sampled_terms import MAIN, Term
from hdmr_plugin.methods.thesis.scheme import Scheme, Stop
from hdmr_plugin.methods.thesis.surrogate import expansion_of
from hdmr_plugin.results import SurrogateResult
from hdmr_plugin.results.assembly import surrogate_result
from hdmr_plugin.results.fidelity_result import FidelityReport, FidelityResult
from hdmr_plugin.results.increment_records import Increment
from hdmr_plugin.results.result import user_shaped

_NO_CHECK = (
    "No check stands behind this: the thesis's rule compares iterations on the cuts, so the "
    'error and the intervals are not tested. The default estimator="corrected" tests them.'
)


class SchemeSummary:
    """Reads a scheme at any point between its rounds."""

    def __init__(self, scheme: Scheme, inputs: Inputs, tol: float, stop: Stop) -> None:
        self._scheme, self._terms, self._inputs = scheme, scheme.terms, inputs
        self._tol, self._stop = tol, stop
        self._log, self._anchor = scheme.terms.logs[MAIN], scheme.terms.space.anchor
        self._subsets = sorted(scheme.terms, key=lambda subset: (len(subset), subset))
        moved = self._log.points != self._anchor
        self._runs = Counter(tuple(np.flatnonzero(row).tolist()) for row in moved)
        self._std = np.sqrt(scheme.terms.moments.total().variance)

    def result(self, output_names: tuple[str, ...] | None) -> SurrogateResult:
        """With exactly the sampled increments, however small they turned out."""
        expansion, runs, doubt = expansion_of(self._terms), len(self._log), self._doubt()
        residual = self._scheme.residual if self._std.any() else np.inf

        def scales(_: Statistics) -> dict[str, Array]:
            scale = doubt / ndtri(0.975)
            moments, indices = scale * self._std, scale[:, None]
            return {"mean": moments, "std": moments, "first_order": indices, "total": indices}

        result = surrogate_result(
            inputs=self._inputs,
            expansions=[expansion],
            anchor=self._anchor,
            log=self._log,
            output_names=output_names,
            scales=scales,
            degrees_of_freedom=np.inf,
            interpolant=lambda _: "",
            negligible=np.full(len(self._std), np.inf),
            converged=self._stop == "converged" and bool(self._std.any()),
            error_estimate=residual,
            message=f"{self._verdict()} {_NO_CHECK}",
            history=(self._scheme.history | {runs: residual}).items(),
            tol=self._tol,
            misfit=doubt * self._std,
        )
        view = AnchoredTerms(expansion, self._anchor)
        increments = (
            self._record(subset, *view.moments(subset), _interpolant(self._terms[subset]))
            for subset in self._subsets
        )
        return replace(result, _increments=tuple(increments), _checked=False)

    def with_fidelities(self, result: SurrogateResult, costs: tuple[float, ...]) -> FidelityResult:
        """Add what the cheap models did, and their corrections."""
        terms, shape = self._terms, self._log.output_shape or ()
        reports = []
        for (model, powers), cost in zip(
            self._scheme.cheap.power_ratios.items(), costs, strict=True
        ):
            runs, ratios = len(terms.logs[model]), list(powers.values()) or [0 * self._std]
            kept = any(model in term.design.rivals for term in terms.values())
            cause = "its runs failed" if terms.logs[model].reasons else "its power ratio is too low"
            report = FidelityReport(
                runs=runs,
                cost=runs * cost,
                scale=user_shaped(np.ones(len(self._std)), shape),
                power_ratio=user_shaped(np.mean(ratios, axis=0), shape),
                used=any(_cheap_model(term) == model for term in terms.values()),
                dropped="" if kept else cause,
            )
            reports.append(report)
        corrections = []
        for subset in self._subsets:
            if (design := terms[subset].design).model != MAIN and design.corrected:
                correction = terms.correction(design, design.model)
                moments = moments_of(terms.space, subset, correction.function)
                corrections.append(self._record(subset, *moments, correction.interpolant))
        own = {field.name: getattr(result, field.name) for field in fields(result)}
        if any(report.used for report in reports):
            own["message"] += (
                " The thesis also trusts a cheap model to share the main one's trends."
            )
        return FidelityResult(**own, fidelities=tuple(reports), corrections=tuple(corrections))

    def _record(self, subset: Subset, mean: Array, variance: Array, interpolant: str) -> Increment:
        shape = self._log.output_shape or ()
        return Increment(
            inputs=tuple(self._inputs.names[i] for i in subset),
            mean=user_shaped(mean, shape),
            variance=user_shaped(variance, shape),
            runs=self._runs[subset],
            interpolant=interpolant,
        )

    def _doubt(self) -> Array:
        """The half-width of the intervals, in units of the standard deviation, `(q,)`.

        The rule lets changes within `tol` pass, and takes those of the mean relative to the mean.
        So the mean's last changes are counted here against the spread.
        """
        terms = self._terms
        shifts = sum(
            np.abs(terms.moments.partial(subset).mean - term.before.mean)
            for subset, term in terms.items()
            if not terms.complete(subset)
        )
        varies = self._std > 0
        least = max(self._tol, self._scheme.residual, self._scheme.neglected or 0)
        return np.where(varies, np.maximum(shifts / np.where(varies, self._std, 1), least), 0)

    def _verdict(self) -> str:
        runs, scheme = len(self._log), self._scheme
        if not self._std.any() and not scheme.neglected:
            return (
                f"Not converged: the output was the same in all {runs} runs, so it has no indices "
                "(NaN). It may still vary away from the cuts."
            )
        residual = f"the residual is {scheme.residual:.2g}, against tol={self._tol:g}"
        if self._stop == "converged":
            return f"Converged by the thesis's rule after {runs} runs: {residual}. {self._rest()}"
        return f"Not converged: after {runs} runs {residual}. {self._obstacle()}"

    def _rest(self) -> str:
        """What is known of the increments that were left out."""
        if self._scheme.neglected is not None:
            share = f"{self._scheme.neglected:.2g} standard deviations"
            return f"One corner's run puts the increments that were left out at {share}."
        if len(self._terms) == 1:
            return "One input has no interactions."
        return "With max_order=1, interactions were not looked for."

    def _obstacle(self) -> str:
        terms = self._terms
        if self._stop == "stalled":
            names = listed([self._name(s) for s in self._subsets if terms[s].stalled])
            return (
                f"The increment of {names} has not settled on the largest grid allowed. The model "
                "may be noisy or rough there, or its mean zero: raise tol, or change interpolants."
            )
        if self._stop == "unexplained":
            return f"{self._rest()} The selection finds no more: raise max_order, if it is set."
        if self._stop == "unfinished":
            return "The study is unfinished."
        if self._tol == 0:
            return "With tol=0 it went on as far as max_runs and round-off allowed."
        worst = max(self._subsets, key=lambda subset: terms[subset].residual)
        advice = "The next round does not fit into max_runs: raise that, or tol."
        if terms[worst].residual < self._tol:
            return advice
        mean, variance = terms[worst].residuals.max(axis=1)
        moment = "mean, which is judged against the mean itself," if mean > variance else "variance"
        return f"The {moment} still changes most in {self._name(worst)}. {advice}"

    def _name(self, subset: Subset) -> str:
        return f"({', '.join(self._inputs.names[i] for i in subset)})"


def _cheap_model(term: Term) -> int:
    """The fidelity that some of an increment's values come from, if not all from the main model."""
    return MAIN if term.design.exact == term.design.grid else term.design.model


def _interpolant(term: Term) -> str:
    names = "+".join(term.ensemble.names)
    if (model := _cheap_model(term)) == MAIN:
        return names
    return f"{names} of {'corrected ' if term.design.corrected else ''}low_fidelity[{model - 1}]"
