"""The hyperparameters of a Gaussian process: their prior, their evidence, and tuning them."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import Bounds, minimize

from hdmr_plugin._types import Array, BoolArray
from hdmr_plugin.surrogates.process.embedding import Embedding
from hdmr_plugin.surrogates.process.kriging import kernel_and_slope
from hdmr_plugin.surrogates.process.warping import Warp

Parameters = dict[str, Array]
"""The fields of an `Embedding`, "log_nugget", and for a warped output "skew" and "power"."""


class _Range(NamedTuple):
    """A normal prior, the size of a typical move in tuning, and bounds that rule out overflow."""

    mean: float
    spread: float
    step: float
    low: float
    high: float


# Distances are in standard deviations of the inputs. The priors are wide: they only keep a fit to
# few runs from extremes. An infinite spread marks those whose prior is set below.
RANGES = {
    "log_rates": _Range(-1.5, np.inf, 1.0, -12.0, 3.5),
    "directions": _Range(0.0, np.inf, 0.1, -30.0, 30.0),
    "normals": _Range(0.0, np.inf, 0.2, -10.0, 10.0),
    "bends": _Range(0.0, np.inf, 0.15, -5.0, 5.0),
    "offsets": _Range(0.0, 1.5, 0.3, -10.0, 10.0),
    "heights": _Range(0.0, 0.5, 0.2, -10.0, 10.0),
    "log_sharpness": _Range(1.0, 1.5, 1.0, -2.0, 7.0),
    "log_nugget": _Range(-14.0, 3.0, 2.0, -25.0, 2.0),
    "skew": _Range(0.0, 2.0, 0.5, -25.0, 25.0),
    "power": _Range(0.4, 0.15, 0.2, 0.01, 0.7),
}
# The rates scatter about a common mean, so that idle inputs fade together.
_MEAN_LOG_RATE, _MEAN_SPREAD, _RATE_SPREAD = -2.0, 2.0, 1.5
# An input's part in a direction or a normal, in units of its own rate: one that does not matter
# alone is unlikely to matter there.
_PART_OF_RATE = {"directions": 0.7, "normals": 3.0}
_BEND_SPREAD = 0.17  # About the bend of a logarithm over a fivefold range.
_DIFFERENCE = 1e-6  # For the derivatives by the warp's two parameters.


class Conditioned(NamedTuple):
    """A process given some runs. Covariances are in units of `variance`.

    Attributes
    ----------
    positions : ndarray, shape (n, m)
    latent, weights : ndarray, shape (n, q)
        The warped outputs, and `precision` times them.
    precision, slopes : ndarray, shape (n, n)
        The inverse of the runs' covariance, and the kernel's slopes between them.
    root : ndarray, shape (n, n)
        The lower Cholesky factor of that covariance.
    variance : ndarray, shape (q,)
    cost : float
        Minus the log-evidence, averaged over the outputs.
    """

    embedding: Embedding
    warp: Warp
    positions: Array
    latent: Array
    weights: Array
    precision: Array
    slopes: Array
    root: Array
    nugget: float
    variance: Array
    log_jacobian: float
    cost: float


class Evidence(NamedTuple):
    """The marginal likelihood of outputs that share a kernel, each with its best variance.

    Attributes
    ----------
    scores : ndarray, shape (1 + BENDS, n, v)
        The standardised points.
    values : ndarray, shape (n, q)
    steps : ndarray of bool
        As in `Embedding`.
    least_log_nugget : float
    warpable : ndarray of bool, shape (q,)
    """

    scores: Array
    values: Array
    steps: BoolArray
    least_log_nugget: float
    warpable: BoolArray

    def conditioned(self, parameters: Parameters) -> Conditioned:
        learnt = {name: parameters[name] for name in Embedding._fields if name != "steps"}
        embedding = Embedding(steps=self.steps, **learnt)
        warp, latent, log_jacobian = self._warped(parameters)
        positions = embedding(self.scores)
        covariance, slopes = kernel_and_slope(positions)
        nugget, failed = np.exp(parameters["log_nugget"].item()) / 10, True
        while failed:  # Only round-off can make it fail, and a larger nugget ends that.
            np.fill_diagonal(covariance, 2 + (nugget := 10 * nugget))
            root, failed = lapack.dpotrf(covariance.T, lower=True)
        lower = lapack.dpotri(root, lower=True)[0]
        precision = lower + lower.T
        np.fill_diagonal(precision, lower.diagonal())
        weights = lapack.dpotrs(root, latent, lower=True)[0]
        variance = np.mean(latent * weights, axis=0)
        cost = len(latent) / 2 * np.log(variance).mean() + np.log(root.diagonal()).sum()
        cost -= log_jacobian
        matrices = positions, latent, weights, precision, slopes, root
        return Conditioned(embedding, warp, *matrices, nugget, variance, log_jacobian, cost)

    def cost(self, parameters: Parameters) -> tuple[float, Parameters]:
        """Minus the log-posterior, and its gradient (Rasmussen and Williams 2006, eq. 5.9)."""
        fit = self.conditioned(parameters)
        by_latent = fit.weights / (fit.variance * len(fit.variance))
        pull = fit.precision
        pull -= np.dot(fit.weights, by_latent.T)
        by_nugget = np.trace(pull) * fit.nugget / 2
        pull *= fit.slopes
        by_position = pull @ fit.positions - pull.sum(axis=1)[:, None] * fit.positions
        gradient = fit.embedding.pull_back(self.scores, by_position)[0]
        gradient["log_nugget"] = np.array([by_nugget])
        for name in ("skew", "power") if "skew" in parameters else ():
            _, latent, jacobian = self._warped(parameters | {name: parameters[name] + _DIFFERENCE})
            change = np.vdot(by_latent, latent - fit.latent) - (jacobian - fit.log_jacobian)
            gradient[name] = np.array([change / _DIFFERENCE])
        cost, slopes = _penalty(parameters)
        return fit.cost + cost, {name: gradient[name] + slopes[name] for name in parameters}

    def tuned(self, start: Parameters, evaluations: int) -> tuple[float, Parameters]:
        """The lowest cost that so many evaluations find, and where."""
        sizes = [value.size for value in start.values()]
        ranges = RANGES | {"log_nugget": RANGES["log_nugget"]._replace(low=self.least_log_nugget)}
        _, _, step, low, high = np.repeat([ranges[name] for name in start], sizes, axis=0).T
        ends = np.cumsum(sizes).tolist()

        def flat(parameters: Parameters) -> Array:
            return np.concatenate([parameters[name].ravel() for name in start])

        def named(state: Array) -> Parameters:
            pairs = zip(start.items(), ends, strict=True)
            return {name: state[end - v.size : end].reshape(v.shape) for (name, v), end in pairs}

        origin = np.clip(flat(start), low, high)
        # With bounds, L-BFGS-B's first move is the whole gradient. This keeps it to one step.
        unit = max(float(np.linalg.norm(step * flat(self.cost(named(origin))[1]))), 1)

        def objective(move: Array) -> tuple[float, Array]:
            cost, gradient = self.cost(named(origin + step * move))
            return cost / unit, step * flat(gradient) / unit

        bounds = Bounds((low - origin) / step, (high - origin) / step)
        options = {"maxfun": evaluations, "maxls": 6, "maxcor": 20, "ftol": 1e-7, "gtol": 0}
        found = minimize(objective, 0 * origin, jac=True, bounds=bounds, options=options)
        return found.fun * unit, named(origin + step * found.x)

    def _warped(self, parameters: Parameters) -> tuple[Warp, Array, float]:
        if "skew" not in parameters:
            return Warp.of(self.values, 0.0, 1.0)
        return Warp.of(self.values, parameters["skew"] * self.warpable, parameters["power"].item())


def _penalty(parameters: Parameters) -> tuple[float, Parameters]:
    """Minus the log-density of the prior, and its gradient."""
    cost = 0.0
    gradient: Parameters = {}
    for name, value in parameters.items():
        score = (value - RANGES[name].mean) / RANGES[name].spread
        cost += np.vdot(score, score) / 2
        gradient[name] = score / RANGES[name].spread
    log_rates = parameters["log_rates"]
    mean = log_rates.mean()
    own, shared = (log_rates - mean) / _RATE_SPREAD, (mean - _MEAN_LOG_RATE) / _MEAN_SPREAD
    cost += (own @ own + shared**2) / 2
    gradient["log_rates"] += own / _RATE_SPREAD + shared / _MEAN_SPREAD / len(log_rates)
    for name, part in _PART_OF_RATE.items():
        spread = part * np.exp(log_rates)[:, None]
        score = parameters[name] / spread
        own_cost, slope = _student(score)
        cost += own_cost
        gradient[name] += slope / spread
        gradient["log_rates"] -= (slope * score).sum(axis=1)
    own_cost, slope = _student(parameters["bends"] / _BEND_SPREAD)
    gradient["bends"] += slope / _BEND_SPREAD
    return cost + own_cost, gradient


def _student(scores: Array) -> tuple[float, Array]:
    """Minus the log-density at three degrees of freedom, which allow exceptions, and its slopes."""
    return 2 * np.log1p(scores**2 / 3).sum(), 4 * scores / (3 + scores**2)
