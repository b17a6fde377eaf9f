"""How deep in an event the surrogates put a point, and how sure they are of that.

A learner blends its forms for the bulk of the law. An event needs those that are best near its
limit, and needs them in latent units, where errors are as likely up as down.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hdmr_plugin._types import Array, IntArray
from hdmr_plugin.learning.learner import Learner
from hdmr_plugin.surrogates.predictive import Kernel, Predictive
from hdmr_plugin.surrogates.spread import calibration

_FAR = 1e3  # In latent units, which are about the runs' standard deviation.
_HALVINGS = 60
_NEAR_SHARE = 0.3  # Of the runs: those that count as near the limit.
# A form's share is the best one's error over its own, to this power. One below this is left out.
_SHARPNESS, _LEAST_SHARE = 3, 0.2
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

    def of_outputs(self, outputs: list[int]) -> "Region":
        return Region(self.above[outputs], self.below[outputs], self.every)

    def moved_to(self, limits: Array) -> "Region":
        """With these in place of its `limits`."""
        sides = (np.where(np.isfinite(side), limits, side) for side in (self.above, self.below))
        return Region(next(sides), next(sides), self.every)

    def between_steps(self, values: Array, off_a_floor: float = 0.5) -> "Region":
        """For a count, or an output with a floor: with limits that lie between its values.

        A smooth fit to the `(n, m)` values scatters about a limit that the output can equal.
        One on a floor moves by this share of the way to the nearest value, and so cuts some off.
        """
        limits = np.array([self.above, -self.below])
        for sign, row in zip((1, -1), limits, strict=True):
            for k, column in enumerate(sign * values.T):
                out, within = column[column <= row[k]], column[column > row[k]]
                if not (len(out) and len(within)):
                    continue
                last, first = out.max(), within.min()
                on_it = np.nextafter(row[k], np.inf) == first or row[k] == last
                steps = np.sum(column == first) > 1, np.sum(column == last) > 1
                if on_it and any(steps):
                    own = 0.5 if all(steps) else off_a_floor if steps[1] else 1 - off_a_floor
                    row[k] = last + own * (first - last)
        return Region(limits[0], -limits[1], self.every)


@dataclass(frozen=True, eq=False)
class Response:
    """One output as `offset + weights @ latent values`, in the first kernel's rising units."""

    kernels: tuple[Kernel, ...]
    weights: Array
    offset: float

    def __call__(self, points: Array) -> Array:
        """`(n,)` at `(n, d)` points."""
        latent = [kernel.latent(kernel.positions(points)) for kernel in self.kernels]
        return self.offset + np.hstack(latent) @ self.weights


@dataclass(frozen=True, eq=False)
class Margin:
    """An event's `region`, in the units of its outputs' `responses`. It can be saved."""

    responses: tuple[Response, ...]
    region: Region

    @classmethod
    def of(cls, responses: tuple[Response, ...], region: Region) -> "Margin":
        """From a region in the outputs' own units."""
        above, below = np.array([region.above, region.below])
        for k, response in enumerate(responses):
            above[k] = _latent_of(response.kernels[0], above[[k]])[0]
            below[k] = _latent_of(response.kernels[0], np.nextafter(below[[k]], -np.inf))[0]
        above[np.isinf(region.above)], below[np.isinf(region.below)] = -np.inf, np.inf
        return cls(responses, Region(above, below, region.every))

    def __call__(self, points: Array) -> Array:
        """The depth `(n,)` of `(n, d)` points in the event."""
        return self.region.depth(np.column_stack([one(points) for one in self.responses]))

    def depths_of(self, values: Array) -> Array:
        """The depth `(n,)` of runs that gave these `(n, m)` values."""
        pairs = zip(self.responses, values.T, strict=True)
        return self.region.depth(np.column_stack([_latent_of(r.kernels[0], y) for r, y in pairs]))

    def deeper(self, depth: float) -> "Margin":
        """For the event that begins at this depth."""
        above, below = self.region.above + depth, self.region.below - depth
        return replace(self, region=Region(above, below, self.region.every))

    def limits(self, depths: Array) -> Array:
        """For one output with one limit: its values at these depths."""
        above, below = self.region.above[0], self.region.below[0]
        latent = above + depths if np.isfinite(above) else below - depths
        return _outputs(self.responses[0].kernels[0], latent)


