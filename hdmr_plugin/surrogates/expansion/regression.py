"""A sparse Bayesian expansion, fitted to runs that may lie anywhere."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hdmr_plugin._types import Array, IntArray
from hdmr_plugin.surrogates.descent import Descent, descend
from hdmr_plugin.surrogates.expansion.basis import Basis
from hdmr_plugin.surrogates.expansion.expansion_kernel import ExpansionKernel, regressors
from hdmr_plugin.surrogates.expansion.features import Features, FeatureValues
from hdmr_plugin.surrogates.expansion.guides import Guides
from hdmr_plugin.surrogates.expansion.posterior import Posterior
from hdmr_plugin.surrogates.expansion.prior import Prior, penalty
from hdmr_plugin.surrogates.expansion.product_form import Product
from hdmr_plugin.surrogates.expansion.shared_effects import Effects
from hdmr_plugin.surrogates.expansion.terms import Expansion, in_use

_CONSTANT_VARIANCE = 4.0
_LARGEST_LOG_VARIANCE = 6.0
_STEPS = 16  # Evaluations of the evidence in one tuning. More gained nothing.
_GAIN = 0.05  # In log-evidence. Less cannot matter.
_STRIDE = 3.0  # A typical move of an effect, in its posterior standard deviations.


@dataclass(frozen=True, eq=False)
class Regression:
    """The state of a fit to standardised targets. Each step returns a new one.

    The regressors are the constant, the product's own share, the guides, and then the terms.

    Attributes
    ----------
    runs : FeatureValues
        Where the model was run.
    targets : ndarray, shape (n, q)
        Outputs that share the prior.
    features : tuple of Features
    indices : ndarray of int, shape (m, d)
        The terms, without the constant. Those of the guides come first.
    product : Product or None
        What the terms are corrections to; None for a plain sum.
    guides : Guides or None
    noise_slope : float
        How fast the noise grows with the first output; see `noise_profile`.
    """

    runs: FeatureValues
    targets: Array
    features: tuple[Features, ...]
    indices: IntArray
    effects: Effects
    log_nugget: float
    product: Product | None = None
    guides: Guides | None = None
    noise_slope: float = 0.0

    @property
    def points(self) -> Array:
        return self.runs.points

    @property
    def terms(self) -> slice:
        """Where the terms are among the regressors."""
        return slice(1 + len(self._mixes), None)

    @cached_property
    def bases(self) -> tuple[Basis, ...]:
        plain = tuple(features.basis for features in self.features)
        return self.product.turn(plain) if self.product else plain

    @cached_property
    def prior(self) -> Prior:
        return Prior(self.features, self.indices, self.guides)

    @cached_property
    def posterior(self) -> Posterior:
        return self._posterior(self.prior.log_variances(self.effects), self.log_nugget)

    @cached_property
    def cost(self) -> float:
        """Minus the log-probability of the fit; the lower of two is the better."""
        return self.posterior.negative_log_evidence + penalty(self.effects.values)[0]

    @property
    def levels(self) -> IntArray:
        """How rough each term is in each input, `(m, d)`."""
        columns = zip(self.features, self.indices.T, strict=True)
        return np.column_stack([features.levels[column] for features, column in columns])

    @property
    def term_sizes(self) -> Array:
        """Each term's squared coefficient, averaged over the outputs."""
        return (self.posterior.coefficients[self.terms] ** 2).mean(axis=1)

    @cached_property
    def open_variances(self) -> Array:
        """The mean square error that the posterior expects, shared out among the terms."""
        posterior = self.posterior
        own = (posterior.variances * np.maximum(1 - posterior.determined, 0))[self.terms]
        if not (self.guides or self.product):
            return own
        # The mixes overlap the terms, so their errors partly cancel the terms' own.
        mixes, spread = self._mixes, posterior.variances[1 : self.terms.start, None]
        explained = posterior.white_design[:, 1 : self.terms.start] @ (spread * mixes)
        explained[:, 1:] += posterior.white_design[:, self.terms] * posterior.variances[self.terms]
        squares = (spread * mixes**2).sum() + posterior.variances[self.terms].sum()
        means = np.prod(
            [b.means[k] for b, k in zip(self.bases, self._all_indices.T, strict=True)], 0
        )
        of_mean = posterior.variance_at(self.pull_back(means[:, None], np.zeros(1)))[0]
        return own * np.clip((squares - (explained**2).sum() - of_mean) / own.sum(), 1e-12, 1)

    def noise_profile(self, targets: Array) -> Array:
        """The noise variance `(n,)` at `(n, q)` outputs, relative to its average over the runs."""
        at_runs, wanted = (
            np.maximum(1 + self.noise_slope * t[:, 0], 0.2) ** 2 for t in (self.targets, targets)
        )
        return wanted / at_runs.mean()

    def factors(self, at: FeatureValues) -> list[Array]:
        """The values of `bases`, `(size, n)` each."""
        plain = at(self.features)
        return self.product.turn_values(plain) if self.product else plain

    def on(self, runs: FeatureValues, targets: Array, features: Sequence[Features]) -> "Regression":
        """The same terms and prior on other runs, with `features` that resemble its own."""
        moved = replace(self, runs=runs, targets=targets, features=tuple(features))
        return moved._keeping(self, "prior", *["bases"] * (moved.features == self.features))

    def kernel(self, centre: Array, scale: Array) -> ExpansionKernel:
        """For outputs that were standardised by these."""
        deviations = np.sqrt(self.posterior.variances)
        terms = *in_use(self.bases, self._all_indices), self._mixes, self._mix_means
        weights = deviations[:, None] * self.posterior.pull
        return ExpansionKernel(*terms, deviations, weights, centre, scale)

    def expansion(self, weights: Array | None = None) -> Expansion:
        """The fitted function, or the one that has `weights` on the regressors."""
        weights = self.posterior.coefficients if weights is None else weights
        on_mixes = weights[1 : self.terms.start]
        coefficients = self._mixes.T @ on_mixes
        coefficients[1:] += weights[self.terms]
        offset = weights[0] - self._mix_means @ on_mixes
        return Expansion(self.bases, self._all_indices, coefficients, offset)

    def pull_back(self, by_coefficient: Array, by_offset: Array) -> Array:
        """Derivatives by an expansion's coefficients and offset, as derivatives by the weights."""
        by_mix = np.tensordot(self._mixes, by_coefficient, 1)
        by_mix -= np.multiply.outer(self._mix_means, by_offset)
        return np.concatenate([by_offset[None], by_mix, by_coefficient[1:]])

    def tuned(self, floor: float) -> "Regression":
        """With the prior, and the log-nugget down to `floor`, moved towards the best evidence."""
        keys, matrix = self.prior.as_matrix()
        start = np.append(self.effects.at(keys), max(floor, self.log_nugget))
        # Effects shared by many well-determined terms are far stiffer than the others.
        stiffness = 1 + matrix.power(2).T @ self.posterior.determined[2:] / 2
        loose = max(len(self.points) - self.posterior.determined.sum(), 0)
        unit = np.append(stiffness, 0.1 + loose / 2) ** -0.5
        transposed = matrix.T

        def objective(state: Array) -> tuple[float, Array]:
            log_variances = self.prior.baseline + matrix @ state[:-1]
            posterior = self._posterior(log_variances, state[-1])
            by_variance, by_nugget = posterior.gradient()
            # Beyond their limit, the variances are held and a quadratic cost leads back.
            excess = np.maximum(log_variances - _LARGEST_LOG_VARIANCE, 0)
            cost, slope = penalty(state[:-1])
            cost += posterior.negative_log_evidence + excess @ excess / 2
            slope += transposed @ np.where(excess > 0, excess, by_variance[2:])
            return cost, np.append(slope, by_nugget)

        free = np.full(len(keys), np.inf)
        bounds = np.append(-free, floor), np.append(free, 0)
        state = descend(objective, Descent(start), _STRIDE * unit, bounds, _STEPS, _GAIN).point
        tuned = replace(self, effects=Effects(keys, state[:-1]), log_nugget=float(state[-1]))
        return tuned._keeping(self, "bases", "prior", "_at_runs")

    def _keeping(self, other: "Regression", *unchanged: str) -> "Regression":
        """With what `other` has computed of these members."""
        vars(self).update({name: vars(other)[name] for name in unchanged if name in vars(other)})
        return self

    @cached_property
    def _all_indices(self) -> IntArray:
        return np.vstack([np.zeros_like(self.indices[:1]), self.indices])

    @cached_property
    def _mixes(self) -> Array:
        """The regressors between the constant and the terms, as combinations of the products."""
        mixes = np.zeros(
            (1 + (len(self.guides.sources) if self.guides else 0), 1 + len(self.indices))
        )
        mixes[0, 0] = 1
        if self.guides:
            mixes[1:, : 1 + len(self.guides.indices)] = self.guides.coefficients
        elif self.product:
            # Linearised about its factors, so that the one-input coefficients keep their meaning,
            # and their prior, as main effects.
            mixes[0, 1:] = -self.product.share(self.indices)
        return mixes

    @cached_property
    def _mix_means(self) -> Array:
        """A weak product has a large constant part, which would swamp the rest."""
        return self._mixes[:, 0] * np.prod([basis.means[0] for basis in self.bases])

    @cached_property
    def _at_runs(self) -> Array:
        return regressors(self.factors(self.runs), self._all_indices, self._mixes, self._mix_means)

    def _posterior(self, log_variances: Array, log_nugget: float) -> Posterior:
        lead = 2 * self.product.amplitude**2 if self.product and not self.guides else 0.0
        variances = np.exp(np.clip(log_variances, -80, _LARGEST_LOG_VARIANCE))
        variances = np.concatenate([[_CONSTANT_VARIANCE, lead], variances])
        profile = self.noise_profile(self.targets) if self.noise_slope else 1.0
        return Posterior(self._at_runs, variances, np.exp(log_nugget), self.targets, profile)
