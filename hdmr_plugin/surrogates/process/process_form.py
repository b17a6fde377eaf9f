"""The Gaussian process as a form: learnt directions, a warped output, fronts and floors."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import cho_solve, solve_triangular
from scipy.optimize import nnls

from hdmr_plugin._types import Array, BoolArray
from hdmr_plugin.surrogates.form import Guidance, Outlook, Training
from hdmr_plugin.surrogates.process.embedding import BENDS, Standardiser
from hdmr_plugin.surrogates.process.evidence import RANGES, Conditioned, Evidence, Parameters
from hdmr_plugin.surrogates.process.kriging import Kriging, kernel, kernel_product
from hdmr_plugin.surrogates.process.steps import StepPlay, step_plays

_DIRECTIONS = 3  # More gained nothing on the generated models.
_EVALUATIONS = 30  # Of the evidence, in one tuning. The next round goes on from there.
_FURTHER_TUNINGS = 2  # In the same round, for as long as the last one gained so much log-evidence:
_GAIN, _GAIN_PER_RUN = 5.0, 0.1  # beyond chance, and about a tenth off the error.
_RESTART_GROWTH = 2  # What few runs suggested may be a poor optimum for this many times more.
# As shares of the largest rate: no gradient revives a front or a direction that is weaker than
# these, so it starts again at the last.
_FADED_FRONT, _FADED_DIRECTION, _SEEDED = 0.1, 0.3, 0.5
_REFERENCE_POINTS = 768  # They stand for the inputs' law in an outlook.
_PLAIN_SHARE = 0.1  # Of the average miss: expected even where the nearest runs were predicted.
_SURROGATE_WEIGHT = 0.05  # Of its mean square error, beside the moments', in placing runs.
_OVERSHOOT = 0.4  # Of the runs' range. Far out in a tail, a process would swing much further.
_CHECKS_FOR_FRONTS = 24  # With fewer, a front fits almost anywhere, and round-off decides where.
_SLOPE_STEP = 1e-4  # For the slope at a point, in standard deviations of the process.
_SECANTS = ((0.7, 0.7), (2.0, 0.3))  # Half-widths and weights that mimic a normal spread.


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

    def refit(self, training: Training, *, tune: bool) -> "ProcessFit":
        form, runs = self.for_guidance(training.guidance), len(training.points)
        blank = ProcessFit(form, training, form.first_parameters(), np.ones(runs, bool), runs)
        return blank.tuned(blank.afresh())

    def for_guidance(self, guidance: Guidance | None) -> "ProcessForm":
        """Reading a cheap model's latest surrogate as an input (Perdikaris et al. 2017)."""
        if guidance is None:
            return self
        guided = self.standardiser.guided_by(guidance.surrogate, guidance.centre, guidance.scale)
        return replace(self, standardiser=guided)

    def first_parameters(self) -> Parameters:
        """The centre of the prior, where directions and fronts have no effect."""
        size, fronts = len(self.standardiser.scales), self.steps + self.kinks
        shapes = {
            "bends": (BENDS, size),
            "log_rates": (size,),
            "directions": (size, min(_DIRECTIONS, size - 1)),
            "normals": (size, fronts),
            **dict.fromkeys(("offsets", "heights", "log_sharpness"), (fronts,)),
            **dict.fromkeys(("log_nugget", "skew", "power")[: 3 if self.warped else 1], (1,)),
        }
        return {name: np.full(shape, RANGES[name].mean) for name, shape in shapes.items()}


