"""Linear regression in which most coefficients may be zero, by expectation propagation.

The prior is a mixture of centred normal laws of fixed sizes, whose weights are learnt (Stephens
2017). So it is sparse where few terms matter and a ridge where many do. Expectation propagation
(Minka 2001; Hernandez-Lobato et al. 2015) stands a Gaussian site in for each term's prior. Unlike
a search for the best terms, it keeps their doubt, so its left-out errors can be believed.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from hdmr_plugin._types import Array, BoolArray, IntArray
from hdmr_plugin.surrogates.predictive import cholesky, inverse_of

SIZES = np.append(0, np.geomspace(1e-11, 1, 17))
"""The variances of the mixture's parts, for standardised outputs."""
USUAL_WEIGHTS = np.append(0.5, np.full(len(SIZES) - 1, 0.5 / (len(SIZES) - 1)))

FINEST_NUGGET = 1e-13  # Round-off in the covariance of the runs.
_DAMPING = 0.6  # All sites move at once, and would swing with whole steps.
_WIDEST_SITE = 100.0  # Times its cavity's variance: as good as flat, and well conditioned.
# Of the median left-out error. Terms chosen among thousands can match the runs by chance, and a
# smaller nugget would then make them look certain.
_MISSED_SHARE = 0.4
_DAMPED_POWER = 0.25  # Of a variance, so that it can both grow and shrink by orders of magnitude.
_PRIOR_TERMS = 2.0  # What the usual weights count, in terms.
_WEIGHT_STEPS = 4  # Of expectation-maximisation, in one sweep. They cost little beside it.
_NUGGET_STEP = 4.0  # The largest factor in one sweep, lest it collapse before the sites follow.


class Odds(NamedTuple):
    """What is known of `m` terms before the runs.

    Attributes
    ----------
    chances : ndarray, shape (m,)
        That a term follows the mixture of its kind. Otherwise it is zero.
    kinds : ndarray of int, shape (m,)
    fair : ndarray of bool, shape (m,)
        Which were chosen without a look at their own effect, and so can teach the weights.
    """

    chances: Array
    kinds: IntArray
    fair: BoolArray


@dataclass(frozen=True, eq=False)
class Sites:
    """A Gaussian regression of `(n, q)` targets on an `(m, n)` design, whose first row is constant.

    Attributes
    ----------
    variances : ndarray, shape (m,)
        Of the sites. The outputs share them, and so share which terms matter.
    ridges : ndarray, shape (m,)
        The centred prior variances that shrink each coefficient as much as its site does. They
        take the place of the sites' means, with which parallel steps diverge.
    nugget : float
    weights : ndarray, shape (kinds, sizes)
    """

    design: Array
    targets: Array
    variances: Array
    ridges: Array
    nugget: float
    weights: Array

    @cached_property
    def whitener(self) -> Array:
        """The inverse of the lower Cholesky factor of the runs' covariance."""
        return inverse_of(self._root(self.variances))

    @cached_property
    def dual(self) -> Array:
        """The runs' residuals over the nugget, `(n, q)`."""
        return lapack.dpotrs(self._root(self.ridges), self.targets, lower=True)[0]

    @cached_property
    def precisions(self) -> Array:
        """The diagonal of the inverse of the runs' covariance."""
        return np.einsum("kn,kn->n", self.whitener, self.whitener)

    @cached_property
    def coefficients(self) -> Array:
        return self.ridges[:, None] * (self.design @ self.dual)

    @property
    def left_out(self) -> Array:
        return self.dual / self.precisions[:, None]

    @cached_property
    def cavities(self) -> tuple[Array, Array]:
        """What the runs alone say of each coefficient: a value `(m, q)`, and its variance."""
        white = blas.dtrmm(1.0, self.whitener, self.design.T, lower=True)
        reach = np.einsum("nm,nm->m", white, white) + 1e-30
        variances = np.maximum(1 / reach - self.variances, 1e-8 / reach)
        return self.coefficients * (1 + variances / self.ridges)[:, None], variances

    @property
    def doubts(self) -> Array:
        """The coefficients' posterior variances."""
        return 1 / (1 / self.variances + 1 / self.cavities[1])

    def predicted_by(self, rows: IntArray) -> Array:
        """The sum of some terms at each run, `(n, q)`, as the other runs would have fitted them."""
        design = self.design[rows]
        pulls = self.whitener.T @ (self.whitener @ design.T)
        leverage = np.einsum("nm,mn,m->n", pulls, design, self.variances[rows])
        return design.T @ self.coefficients[rows] - leverage[:, None] * self.left_out

    def swept(self, odds: Odds, least_nugget: float) -> "Sites":
        """With every site, the weights and the nugget moved one step towards their fixed point."""
        values, noise = self.cavities
        squares, spreads = np.mean(values**2, axis=1), SIZES + noise[:, None]
        logs = -(squares[:, None] / spreads + np.log(spreads)) / 2
        likelihoods = np.exp(logs - logs.max(axis=1, keepdims=True)) + 1e-300
        weights = _learnt(self.weights, likelihoods, odds)
        shares = _shares(weights, likelihoods, odds)
        shares[:, 0] += (1 - odds.chances) * likelihoods[:, 0]
        shares /= shares.sum(axis=1, keepdims=True)
        kept = np.sum(shares * (gains := SIZES / spreads), axis=1)
        doubt = kept + squares / noise * np.sum(shares * (gains - kept[:, None]) ** 2, axis=1)
        doubt = np.minimum(doubt, 1 - 1 / _WIDEST_SITE)
        ridges = noise * kept / np.sum(shares * noise[:, None] / spreads, axis=1)
        variances = noise * doubt / (1 - doubt)
        ridges[0], variances[0] = 1, _WIDEST_SITE * noise[0]  # The constant is free.
        step = np.mean(np.sum(self.dual**2, axis=0)) / self.precisions.sum()
        nugget = self.nugget * np.clip(step, 1 / _NUGGET_STEP, _NUGGET_STEP**2)
        nugget = max(nugget, _MISSED_SHARE * np.median(self.left_out**2))
        return replace(
            self,
            variances=_damped(self.variances, variances),
            ridges=_damped(self.ridges, ridges),
            nugget=float(np.clip(nugget, max(least_nugget, FINEST_NUGGET), 1)),
            weights=weights,
        )

    def _root(self, variances: Array) -> Array:
        scaled = self.design * np.sqrt(variances)[:, None]
        return cholesky(blas.dsyrk(1.0, scaled.T, lower=True), self.nugget)[0]


def _damped(old: Array, new: Array) -> Array:
    mean = (1 - _DAMPING) * old**_DAMPED_POWER + _DAMPING * new**_DAMPED_POWER
    return mean ** (1 / _DAMPED_POWER) + 1e-40


def _shares(weights: Array, likelihoods: Array, odds: Odds) -> Array:
    return odds.chances[:, None] * weights[odds.kinds] * likelihoods


def _learnt(weights: Array, likelihoods: Array, odds: Odds) -> Array:
    absent = (1 - odds.chances) * likelihoods[:, 0]
    members = (odds.kinds == np.arange(len(weights))[:, None]) * (1.0 * odds.fair)
    for _ in range(_WEIGHT_STEPS):
        shares = _shares(weights, likelihoods, odds)
        weights = members / (shares.sum(axis=1) + absent) @ shares + _PRIOR_TERMS * USUAL_WEIGHTS
        weights /= weights.sum(axis=1, keepdims=True)
    return weights