class Forecast(NamedTuple):
    """A `response` with its `fits`, their `shares`, and the `factors` for their deviations."""

    response: Response
    fits: tuple[Predictive, ...]
    shares: Array
    factors: Array

    def predict(self, points: Array) -> Array:
        """The mean and the standard deviation, `(2, n)`, in latent units.

        The latter is a geometric mean, lest one form's wild doubt draw the runs from the limit.
        """
        means, variances = np.concatenate([fit.predict(points) for fit in self.fits], axis=-1)
        logs = np.log(np.sqrt(variances) * self.factors + 1e-100)
        mean = self.response.offset + means @ self.response.weights
        return np.array([mean, np.exp(logs @ self.shares)])

    def correlation(self, points: Array) -> Array:
        """Of the errors, `(n, n)`."""
        covariance = np.zeros((len(points), len(points)))
        for fit, factor in zip(self.fits, self.shares * self.factors, strict=True):
            covariance += factor**2 * fit.at(points).covariance(len(points), np.ones(1))
        sizes = np.sqrt(covariance.diagonal()) + 1e-150
        return np.clip(covariance / sizes / sizes[:, None], -1, 1)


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

    def forecast(self, learner: Learner, limits: Array) -> Forecast:
        """The blend of the forms that do best near these finite limits."""
        values = learner.training.values[:, 0]
        gaps = _distance(values, limits)
        near = float(np.quantile(gaps, _NEAR_SHARE) + 1e-9 * np.ptp(values))
        losses = self._losses(learner, limits, near)
        shares = (losses.min() / losses) ** _SHARPNESS
        used = np.argsort(-shares, kind="stable")[: np.sum(shares >= _LEAST_SHARE)]
        # The forms' latent units are matched at the limits, or at the limit and a run near it.
        anchors = np.append(limits, values[np.argmin(np.abs(gaps - near))])[:2]
        ends = np.array([_latent_of(self.fits[k].kernel, anchors) for k in used])
        spans = ends[:, 1] - ends[:, 0]
        sound = (np.abs(ends) < _FAR / 2).all(axis=1) & (np.abs(spans) > 1e-9)
        kept = sound & sound[0] | (used == used[0])
        used, ends = used[kept], ends[kept]
        shares = shares[used] / shares[used].sum()
        kernels = tuple(self.fits[k].kernel for k in used)
        scales = np.append(1, spans[0] / spans[kept][1:])
        weights = shares * scales * [_direction(kernel) for kernel in kernels]
        response = Response(kernels, weights, float(ends[0, 0] - shares * scales @ ends[:, 0]))
        fits = tuple(_in_latent_units(self.fits[k]) for k in used)
        return Forecast(response, fits, shares, scales * self._calibration(used, shares))

    def _calibration(self, used: IntArray, shares: Array) -> Array:
        """The factors for these forms' deviations, less what their errors cancel in the blend."""
        # A run on a floor that was forecast exactly says nothing of the size of misses.
        errors = np.where(self.errors == 0, np.nan, self.errors)[:, used]
        deviations = self.deviations[:, used] + 1e-300
        own = calibration(errors / deviations)
        return own * min(float(calibration(errors @ shares / (deviations @ (shares * own)))), 1.0)

    def _losses(self, learner: Learner, limits: Array, near: float) -> Array:
        """Each form's error, from forecasts and left-out runs. Misses far off count less."""

        def loss(actual: Array, errors: Array) -> Array:
            room = near + np.minimum(_distance(actual, limits), _distance(actual - errors, limits))
            each = np.log1p(np.abs(errors) / room)
            worst = np.fmax.reduce(each, axis=1, keepdims=True)
            return np.where(np.isnan(each), worst, each).mean(axis=0) + 1e-150

        losses = loss(learner.training.values, np.hstack([fit.left_out for fit in learner.fits]))
        if not len(self.values):
            return losses
        recent = loss(self.values[-_RECENT:, None], self.errors[-_RECENT:])
        return np.sqrt(losses * recent[: len(losses)])


def _distance(values: Array, limits: Array) -> Array:
    return np.abs(values[..., None] - limits).min(axis=-1)


def _direction(kernel: Kernel) -> float:
    """-1 if the output falls as the latent value rises, and else 1."""
    low, high = kernel.outputs(np.array([[-1.0], [1.0]]))[:, 0]
    return -1.0 if high < low else 1.0


def _outputs(kernel: Kernel, rising: Array) -> Array:
    """At `(n,)` latent values, which are negated where that makes the output rise with them."""
    return kernel.outputs(_direction(kernel) * rising[:, None])[:, 0]


def _latent_of(kernel: Kernel, values: Array) -> Array:
    """The greatest rising latent values whose outputs are at most these, by bisection."""
    low, high = np.full(len(values), -_FAR), np.full(len(values), _FAR)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        beyond = _outputs(kernel, middle) > values
        low, high = np.where(beyond, low, middle), np.where(beyond, middle, high)
    return low


def _in_latent_units(fit: Predictive) -> Predictive:
    ends = fit.kernel.latent(fit.positions)
    slope = np.ptp(fit.kernel.outputs(ends)) / (np.ptp(ends) or 1) or 1
    latent = replace(fit, kernel=_Latent(fit.kernel, float(slope)))
    vars(latent).update(positions=fit.positions, whitener=fit.whitener)
    return latent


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
