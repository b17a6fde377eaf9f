"""How deep in an event the surrogates put a point, and how sure they are of that.

A learner blends its forms for the bulk of the law. An event needs the form that is best near its
limit, and needs it in its latent units, where errors are as likely up as down.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hdmr_plugin._types import Array
from hdmr_plugin.learning.learner import Learner
from hdmr_plugin.surrogates.predictive import Kernel, Predictive
from hdmr_plugin.surrogates.spread import calibration

_FAR = 1e3  # In latent units, which are about the runs' standard deviation.
_HALVINGS = 60
_NEAR_SHARE = 0.3  # Of the runs: those that count as near the limit.
_RECENT = 16  # Forecasts. Earlier ones say little of today's fits.


@dataclass(frozen=True, eq=False)
class Region:
    """Where any of `m` outputs, or `every` one, lies strictly `above` and `below` its limits."""

    above: Array
    below: Array
    every: bool

    def depths(self, values: Array) -> Array:
        """How far each of the `(..., m)` values lies within its limits; negative outside."""
        return np.minimum(values - self.above, self.below - values)

    def depth(self, values: Array) -> Array:
        """The same for the outputs together, `(...)`."""
        return self.joint(self.depths(values))

    def joint(self, depths: Array) -> Array:
        return depths.min(axis=-1) if self.every else depths.max(axis=-1)

    @property
    def limits(self) -> Array:
        """Of outputs that have one each, `(m,)`."""
        return np.where(np.isfinite(self.above), self.above, self.below)

    def moved_to(self, limits: Array) -> "Region":
        """With these in place of its `limits`."""
        sides = (np.where(np.isfinite(side), limits, side) for side in (self.above, self.below))
        return Region(next(sides), next(sides), self.every)

    def between_steps(self, values: Array) -> "Region":
        """For outputs such as counts, the same event with limits halfway between their values.

        A smooth fit to the `(n, m)` values scatters about a limit that the output can equal.
        """
        limits = np.array([self.above, -self.below])
        for sign, row in zip((1, -1), limits, strict=True):
            for k, column in enumerate(sign * values.T):
                out, within = column[column <= row[k]], column[column > row[k]]
                if not (len(out) and len(within)):
                    continue
                last, first = out.max(), within.min()
                on_it = np.nextafter(row[k], np.inf) == first or row[k] == last
                if on_it and np.sum(column == (last if row[k] > last else first)) > 1:
                    row[k] = (last + first) / 2
        return Region(limits[0], -limits[1], self.every)


@dataclass(frozen=True, eq=False)
class Margin:
    """The `region` in the latent units of each output's kernel. It can be saved."""

    kernels: tuple[Kernel, ...]
    region: Region

    def __call__(self, points: Array) -> Array:
        """The depth `(n,)` of `(n, d)` points in the event."""
        latent = [kernel.latent(kernel.positions(points)) for kernel in self.kernels]
        return self.region.depth(np.hstack(latent))

    def deeper(self, depth: float) -> "Margin":
        """For the event that begins at this depth."""
        above, below = self.region.above + depth, self.region.below - depth
        return replace(self, region=Region(above, below, self.region.every))

    def limits(self, depths: Array) -> Array:
        """For one output with one limit: its values at these depths."""
        above, below = self.region.above[0], self.region.below[0]
        latent = above + depths if np.isfinite(above) else below - depths
        return self.kernels[0].outputs(latent[:, None])[:, 0]


