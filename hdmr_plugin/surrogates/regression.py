"""A sparse Bayesian expansion, fitted to runs that may lie anywhere."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import minimize

from hdmr_plugin._types import Array, IntArray
from hdmr_plugin.surrogates.basis import Basis
from hdmr_plugin.surrogates.expansion import Expansion, factor_labels, term_values
from hdmr_plugin.surrogates.features import Features
from hdmr_plugin.surrogates.posterior import Posterior
from hdmr_plugin.surrogates.prior import Effects, Prior, penalty, K
from hdmr_plugin.surrogates.product_form import Product

_CONSTANT_VARIANCE = 4.0
_LOG_NUGGET_RANGE = (-28.0, 0.0)
_LARGEST_LOG_VARIANCE = 6.0


@dataclass(frozen=True, eq=False)
class Regression:
    """The state of a fit to standardised targets. Each step returns a new one.

    Attributes
    ----------
    points : ndarray, shape (n, d)
    targets : ndarray, shape (n, q)
        Outputs that share the prior.
    features : tuple of Features
    indices : ndarray of int, shape (m, d)
        The terms, without the constant.
    product : Product or None
        What the terms are corrections to; None for a plain sum.
    """

    points: Array
    targets: Array
    features: tuple[Features, ...]
    indices: IntArray
    effects: Effects
    log_nugget: float
    product: Product | None = None

    @cached_property
    def bases(self) -> tuple[Basis, ...]:
        plain = tuple(features.basis for features in self.features)
        return self.product.turn(plain) if self.product else plain

    @cached_property
    def prior(self) -> Prior:
        return Prior(self.features, self.indices)

    @cached_property
    def posterior(self) -> Posterior:
        return self._posterior(self.prior.log_variances(self.effects), self.log_nugget)

    @cached_property
    def cost(self) -> float:
        """Minus the log-probability of the fit; the lower of two is the better."""
        return self.posterior.surprise + penalty(self.effects.values)[0]

    def design(self, points: Array) -> Array:
        """The regressors `(m + 2, n)`: the constant, the product's own share, and the terms."""
        values = term_values(self.bases, self._all_indices, points)
        # The product is linearised about its factors, so that the one-input coefficients keep
        # their meaning, and their prior, as main effects.
        values[0] -= self._shares @ values[1:] + self.lead_mean
        return np.vstack([np.ones(len(points)), values])

    def expansion(self, weights: Array) -> Expansion:
        """The function that has `weights`, `(m + 2, q)`, on the regressors."""
        coefficients = weights[1:].copy()
        coefficients[1:] -= np.outer(self._shares, weights[1])
        offset = weights[0] - self.lead_mean * weights[1]
        return Expansion(self.bases, self._all_indices, coefficients, offset)

    def pull_back(self, slopes: Array) -> Array:
        """Derivatives by the expansion's coefficients, `(m + 1, ...)`, as ones by the weights."""
        gradients = np.concatenate([np.zeros_like(slopes[:1]), slopes])
        gradients[1] -= np.tensordot(self._shares, slopes[1:], 1)
        return gradients

    def tuned(self, steps: int, floor: float = -28.0) -> "Regression":
        """With the prior and the nugget moved towards the highest evidence."""
        keys, matrix = self.prior.as_matrix()
        start = np.append(
            self.effects.at(keys) * K("keep", 0.85), max(floor, self.log_nugget - K("drop", 0))
        )
        # Effects shared by many well-determined terms are far stiffer than the others.
        stiffness = 1 + matrix.power(2).T @ self.posterior.determined[2:] / 2
        loose = len(self.points) - self.posterior.determined.sum()
        unit = np.append(stiffness, 0.1 + loose / 2) ** -0.5
        transposed = matrix.T.tocsr()

        def objective(move: Array) -> tuple[float, Array]:
            state = start + unit * move
            log_variances = self.prior.baseline + matrix @ state[:-1]
            log_nugget = np.clip(state[-1], floor, 0.0)
            posterior = self._posterior(log_variances, log_nugget)
            by_term, by_nugget = posterior.gradient()
            excess = np.maximum(log_variances - _LARGEST_LOG_VARIANCE, 0)
            cost, slope = penalty(state[:-1])
            cost += posterior.surprise + (excess @ excess + (state[-1] - log_nugget) ** 2) / 2
            slope += transposed @ np.where(excess > 0, excess, by_term[2:])
            by_nugget = state[-1] - log_nugget or by_nugget
            return cost, unit * np.append(slope, by_nugget)

        options = {
            "maxfun": steps,
            "maxiter": steps,
            "maxls": 5,
            "ftol": 1e-9,
            "gtol": K("gtol", 0.03),
        }
        move = minimize(objective, 0 * start, jac=True, method="L-BFGS-B", options=options).x
        state = start + unit * move
        log_nugget = float(np.clip(state[-1], floor, 0.0))
        tuned = replace(self, effects=Effects(keys, state[:-1]), log_nugget=log_nugget)
        for same in ("bases", "prior", "_at_runs"):
            vars(tuned)[same] = getattr(self, same)
        return tuned

    @cached_property
    def _all_indices(self) -> IntArray:
        return np.vstack([np.zeros_like(self.indices[:1]), self.indices])

    @cached_property
    def _shares(self) -> Array:
        return self.product.share(self.indices) if self.product else np.zeros(len(self.indices))

    @cached_property
    def lead_mean(self) -> float:
        return float(np.prod([basis.means[0] for basis in self.bases]))

    @cached_property
    def _at_runs(self) -> Array:
        return self.design(self.points)

    def _posterior(self, log_variances: Array, log_nugget: float) -> Posterior:
        lead = 2 * self.product.amplitude**2 if self.product else 0.0
        variances = np.exp(np.clip(log_variances, -80, _LARGEST_LOG_VARIANCE))
        variances = np.concatenate([[_CONSTANT_VARIANCE, lead], variances])
        return Posterior(self._at_runs, variances, np.exp(log_nugget), self.targets)
