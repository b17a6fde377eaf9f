"""Where to run next, when to stop, and what to report."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from hdmr_plugin._checks import tolerance, whole_number
from hdmr_plugin._types import Array
from hdmr_plugin.inputs import NODE_TAIL, Inputs, as_inputs
from hdmr_plugin.inputs.sequences import sobol_engine
from hdmr_plugin.measures.increments import Subset
from hdmr_plugin.methods.compressed.cuts import Cuts
from hdmr_plugin.methods.compressed.dictionary import centre
from hdmr_plugin.methods.compressed.held_out import FEWEST, validate
from hdmr_plugin.results import SurrogateResult
from hdmr_plugin.results.assembly import surrogate_result
from hdmr_plugin.results.caveats import caveats
from hdmr_plugin.study.ask_tell import Study
from hdmr_plugin.study.driver import drive

_BASE_RUNS, _RUNS_PER_INPUT = 300, 30
_FIRST_VALIDATION = 10
_LEAST_VALIDATION = 20
"""With fewer, a feature that fills a seventh of the space is missed more than one time in 20."""
_VALIDATION_OF_A_CONSTANT = 100
_NEARLY = 0.99
"""The share of the variance that single inputs and pairs hold in a nearly additive model."""
_WORTH_GOING_ON = 0.1
"""The share of the squared misfit that the remaining runs must be able to remove."""

_VALIDATE: Subset = ()


def compressed_hdmr(
    model: Any,
    inputs: Any,
    *,
    tol: float = 1e-2,
    max_runs: int | None = None,
    groups: Any = None,
    batch_size: int = 1,
    executor: Any = None,
    store: Any = None,
    on_failure: str = "raise",
    retry_failed: bool = False,
    seed: int = 0,
) -> SurrogateResult:
    """Moments and Sobol' indices of a nearly additive model, by compressed sensing.

    The effect of each input, and of the pairs that matter, is recovered as a sparse sum of
    polynomials from a few runs on a cut through the centre (Li and Allaire, 2016). Runs spread
    over the whole input space, which the surrogate is not fitted to, decide when to stop.

    Parameters
    ----------
    model : callable
        From (n, d) to (n,) or (n, q); see `cut_hdmr` for the other kinds.
    inputs : distribution, SALib problem, list or dict
        Independent inputs; see `cut_hdmr`.
    tol : float
        Bound on the worst of: the errors of mean and standard deviation, in units of the standard
        deviation, and the absolute error of any index. Zero spends all of `max_runs`.
    max_runs : int, optional
        Cap on calls to the model, validation included. By default 300, and 30 more for each
        input that is not fixed.
    groups, batch_size, executor, store, on_failure, retry_failed
        As for `cut_hdmr`.
    seed : int
        The same seed gives the same points and the same result.

    Returns
    -------
    SurrogateResult
        If the model is not sparse or not nearly additive, `converged` is False and `message`
        says so.
    """
    study = CompressedHDMR(
        as_inputs(inputs, groups),
        tol=tol,
        max_runs=max_runs,
        batch_size=batch_size,
        on_failure=on_failure,
        seed=seed,
    )
    return drive(study, model, executor=executor, store=store, retry_failed=retry_failed)


class CompressedHDMR(Study[SurrogateResult]):
    """Gives each run to the cut, or to the validation, where it should cut the error most."""

    def __init__(
        self,
        inputs: Inputs,
        *,
        tol: float,
        max_runs: int | None,
        batch_size: int,
        on_failure: str,
        seed: int,
    ) -> None:
        if not inputs.varying:
            raise ValueError("inputs: every input is fixed; give at least one distribution")
        if seeds := inputs.seeds:
            raise ValueError(
                f"inputs: {inputs.names[seeds[0]]!r} is a Seed, and compressed_hdmr needs a model "
                "without randomness: use cut_hdmr"
            )
        if max_runs is None:
            max_runs = _BASE_RUNS + _RUNS_PER_INPUT * len(inputs.varying)
        max_runs = whole_number("max_runs", max_runs, 1)
        super().__init__(inputs, max_runs=max_runs, batch_size=batch_size, on_failure=on_failure)
        self._tol = tolerance(tol)
        self._rng = np.random.default_rng(whole_number("seed", seed, 0))
        self._sequence = sobol_engine(len(inputs), self._rng.spawn(1)[0])
        self._unused: Array = np.empty((0, len(inputs)))
        """Validation points that have been drawn but not yet asked for."""
        self._checks: list[Array] = []
        """Validation points that gave good runs."""
        self._cuts: Cuts | None = None
        self._history: list[tuple[int, float]] = []
        self._gave_up = False

    def _plan(self) -> Iterator[Array]:
        for anchor in self._anchors():
            yield anchor[None]
            if np.isfinite(level := self._log.values_at(anchor[None])[0]).all():
                break
        else:
            return
        self._cuts = cuts = Cuts(self._inputs, anchor, level)
        self._assess(cuts)

        while self._room and (wanted := self._choose(cuts)):
            asked = [(subset, self._point_for(subset, cuts)) for subset in wanted[: self._room]]
            runs = [(subset, point) for subset, point in asked if point is not None]
            runs = self._preferring_stored(runs, cuts)
            if runs:
                yield np.array([point for _, point in runs])
            told = [(*run, self._log.values_at(run[1][None])[0]) for run in runs]
            good = [run for run in told if np.isfinite(run[2]).all()]
            self._checks += [point for subset, point, _ in good if subset == _VALIDATE]
            cuts.learn(run for run in good if run[0] != _VALIDATE)
            self._assess(cuts)

    def _anchors(self) -> Iterator[Array]:
        """The centre and, in case the model fails there, points ever further from it."""
        yield np.array([centre(law) for law in self._inputs.marginals])
        for spread in np.linspace(0.1, 1 - 2 * NODE_TAIL, 10):
            unit = 0.5 + spread * (self._rng.random((1, len(self._inputs))) - 0.5)
            yield self._inputs.from_unit(unit)[0]

    @property
    def _room(self) -> int:
        return self._max_runs - len(self._log)

    def _point_for(self, subset: Subset, cuts: Cuts) -> Array | None:
        if subset != _VALIDATE:
            return cuts.propose(subset, self._rng)
        if not len(self._unused):
            unit = self._sequence.random(max(self._sequence.num_generated, 32))
            self._unused = self._inputs.from_unit(np.clip(unit, NODE_TAIL, 1 - NODE_TAIL))
        point, self._unused = self._unused[0], self._unused[1:]
        return point

    def _preferring_stored(
        self, runs: list[tuple[Subset, Array]], cuts: Cuts
    ) -> list[tuple[Subset, Array]]:
        """Another `tol` leads to other points on a cut. A stored one there serves as well."""
        earlier = self._log.earlier
        # A store that lacks the first validation run is another seed's.
        if not (runs and self._checks) or earlier.rows(self._checks[0][None])[0] < 0:
            return runs
        planned = np.array([point for _, point in runs])
        spare = defaultdict(list)
        for point in earlier.points[earlier.spare(np.vstack([self._log.points, planned]))]:
            spare[tuple(np.flatnonzero(point != cuts.anchor).tolist())].append(point)
        return [
            (subset, cuts.exchange(subset, point, spare[subset].pop(0)))
            if row < 0 and spare[subset]
            else (subset, point)
            for (subset, point), row in zip(runs, earlier.rows(planned), strict=True)
        ]

    def _assess(self, cuts: Cuts) -> None:
        """Bring the surrogate and its errors up to date."""
        self._expansion = cuts.expansion()
        points = np.reshape(self._checks, (-1, len(self._inputs)))
        values = self._log.values_at(points).reshape(-1, len(cuts.level))
        errors = np.array([part.error for part in cuts.parts.values()])
        # An output that differs only in its last digits is constant, not a rough function.
        still = np.all(np.abs(values - cuts.level) <= cuts.round_off, axis=0)
        values = np.where(still, cuts.level, values)
        self._validation = validate(
            self._expansion, self._inputs.groups, points, values, np.linalg.norm(errors, axis=0)
        )
        self._errors = errors / self._validation.scale
        """Of each subfunction, `(parts, q)`, in units of the standard deviation."""
        # A cut reaches into tails that validation runs seldom do, so each must settle as well.
        self._bounds = np.maximum(self._validation.bounds, self._errors.max(axis=0))
        if len(points) >= FEWEST:
            self._history.append((len(self._log), float(self._bounds.max())))

    @property
    def _constant(self) -> bool:
        """Whether no output has changed in any run."""
        return bool(np.isinf(self._validation.scale).all())

    @property
    def _missing_checks(self) -> int:
        least = _VALIDATION_OF_A_CONSTANT if self._constant else _LEAST_VALIDATION
        return max(least - len(self._checks), 0)

    def _choose(self, cuts: Cuts) -> list[Subset]:
        """What the next round's runs are for; nothing if the work is over."""
        count, tol, check = len(self._checks), self._tol, self._validation
        if self._sequence.num_generated > 8 * self._max_runs + 64:  # Discrete inputs repeat points.
            return []
        if lacking := cuts.lacking() + [_VALIDATE] * (_FIRST_VALIDATION - count):
            return lacking + [_VALIDATE] * (self._batch_size - len(lacking))
        if self._bounds.max() <= tol:
            missing = self._missing_checks if tol else self._room
            return [_VALIDATE] * max(missing, self._batch_size) if missing else []

        worst = int(np.argmax(self._bounds.max(axis=0)))
        gains = self._gains(cuts, worst)
        if tol and max(gains.values()) * self._room < _WORTH_GOING_ON * check.misfit[worst] ** 2:
            self._gave_up = not self._missing_checks
            return [_VALIDATE] * self._missing_checks
        ranked = sorted(gains, key=lambda subset: -gains[subset])
        # Near ties go together: that saves work here, and gives parallel workers enough to do.
        ties = sum(gain >= gains[ranked[0]] / 2 for gain in gains.values())
        size = max(min(ties, 2 + len(self._log) // 16), self._batch_size)
        chosen = [subset for subset in ranked[:size] if gains[subset] > 0]
        # One more run tells little where there are many already.
        runs = {subset: len(part.tried) for subset, part in cuts.parts.items()} | {_VALIDATE: count}
        chosen += [subset for subset in chosen for _ in range(runs.get(subset, 0) // 16)]
        return chosen + [_VALIDATE] * (self._batch_size - len(chosen))

    def _gains(self, cuts: Cuts, output: int) -> dict[Subset, float]:
        """How much one more run for each purpose should lower the squared misfit of an output."""
        check, count = self._validation, len(self._checks)
        errors, misfit = self._errors[:, output], check.misfit[output]
        unexplained = max(misfit**2 - 2 * errors @ errors, 0.0)
        shares = cuts.suspects(output, np.array(self._checks), check.residuals[:, output])
        # Small triples hardly move a statistic, but it takes many validation runs to show that.
        triples = cuts.implied_triples(output) if misfit**2 < 1 - _NEARLY else {}
        gains = {subset: (size / check.scale[output]) ** 2 / 2 for subset, size in triples.items()}
        unexplained = max(unexplained - 2 * sum(gains.values()), 0.0)
        gains |= {subset: unexplained * share / 2 for subset, share in shares.items()}
        for (subset, part), error in zip(cuts.parts.items(), errors, strict=True):
            if not part.saturated:
                gains[subset] += error**2 * min(1, 4 / max(len(part.tried), 1))

        # Margins fall as one over the root of the count, just as if the misfit had fallen.
        bias, margin = check.bias[:, output], check.margin[:, output]
        lasting = np.maximum(bias - margin, misfit**2)
        reachable = lasting + margin * np.sqrt(count / (count + self._room))
        settled = errors.max() <= self._tol
        useful = not self._tol or (settled and reachable.max() <= self._tol)
        gains[_VALIDATE] = misfit**2 / count if useful else 0.0
        if count < len(self._log) // 16:  # Too few to steer by.
            gains[_VALIDATE] = max(gains.values())
        return gains

    def _conclude(self) -> SurrogateResult:
        if (cuts := self._cuts) is None:
            raise RuntimeError("there is no result before the first good run")
        check, estimate = self._validation, float(self._bounds.max())
        constant = self._constant
        converged = estimate <= self._tol and not self._missing_checks and not constant
        scale = np.where(np.isfinite(check.scale), check.scale, 0.0)
        bounds = self._bounds / ndtri(0.975)
        moments = np.multiply(bounds[:2], scale, out=bounds[:2].copy(), where=scale > 0)
        first_order, total = np.split(bounds[2:].T, 2, axis=1)
        result = surrogate_result(
            inputs=self._inputs,
            expansions=[replace(self._expansion, offset=self._expansion.offset + check.shift)],
            anchor=cuts.anchor,
            log=self._log,
            output_names=self._output_names,
            scales=lambda _: {
                "mean": moments[0],
                "std": moments[1],
                "first_order": first_order,
                "total": total,
            },
            degrees_of_freedom=np.inf,
            interpolant={subset: _interpolant(cuts, subset) for subset in cuts.parts},
            negligible=1e-4 * scale,
            converged=converged,
            error_estimate=np.inf if constant else estimate,
            message=self._message(cuts, converged),
            history=self._history,
            tol=self._tol,
            misfit=np.multiply(check.misfit, scale, out=np.zeros_like(scale), where=scale > 0),
        )
        unseen = caveats(result, len(self._checks))
        return replace(result, message=" ".join([result.message, *unseen]))

    def _message(self, cuts: Cuts, converged: bool) -> str:
        runs, count = len(self._log), len(self._checks)
        estimate = f"the error estimate is {self._bounds.max():.2g}"
        if converged:
            message = f"Converged after {runs} runs, {count} of them for validation: {estimate}."
            if np.isinf(self._validation.scale).any():
                message += " An output that was the same in every run has no indices."
            return message
        if self._constant and count >= FEWEST:
            return (
                f"Not converged: the output was the same in all {runs} runs. A constant output "
                "has no indices; one that changes only in rare events needs another method."
            )
        spent = (
            f"max_runs={self._max_runs} is spent" if self._room <= 0 else "the study is unfinished"
        )
        if count < _FIRST_VALIDATION or (self._bounds.max() <= self._tol and self._missing_checks):
            return (
                f"Not converged: {spent} with {count} validation runs, and at least "
                f"{_LEAST_VALIDATION} are needed to judge the error. Allow more runs."
            )
        start = f"Not converged: after {runs} runs {estimate}, against tol={self._tol:g}."
        cause = self._diagnosis(cuts)
        if self._gave_up:
            return (
                f"{start} {cause} More runs on the cuts would not help: use cut_hdmr, or raise tol."
            )
        return f"{start} {cause} As {spent}, allow more runs, raise tol or use cut_hdmr."

    def _diagnosis(self, cuts: Cuts) -> str:
        """Where the worst output's misfit comes from."""
        output = int(np.argmax(self._bounds.max(axis=0)))
        errors, misfit = self._errors[:, output], self._validation.misfit[output]
        noise = cuts.noise[output] / self._validation.scale[output]
        if noise > misfit / 3:
            return (
                "The model looks noisy, or is not sparse in polynomials: runs on every cut "
                f"scatter by {noise:.2g} standard deviations."
            )
        if errors @ errors < misfit**2 / 4 and errors.max() < self._bounds.max():
            singles, pairs = len(cuts.singles), sum(len(subset) == 2 for subset in cuts.parts)
            return (
                f"The model is not nearly additive at this tolerance: its single inputs and "
                f"{pairs} of {singles * (singles - 1) // 2} pairs leave a misfit of {misfit:.2g} "
                "standard deviations."
            )
        part = list(cuts.parts.values())[np.argmax(errors)]
        names = ", ".join(self._inputs.names[i] for i in part.members)
        return (
            f"The increment of ({names}) has not settled in {len(part.rises)} runs: it is not "
            "sparse in polynomials, or not sparse enough for so few."
        )


def _interpolant(cuts: Cuts, subset: Subset) -> str:
    part = cuts.parts[subset]
    family = "Legendre" if all(axis.legendre for axis in part.axes) else "polynomials"
    return f"{family}, {np.count_nonzero(part.coefficients.any(axis=1))}-sparse"