@dataclass(frozen=True, eq=False)
class ProcessFit:
    """A `Fit` of a `ProcessForm`.

    A run on a floor or a ceiling says only that the process lies beyond it. It binds if the process
    would otherwise not, and then it is fitted like any other. With several outputs all runs bind.

    Attributes
    ----------
    binding : ndarray of bool, shape (n,)
    started_at : int
        How many runs there were when tuning last started from the prior.
    variance : float
        Of the process, in the round before.
    """

    form: ProcessForm
    training: Training
    parameters: Parameters
    binding: BoolArray
    started_at: int
    variance: float = 1.0

    def refit(self, training: Training, *, tune: bool) -> "ProcessFit":
        if training.guidance and not self.form.standardiser.guide:
            return self.form.refit(training, tune=True)
        form = self.form.for_guidance(training.guidance)
        variance = float(self._process.variance.mean())
        fit = replace(self, form=form, training=training, variance=variance)._with(self.parameters)
        if not tune:
            return fit
        if (runs := len(training.points)) < _RESTART_GROWTH * self.started_at:
            return fit.tuned(fit.parameters)
        return replace(fit, started_at=runs).tuned(fit.parameters, fit.afresh())

    def afresh(self) -> Parameters:
        """A length for each input, learnt from the centre of the prior."""
        start = self._allowed(self.form.first_parameters())
        return self._evidence.tuned(start, _EVALUATIONS // 2)[1]

    def tuned(self, *starts: Parameters) -> "ProcessFit":
        """With the best parameters that tuning finds from any of `starts`."""
        found = (self._evidence.tuned(self._reseeded(start), _EVALUATIONS) for start in starts)
        fit, before = self._with(min(found, key=lambda pair: pair[0])[1]), self
        # A process that is closing in on a front or a floor gains far more from going on.
        for _ in range(_FURTHER_TUNINGS if self.training.checks.sum() >= _CHECKS_FOR_FRONTS else 0):
            gain = fit._evidence.cost(before.parameters)[0] - fit._evidence.cost(fit.parameters)[0]
            if gain < _GAIN + _GAIN_PER_RUN * len(fit.binding):
                break
            fit, before = fit._with(fit._evidence.tuned(fit.parameters, _EVALUATIONS)[1]), fit
        return fit

    @cached_property
    def surrogate(self) -> Kriging:
        process, (floor, ceiling) = self._process, self.training.limits
        predictor = process.embedding, process.positions, process.weights, process.warp
        reach = _OVERSHOOT * np.ptp(process.latent, axis=0)
        least, most = process.warp.inverse(
            np.array([process.latent.min(axis=0) - reach, process.latent.max(axis=0) + reach])
        )
        limits = np.maximum(floor, least), np.minimum(ceiling, most)
        return Kriging(self.form.standardiser, *predictor, *limits)

    @cached_property
    def left_out(self) -> Array:
        errors = np.zeros_like(self.training.values)
        predicted = self.surrogate.outputs(self._process.latent - self._latent_left_out)
        errors[self.binding] = self.training.values[self.binding] - predicted
        return errors

    def jackknife(self, sample: Array) -> Array:
        process, positions = self._process, self.surrogate.positions(sample)
        latent = kernel_product(positions, process.positions, process.weights)
        by_value = _moment_loads(self.surrogate.outputs(latent))
        loads = (by_value * self._slopes(latent)[:, None]).reshape(len(sample), -1)
        sums = cho_solve((process.root, True), kernel_product(process.positions, positions, loads))
        own = sums.reshape(len(sums), 2, -1) * self._latent_left_out[:, None]
        for play in self._step_plays(sample):
            # Without one of the runs that hold a step in place, it would lie elsewhere.
            along = np.tensordot(play.ways, np.abs(by_value * play.changes[:, None]), (0, 0))
            moves = np.multiply.outer(np.sqrt(play.holders), np.linalg.norm(along, axis=0))
            own = np.copysign(np.hypot(own, moves), own)
        shifts = np.zeros((len(self.binding), *own.shape[1:]))
        shifts[self.binding] = own
        return shifts

    def outlook(self, points: Array, sample: Array) -> Outlook:
        process, count = self._process, len(points)
        points = np.vstack([points, sample[:_REFERENCE_POINTS]])
        positions = self.surrogate.positions(points)
        with_runs = kernel(process.positions, positions)
        explained = solve_triangular(process.root, with_runs, lower=True)
        covariance = kernel(positions, positions[:count]) - explained.T @ explained[:, :count]
        covariance[range(count), range(count)] += process.nugget

        # The kernel is the same everywhere, but a model is harder in some places than in others.
        # The misses at the runs that a prediction leans on show how hard it is there.
        leaning = solve_triangular(process.root, explained, lower=True, trans="T").T ** 2
        expected, squares = 1 / process.precision.diagonal()[:, None], self._latent_left_out**2
        local = leaning @ squares / (leaning @ expected + 1e-300)
        local += _PLAIN_SHARE * np.mean(squares / expected, axis=0)
        latent = with_runs.T @ process.weights
        variances = np.maximum(2 - (explained**2).sum(axis=0), process.nugget)
        spread, unit = np.sqrt(local * variances[:, None]), self.training.joint_unit
        each = np.sqrt(local) * self._slopes(latent, spread) / unit
        sizes = np.linalg.norm(each, axis=1) + 1e-300
        covariance *= np.outer(sizes, sizes[:count])
        variances *= sizes**2
        for play in self._step_plays(points):
            changes = play.changes / unit
            signs = np.sign(changes[:, np.argmax(np.abs(changes).sum(axis=0))])
            ways = play.ways * (signs * np.linalg.norm(changes, axis=1))[:, None]
            covariance += ways @ ways[:count].T
            variances += (ways**2).sum(axis=1)

        reference, shares = covariance[count:], (each + 1e-300) / sizes[:, None]
        loads = _moment_loads(self.surrogate.outputs(latent[count:])) * shares[count:, None]
        weight = np.sqrt(_SURROGATE_WEIGHT / len(reference))
        return Outlook(
            covariance[:count],
            process.nugget * float(np.mean(sizes**2)) + 1e-30,
            np.vstack([loads.reshape(len(reference), -1).T @ reference, weight * reference]),
            float(np.mean(variances[count:])) + 1e-30,
        )

    def _step_plays(self, points: Array) -> Iterator[StepPlay]:
        two_valued = all(len(np.unique(column)) == 2 for column in self.training.values.T)
        return step_plays(self.surrogate, self._evidence.scores, points, two_valued)

    def _slopes(self, latent: Array, reach: Array | float = _SLOPE_STEP) -> Array:
        """Of the output by the process, averaged over a normal spread of `reach` about `latent`."""
        outputs = self.surrogate.outputs
        secants = [
            weight * (outputs(latent + k * reach) - outputs(latent - k * reach)) / (2 * k * reach)
            for k, weight in _SECANTS
        ]
        return np.sum(secants, axis=0)

    @cached_property
    def _evidence(self) -> Evidence:
        training, form = self.training, self.form
        scores = form.standardiser(training.points[self.binding])
        steps = np.arange(form.steps + form.kinks) < form.steps
        noise = np.log(training.least_nugget / self.variance + 1e-300)
        least = np.clip(noise, RANGES["log_nugget"].low, 0)
        return Evidence(scores, training.values[self.binding], steps, least, self._warpable)

    @cached_property
    def _process(self) -> Conditioned:
        return self._evidence.conditioned(self.parameters)

    @cached_property
    def _latent_left_out(self) -> Array:
        return self._process.weights / self._process.precision.diagonal()[:, None]

    @property
    def _warpable(self) -> BoolArray:
        """No warp beside a limit: the Jacobian of equal values would reward endless stretching."""
        return np.logical_and(*np.isinf(self.training.limits))

    def _allowed(self, parameters: Parameters) -> Parameters:
        if self._warpable.any():
            return parameters
        return {name: v for name, v in parameters.items() if name not in ("skew", "power")}

    def _with(self, parameters: Parameters) -> "ProcessFit":
        """With these parameters, and the runs that bind under them."""
        values, (floor, ceiling) = self.training.values[:, 0], self.training.limits
        fit = replace(
            self, parameters=self._allowed(parameters), binding=np.ones(len(values), bool)
        )
        if len(floor) > 1:
            return fit
        sides = 1.0 * (values == ceiling) - (values == floor)
        # Without runs between the limits to fix a slope, the few that bind would be overfitted.
        if not sides.any() or np.count_nonzero(sides == 0) <= len(parameters["log_rates"]):
            return fit
        # The likeliest process moves each such run outwards by some distance, which may be zero.
        process, censored = fit._process, np.flatnonzero(sides)
        moves = np.column_stack([np.diag(sides)[:, censored], -process.latent])
        white = solve_triangular(process.root, moves, lower=True)
        try:
            distances = nnls(white[:, :-1], white[:, -1], maxiter=30 * len(censored))[0]
        except (RuntimeError, np.linalg.LinAlgError):
            # Round-off defeated it. Fitting all runs is less sharp, but sound.
            return fit
        binding = ~np.isin(range(len(values)), censored[distances > 0])
        return replace(fit, binding=binding) if np.ptp(values[binding]) else fit

    def _reseeded(self, parameters: Parameters) -> Parameters:
        """With faded directions and fronts set where the fit is steep, bends, or misses."""
        process, scores = self._evidence.conditioned(parameters), self._evidence.scores
        embedding = process.embedding
        pulls = (process.slopes * weights for weights in process.weights.T)
        by_position = (p @ process.positions - p.sum(1)[:, None] * process.positions for p in pulls)
        gradients = np.array([embedding.pull_back(scores, own)[1] for own in by_position])
        misses = (process.weights**2).sum(axis=1) / process.precision.diagonal() ** 2 + 1e-300
        misses /= misses.sum()

        def principal(rows: Array) -> Array:
            return np.linalg.eigh(np.tensordot(rows, rows, ((0, 1), (0, 1))))[1][:, ::-1]

        seeded = {name: value.copy() for name, value in parameters.items()}
        rate = np.exp(embedding.log_rates.max())
        faded = np.flatnonzero(
            np.linalg.norm(embedding.directions, axis=0) < _FADED_DIRECTION * rate
        )
        seeded["directions"][:, faded] = _SEEDED * rate * principal(gradients)[:, faded]
        if self.training.checks.sum() < _CHECKS_FOR_FRONTS:
            return seeded
        across_steps = principal(gradients * np.sqrt(misses)[:, None])
        across_kinks = principal(gradients - gradients.mean(axis=1, keepdims=True))
        strengths = np.abs(embedding.heights) * np.linalg.norm(embedding.normals, axis=0)
        for k in np.flatnonzero(strengths < _FADED_FRONT * rate):
            rank = k if embedding.steps[k] else k - self.form.steps
            normal = (across_steps if embedding.steps[k] else across_kinks).take(
                rank, 1, mode="clip"
            )
            seeded["normals"][:, k] = normal
            seeded["offsets"][k] = -misses @ embedding.bent(scores) @ normal
            seeded["heights"][k] = _SEEDED * rate
            seeded["log_sharpness"][k] = RANGES["log_sharpness"].mean
        return seeded


def _moment_loads(values: Array) -> Array:
    """The derivatives `(k, 2, q)` of a sample's means and standard deviations by its values."""
    spread = values.std(axis=0)
    scores = (values - values.mean(axis=0)) / np.where(spread > 0, spread, 1)
    return np.stack([np.ones_like(scores), scores], axis=1) / len(values)