class Record(NamedTuple):
    """How each form of one output has forecast the runs that it had not seen.

    Attributes
    ----------
    fits : tuple of Predictive
        The latest ones, which know the first `runs`.
    values : ndarray, shape (k,)
    errors, deviations : ndarray, shape (k, forms)
        Of the forecasts of those values. NaN before a form was built.
    """

    fits: tuple[Predictive, ...] = ()
    runs: int = 0
    values: Array = np.empty(0)
    errors: Array = np.empty((0, 0))
    deviations: Array = np.empty((0, 0))

    def extended(self, learner: Learner) -> "Record":
        """With the forecasts of the learner's new runs."""
        training, fits = learner.training, tuple(fit.predictive for fit in learner.fits)
        new = slice(self.runs if self.fits else len(training.points), None)
        values = np.append(self.values, training.values[new, 0])
        known, forms = self.errors.shape
        errors, deviations = np.full((2, len(values), max(forms, len(fits))), np.nan)
        errors[:known, :forms], deviations[:known, :forms] = self.errors, self.deviations
        for k, fit in enumerate(self.fits):
            mean, variance = fit.predict(training.points[new])
            errors[known:, k], deviations[known:, k] = values[known:] - mean[:, 0], variance.T**0.5
        return Record(fits, len(training.points), values, errors, deviations)

    def losses(self, learner: Learner, limits: Array) -> Array:
        """Each form's error near these limits, from forecasts and left-out runs, `(forms,)`."""
        values = learner.training.values

        def distance(outputs: Array) -> Array:
            return np.abs(outputs[..., None] - limits).min(axis=-1)

        near = np.quantile(distance(values), _NEAR_SHARE) + 1e-12 * np.ptp(values)

        def loss(actual: Array, errors: Array) -> Array:
            room = near + np.minimum(distance(actual), distance(actual - errors))
            each = np.log1p(np.abs(errors) / room)
            worst = np.fmax.reduce(each, axis=1, keepdims=True)
            return np.where(np.isnan(each), worst, each).mean(axis=0) + 1e-300

        losses = loss(values, np.hstack([fit.left_out for fit in learner.fits]))
        if not len(self.values):
            return losses
        recent = loss(self.values[-_RECENT:, None], self.errors[-_RECENT:])
        return np.sqrt(losses * recent[: len(losses)])

    def in_latent_units(self, form: int) -> tuple[Predictive, float]:
        """A form's latest fit, and the factor by which its deviations have been too small."""
        fit, errors = self.fits[form], self.errors[:, form]
        ends = fit.kernel.latent(fit.positions)
        slope = np.ptp(fit.kernel.outputs(ends)) / (np.ptp(ends) or 1) or 1
        latent = replace(fit, kernel=_Latent(fit.kernel, float(slope)))
        vars(latent).update(positions=fit.positions, whitener=fit.whitener)
        # A run on a floor that was forecast exactly says nothing of the size of misses.
        scores = np.where(errors == 0, np.nan, errors) / (self.deviations[:, form] + 1e-300)
        return latent, float(calibration(scores))


def latent_region(region: Region, kernels: tuple[Kernel, ...]) -> Region:
    """`region` in the kernels' latent units, by bisection."""
    limits = np.array([region.above, region.below])
    for kernel, pair in zip(kernels, limits.T, strict=True):
        low, high = np.full(2, -_FAR), np.full(2, _FAR)
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            first, second = kernel.outputs(middle[:, None])[:, 0]
            beyond = np.array([first > pair[0], second >= pair[1]])
            low, high = np.where(beyond, low, middle), np.where(beyond, middle, high)
        pair[:] = np.where(np.isfinite(pair), low, pair)
    return Region(limits[0], limits[1], region.every)


@dataclass(frozen=True, eq=False)
class _Latent:
    """A `Kernel` whose outputs are another's latent values, which have about this `slope`."""

    kernel: Kernel
    slope: float

    def positions(self, points: Array) -> Array:
        return self.kernel.positions(points)

    def covariance(self, a: Array, b: Array) -> Array:
        return self.kernel.covariance(a, b)

    def variance(self, a: Array) -> Array:
        return self.kernel.variance(a)

    def product(self, a: Array, b: Array, weights: Array) -> Array:
        return self.kernel.product(a, b, weights)

    def latent(self, a: Array) -> Array:
        return self.kernel.latent(a)

    def outputs(self, latent: Array) -> Array:
        return latent

    def moves(self, points: Array) -> Array:
        return self.kernel.moves(points) / self.slope
