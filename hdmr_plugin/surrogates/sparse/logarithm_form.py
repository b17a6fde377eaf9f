"""The sparse regression of an output's logarithm as a form: for products, and for long tails."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import minimize_scalar

from hdmr_plugin._types import Array
from hdmr_plugin.surrogates.expansion.expansion_kernel import ExpansionKernel
from hdmr_plugin.surrogates.expansion.terms import Expansion
from hdmr_plugin.surrogates.form import Training
from hdmr_plugin.surrogates.predictive import Predictive
from hdmr_plugin.surrogates.sparse.exponential import Exponentiator
from hdmr_plugin.surrogates.sparse.sparse_regression import SparseRegression

_GAPS = np.geomspace(1e-7, 30, 35)  # From the origin to the nearest run, in standard deviations.
_SPARE_RUNS = 6  # Beyond a plane's, to judge an origin by.
_CLEAR_ORIGIN = 3.0  # Another origin than zero must make the plane's misses so many times smaller.
_FURTHEST = 3.0  # In e-folds beyond the runs, for the predictive: a polynomial there may explode.
_EXACT = 1e-4  # In the logarithm. A fit that misses by less is believed far into the tails.


@dataclass(frozen=True)
class Logarithm:
    """`log(sign * (y - origin))`."""

    origin: float
    sign: float

    def __call__(self, values: Array) -> Array:
        return np.log(self.sign * (values - self.origin))

    def inverse(self, logs: Array) -> Array:
        return self.origin + self.sign * np.exp(logs)

    @classmethod
    def best(cls, values: Array, linear: Array) -> "Logarithm":
        """That of `(n,)` values which is likeliest to be a sum of `linear` terms, `(k, n)`.

        The likelihood is Box and Cox's (1964). Zero is the origin unless another is clearly better.
        """
        low, high, spread = values.min(), values.max(), values.std()

        def at(log_gap: float, sign: float) -> "Logarithm":
            return cls(float((low if sign > 0 else high) - sign * spread * np.exp(log_gap)), sign)

        skew = np.sign(np.sum((values - values.mean()) ** 3)) or 1.0
        usual = cls(0.0, float(np.sign(low))) if low * np.sign(high) > 0 else at(0, skew)
        if len(values) < len(linear) + _SPARE_RUNS or spread < 1e-7 * max(-low, high):
            return usual
        plane = np.linalg.qr(linear.T)[0]

        def cost(link: "Logarithm") -> float:
            logs = link(values)
            return np.log(np.linalg.norm(logs - plane @ (logs @ plane)) + 1e-300) + logs.mean()

        grid = [(gap, sign) for gap in np.log(_GAPS) for sign in (1.0, -1.0)]
        gap, sign = min(grid, key=lambda pair: cost(at(*pair)))
        found = minimize_scalar(
            lambda step: cost(at(gap + step, sign)), bounds=(-0.6, 0.6), options={"xatol": 1e-9}
        )
        clear = found.fun < cost(usual) - np.log(_CLEAR_ORIGIN) * (usual.origin == 0)
        return at(gap + found.x, sign) if clear else usual


@dataclass(frozen=True, eq=False)
class LogarithmKernel(ExpansionKernel):
    """For a regression of a `link`'s logarithms, which are held within `limits`."""

    link: Logarithm
    limits: Array

    def outputs(self, latent: Array) -> Array:
        return self.link.inverse(np.clip(super().outputs(latent), *self.limits))


@dataclass(frozen=True, eq=False)
class LogarithmForm:
    """A sparse regression of one output's logarithm, before any runs."""

    exponentiator: Exponentiator

    def suits(self, training: Training) -> bool:
        """Noise would bias the logarithm, and a floor would draw its origin to within a hair."""
        single = training.values.shape[1] == 1
        return single and not training.random and not np.isfinite(training.limits).any()

    def refit(self, training: Training, *, tune: bool) -> "LogarithmFit":
        dictionary = self.exponentiator.dictionary
        blank = SparseRegression.blank(dictionary, training.points, training.standardised)
        return LogarithmFit(self, training, blank, Logarithm(0, 1)).refit(training, tune=True)


@dataclass(frozen=True, eq=False)
class LogarithmFit:
    """A `Fit` of a `LogarithmForm`. Its surrogate is an expansion, so no tail has to be sampled."""

    form: LogarithmForm
    training: Training
    regression: SparseRegression
    link: Logarithm

    def suits(self, training: Training) -> bool:
        return self.form.suits(training)

    def refit(self, training: Training, *, tune: bool) -> "LogarithmFit":
        fit = self.regression.on(training.points, training.standardised)
        link = Logarithm.best(training.values[:, 0], fit.sites.design[: fit.linear])
        logs = link(training.values)
        fit = fit.on(training.points, (logs - logs.mean()) / logs.std())
        fit = fit.refitted(training.least_nugget, tune or link.sign != self.link.sign)
        return replace(self, training=training, regression=fit, link=link)

    @cached_property
    def surrogate(self) -> Expansion:
        fit, logs = self.regression, self._logs
        sizes = fit.sites.coefficients[:, 0] * logs.std()
        sizes[0] += logs.mean() + self._smearing
        miss = float(np.sqrt(np.mean(fit.sites.left_out**2)) * logs.std())
        found = self.form.exponentiator(fit.terms, sizes, miss, held=miss > _EXACT)
        offset = np.array([self.link.origin])
        return replace(found, coefficients=self.link.sign * found.coefficients, offset=offset)

    @cached_property
    def left_out(self) -> Array:
        """With what the expansion lacks of the exponential."""
        sites, logs = self.regression.sites, self._logs
        fitted = logs.mean() + logs.std() * (sites.design.T @ sites.coefficients) + self._smearing
        lacking = self.link.inverse(fitted) - self.surrogate(self.training.points)
        return self.training.values - self.link.inverse(self._predicted + self._smearing) + lacking

    @cached_property
    def predictive(self) -> Predictive:
        logs = self._logs
        centre = logs.mean(axis=0) + self._smearing
        plain = self.regression.predictive(self.training.points, centre, logs.std(axis=0))
        limits = np.array([logs.min() - _FURTHEST, logs.max() + _FURTHEST])
        kernel = LogarithmKernel(**vars(plain.kernel), link=self.link, limits=limits)
        vars(predictive := replace(plain, kernel=kernel)).update(vars(plain) | {"kernel": kernel})
        return predictive

    @cached_property
    def _logs(self) -> Array:
        return self.link(self.training.values)

    @cached_property
    def _predicted(self) -> Array:
        """Each run's logarithm from the others."""
        logs = self._logs
        low, high = logs.min() - logs.std(), logs.max() + logs.std()
        return np.clip(logs - self.regression.sites.left_out * logs.std(), low, high)

    @cached_property
    def _smearing(self) -> float:
        """What the logarithms lack, so that the predictions have the runs' mean (Duan 1983)."""
        return float(np.log(np.exp(self._logs).sum() / np.exp(self._predicted).sum()))
