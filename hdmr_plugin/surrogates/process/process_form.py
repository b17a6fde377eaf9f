"""The Gaussian process as a form: learnt directions, a warped output, fronts and floors."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import nnls

from hdmr_plugin._types import Array, BoolArray
from hdmr_plugin.surrogates.descent import Descent, descend
from hdmr_plugin.surrogates.form import Training
from hdmr_plugin.surrogates.predictive import Predictive, cholesky, inverse_of
from hdmr_plugin.surrogates.process.embedding import Embedding, Standardiser
from hdmr_plugin.surrogates.process.evidence import Evidence
from hdmr_plugin.surrogates.process.hyperparameters import RANGES, Hyperparameters
from hdmr_plugin.surrogates.process.kriging import Kriging, kernel, kernel_and_slope
from hdmr_plugin.surrogates.process.process_kernel import ProcessKernel
from hdmr_plugin.surrogates.process.warping import Warp

_EVALUATIONS = 60  # Of the evidence, in one tuning. The next one goes on from there.
_OVERTIME = 3  # Times as many, for one without steps. Tuned to the end, those bend to each run.
_GAIN, _GAIN_PER_RUN = 0.1, 0.002  # In log-evidence. Less takes under 0.2% off the error.
# As shares of the largest rate: no gradient revives a front or a direction that is weaker than
# these, so it starts again at the last.
_FADED_FRONT, _FADED_DIRECTION, _SEEDED = 0.1, 0.3, 0.5
_BLUNT = 3.0  # Log-sharpness. A run on the wrong side of a sharper step would give no gradient.
_SLACK = -4.0  # Log-nugget. With less, the runs on a blunted step's slope would pin it in place.
_CHECKS_FOR_FRONTS = 24  # With fewer, a front fits almost anywhere, and round-off decides where.


@dataclass(frozen=True, eq=False)
class ProcessForm:
    """A Gaussian process, before any runs. Several outputs share its kernel and its warp.

    Attributes
    ----------
    standardiser : Standardiser
    warped : bool
        Whether it learns a power of the output.
    steps, kinks : int
        How many fronts of each kind it may place.
    """

    standardiser: Standardiser
    warped: bool = False
    steps: int = 0
    kinks: int = 0

    def suits(self, training: Training) -> bool:
        return True

    def refit(self, training: Training, *, tune: bool) -> "ProcessFit":
        size, runs = len(self.standardiser.scales) + bool(training.guidance), len(training.points)
        layout = Hyperparameters(size, self.steps, self.kinks, self.warped)
        blank = ProcessFit(self, layout, training, Descent(layout.centre), np.ones(runs, bool))
        # The first descent learns a length for each input, which shows where directions lie.
        return blank.tuned(blank.descend(blank.descent))


class _Conditioned(NamedTuple):
    """A process given its runs (Rasmussen and Williams 2006, algorithm 2.1).

    Attributes
    ----------
    positions : ndarray, shape (n, m)
    latent, weights, left_out : ndarray, shape (n, q)
        The warped outputs, the inverse of their covariance times them, and their errors when
        they are left out (eq. 5.12).
    whitener : ndarray, shape (n, n)
        The inverse of that covariance's lower Cholesky factor.
    """

    embedding: Embedding
    warp: Warp
    nugget: float
    positions: Array
    latent: Array
    weights: Array
    left_out: Array
    whitener: Array

    @classmethod
    def of(cls, evidence: Evidence, values: Array, vector: Array) -> "_Conditioned":
        named = evidence.layout.named(vector)
        embedding, warp = evidence.layout.embedding(named), evidence.warp(named)
        positions, latent = embedding(evidence.scores), warp(values)
        nugget = np.exp(named["log_nugget"][0])
        root, raised = cholesky(kernel(positions, positions), nugget)
        weights = lapack.dpotrs(root, latent, lower=True)[0]
        whitener = inverse_of(root)
        left_out = weights / np.einsum("kn,kn->n", whitener, whitener)[:, None]
        return cls(embedding, warp, raised * nugget, positions, latent, weights, left_out, whitener)


@dataclass(frozen=True, eq=False)
class ProcessFit:
    """A `Fit` of a `ProcessForm`.

    A run on a floor or a ceiling is censored: it says only that the process lies beyond. It binds
    if the process would otherwise not, and then it is fitted like any other. With several outputs
    all runs bind.

    Attributes
    ----------
    descent : Descent
        Of the hyperparameters.
    binding : ndarray of bool, shape (n,)
    variance : float
        Of the process, in the round before.
    """

    form: ProcessForm
    layout: Hyperparameters
    training: Training
    descent: Descent
    binding: BoolArray
    variance: float = 1.0

    def suits(self, training: Training) -> bool:
        return True

    def refit(self, training: Training, *, tune: bool) -> "ProcessFit":
        if training.guidance and not self.training.guidance:
            return self.form.refit(training, tune=True)
        variance = float(np.mean(self._process.latent * self._process.weights))
        fit = replace(self, training=training, variance=variance)._with(self.descent)
        return fit.tuned(fit.descent) if tune else fit

    def tuned(self, start: Descent) -> "ProcessFit":
        """With the best hyperparameters that tuning finds from `start`."""
        fit = self._with(self.descend(self._reseeded(start)))
        if np.array_equal(fit.binding, self.binding):
            return fit
        return fit._with(fit.descend(fit.descent))  # They were tuned to runs that no longer bind.

    def descend(self, start: Descent) -> Descent:
        """Towards the best evidence, with no nugget below the noise."""
        layout, low = self.layout, self.layout.low.copy()
        noise = np.log(self.training.least_nugget / self.variance + 1e-300)
        low[layout.places["log_nugget"]] = np.clip(noise, RANGES["log_nugget"].low, 0)
        gain = _GAIN + _GAIN_PER_RUN * len(self.binding)
        cost, bounds = self._evidence.cost, (low, layout.high)
        overtime = 1 if self.form.steps else _OVERTIME
        return descend(cost, start, layout.step, bounds, _EVALUATIONS, gain, overtime)

    @cached_property
    def surrogate(self) -> Kriging:
        process = self._process
        predictor = process.embedding, process.positions, process.weights, process.warp
        return Kriging(self._standardiser, *predictor, *self.training.limits)

    @cached_property
    def left_out(self) -> Array:
        errors = np.zeros_like(self.training.values)
        predicted = self.surrogate.outputs(self._process.latent - self._process.left_out)
        errors[self.binding] = self.training.values[self.binding] - predicted
        return errors

    @cached_property
    def predictive(self) -> Predictive:
        process, points = self._process, self.training.points[self.binding]
        kernel, nuggets = (
            ProcessKernel(self.surrogate, points),
            np.full(len(points), process.nugget),
        )
        predictive = Predictive(kernel, points, nuggets, process.left_out, self.binding)
        vars(predictive).update(positions=process.positions, whitener=process.whitener)
        return predictive

    @cached_property
    def _standardiser(self) -> Standardiser:
        """It reads a cheap model's latest surrogate as an input (Perdikaris et al. 2017)."""
        if (guidance := self.training.guidance) is None:
            return self.form.standardiser
        return self.form.standardiser.guided_by(guidance.surrogate, guidance.centre, guidance.scale)

    @cached_property
    def _evidence(self) -> Evidence:
        training = self.training
        # No warp beside a limit: the Jacobian of equal values would reward endless stretching.
        warpable = np.logical_and(*np.isinf(training.limits))
        scores = self._standardiser(training.points[self.binding])
        return Evidence(self.layout, scores, training.values[self.binding], warpable)

    @cached_property
    def _process(self) -> _Conditioned:
        return self._conditioned(self.descent)

    def _conditioned(self, descent: Descent) -> _Conditioned:
        return _Conditioned.of(self._evidence, self.training.values[self.binding], descent.point)

    def _with(self, descent: Descent) -> "ProcessFit":
        """With these hyperparameters, and the runs that bind under them."""
        values, (floor, ceiling) = self.training.values[:, 0], self.training.limits
        fit = replace(self, descent=descent, binding=np.ones(len(values), bool))
        if len(floor) > 1:
            return fit
        sides = 1.0 * (values == ceiling) - (values == floor)
        # Without runs between the limits to fix a slope, the few that bind would be overfitted.
        if not sides.any() or np.count_nonzero(sides == 0) <= len(self._standardiser.scales):
            return fit
        # The likeliest process moves each such run outwards by some distance, which may be zero.
        process, censored = fit._process, np.flatnonzero(sides)
        moves = process.whitener[:, censored] * sides[censored]
        target = -process.whitener @ process.latent[:, 0]
        try:
            distances = nnls(moves, target, maxiter=30 * len(censored))[0]
        except (RuntimeError, np.linalg.LinAlgError):
            # Round-off defeated it. Fitting all runs is less sharp, but sound.
            return fit
        binding = ~np.isin(range(len(values)), censored[distances > 0])
        return replace(fit, binding=binding) if np.ptp(values[binding]) else fit

    def _reseeded(self, descent: Descent) -> Descent:
        """With faded directions and fronts set where the fit is steep, bends, or misses.

        The directions are those of the active subspace (Constantine 2015). Steps are blunted.
        """
        process, scores = self._conditioned(descent), self._evidence.scores
        embedding, positions = process.embedding, process.positions
        pull_back, slopes = embedding.linearised(scores)[1], kernel_and_slope(positions)[1]
        weights = process.weights.T[..., None]
        by_position = slopes @ (weights * positions) - (slopes @ weights) * positions
        gradients = np.array([pull_back(own)[1] for own in by_position])
        misses = (process.left_out**2).sum(axis=1) + 1e-300
        misses /= misses.sum()

        def principal(rows: Array) -> Array:
            return np.linalg.eigh(np.tensordot(rows, rows, ((0, 1), (0, 1))))[1][:, ::-1]

        descent = descent._replace(point=descent.point.copy())
        seeded, rate = self.layout.named(descent.point), np.exp(embedding.log_rates.max())
        faded = np.flatnonzero(
            np.linalg.norm(embedding.directions, axis=0) < _FADED_DIRECTION * rate
        )
        seeded["directions"][:, faded] = _SEEDED * rate * principal(gradients)[:, faded]
        if self.training.checks.sum() < _CHECKS_FOR_FRONTS:
            return descent
        if np.any(embedding.log_sharpness[embedding.steps] > _BLUNT):
            np.minimum(seeded["log_sharpness"], _BLUNT, out=seeded["log_sharpness"])
            np.maximum(seeded["log_nugget"], _SLACK, out=seeded["log_nugget"])
            descent = Descent(descent.point)
        lengths = np.linalg.norm(embedding.normals, axis=0)
        weak = np.abs(embedding.heights) * lengths < _FADED_FRONT * rate
        # One that is rounded over more than a standard deviation has become a mere direction.
        for k in np.flatnonzero(weak | (np.exp(embedding.log_sharpness) * lengths < 1)):
            if embedding.steps[k]:
                rows, rank = gradients * np.sqrt(misses)[:, None], k
            else:
                rows, rank = gradients - gradients.mean(axis=1, keepdims=True), k - self.form.steps
            normal = principal(rows).take(rank, 1, mode="clip")
            seeded["normals"][:, k] = normal
            seeded["offsets"][k] = -misses @ embedding.bent(scores) @ normal
            seeded["heights"][k] = _SEEDED * rate
            seeded["log_sharpness"][k] = RANGES["log_sharpness"].mean
        return descent
