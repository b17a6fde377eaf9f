"""The result of a method that builds a surrogate."""

import warnings
from dataclasses import dataclass, field, replace
from functools import cached_property
from pkgutil import resolve_name
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hdmr_plugin._checks import probability, whole_number
from hdmr_plugin._types import Array, IntArray
from hdmr_plugin._wording import listed
from hdmr_plugin.inputs import Inputs, with_laws
from hdmr_plugin.learning.goals.negligible import negligible_terms
from hdmr_plugin.learning.rounds import fit_table
from hdmr_plugin.measures import main_effects, moment_independent, propagation
from hdmr_plugin.measures.distribution import random_sample, sorted_sample
from hdmr_plugin.measures.effort import integration_accuracy, points_within
from hdmr_plugin.measures.shapley import ShapleyEffects, effects_of
from hdmr_plugin.measures.statistics import second_order_of
from hdmr_plugin.measures.validation import Residuals, Validation
from hdmr_plugin.models.record import RunRecord
from hdmr_plugin.results.deferred import Deferred, resolved
from hdmr_plugin.results.increment_records import (
    Increment,
    InterpolantNames,
    describe_increments,
    positions,
)
from hdmr_plugin.results.output_distribution import Distribution
from hdmr_plugin.results.result import statistic_fields, user_shaped
from hdmr_plugin.results.saved_types import SAVED_AS
from hdmr_plugin.results.shapley_result import WithShapley
from hdmr_plugin.surrogates.blend import Surrogate, limits_of
from hdmr_plugin.surrogates.spread import Spread

_SAMPLE_SECONDS = 2.0  # For quantiles and the density.
_MOST_PAIRED = 100  # The time goes as the square. Any further input has under 2% in all its pairs.
_UNCHECKED = 'No check stands behind the error, as it comes from estimator="paper".'
_UNDER_JOINT_LAW = "hdmr_plugin.results.dependent_result:under_joint_law"  # It makes a subclass.
_RARE_EVENT = "A probability so near 0 or 1"


class Progress(NamedTuple):
    """The error estimate after a number of runs."""

    runs: int
    error_estimate: float


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SurrogateResult(WithShapley, RunRecord):
    """A `Result` with a cheap stand-in for the model.

    Attributes
    ----------
    anchor : ndarray, shape (d,)
        The point through which the cuts pass.
    history : tuple of (runs, error_estimate)
        How the error estimate fell.
    points : ndarray, shape (n, d)
        Where the main model was run, without the runs that failed.
    values : ndarray, shape `(n, *s)`
        What it returned there.
    """

    anchor: Array
    history: tuple[Progress, ...]
    points: Array
    values: Array
    _increments: tuple[Increment, ...] | Deferred[tuple[Increment, ...]] = field(
        metadata={SAVED_AS: "increments"}
    )
    _inputs: Inputs
    _expansions: tuple[Surrogate, ...]
    """Each covers the next one or more outputs."""
    _tol: float
    _misfit: Array
    """The surrogate's root mean square error, `(q,)`."""
    _checked: bool = True
    """False if `error_estimate` is only a change between iterations, which bounds no error."""
    _aggregate: bool = False
    """Whether `tol` and `error_estimate` are of the outputs as a whole."""
    _validation: Validation | None = None
    """None if the method made no predictions of single runs, or the file does not hold them."""
    _spreads: tuple[Spread, ...] = ()
    """Empty if the method has no predictive variance, or the file does not hold it."""
    _fitted: "SurrogateResult | None" = None
    """The result that this one was propagated from. Its surrogate covers the whole range."""

    def surrogate(self, X: ArrayLike) -> Array:
        """Predict the model's output; of a random model, the mean over its seeds.

        Parameters
        ----------
        X : array_like, shape (n, d)
            A column for every input, fixed ones included. The columns of a pandas frame or an
            OpenTURNS sample are matched by name, if they have the inputs' names.

        Returns
        -------
        ndarray, shape `(n, *s)`
        """
        points = self._inputs.read_points(X)
        return self._predict_mean(points).reshape(len(points), *np.shape(self.mean))

    def prediction_interval(self, X: ArrayLike, level: float = 0.95) -> tuple[Array, Array]:
        """The range in which a new run of the model would lie, its noise or scatter included.

        It widens away from the runs and where they were hard to predict, and is calibrated on the
        runs that were predicted before they were fitted. For `compressed_hdmr`, for
        `estimator="paper"` and for files of earlier releases it has the same width everywhere.

        Parameters
        ----------
        X : array_like, shape (n, d)
            As for `surrogate`.
        level : float
            The share of points, drawn from the inputs' law, whose intervals hold the model's value.

        Returns
        -------
        low, high : ndarray, shape `(n, *s)`
        """
        level, fitted = probability("level", level), self._fitted or self
        points = self._inputs.without_scatter(self._inputs.read_points(X))
        centre = self._predict(points)
        half = np.zeros_like(centre)
        if not fitted._spreads:
            half += np.quantile(np.abs(fitted._residuals.errors), level, axis=0)
        for spread in fitted._spreads:
            half[:, spread.outputs] = spread.half_widths(points, level)
        # The terms that were dropped from the surrogate as negligible.
        dropped = negligible_terms(np.ravel(fitted.std), fitted.error_estimate, fitted._tol)
        half = np.hypot(half, dropped / np.sqrt(1 - level))
        self._warn_if_unchecked()
        ends = np.clip([centre - half, centre + half], *limits_of(fitted._expansions))
        low, high = ends.reshape(2, len(points), *np.shape(self.mean))
        return low, high

    def propagate(self, inputs: Any) -> "SurrogateResult":
        """The statistics under other input distributions, with no new runs.

        Parameters
        ----------
        inputs : distribution, SALib problem, list or dict
            Laws for the same inputs. A dict by name, or an `Empirical` table with their names, may
            give only those that change. The groups stay as they are.

        Returns
        -------
        SurrogateResult
            Its error estimate and intervals widen as the laws move away from those that the
            surrogate was checked under, and `converged` is judged afresh against the same `tol`.
            Under a joint law it has four indices, as a study of dependent inputs has.

        Raises
        ------
        ValueError
            If a law puts more than 1e-4 outside the fitted range: the first law's support, or its
            1e-6 quantile on a side where it had no bound.
        """
        fitted = self._fitted or self
        joint = propagation.within_range(fitted._inputs, with_laws(self._inputs, inputs))
        laws = joint.independent()
        found = propagation.propagate(
            propagation.Fitted(
                expansions=fitted._expansions,
                inputs=fitted._inputs,
                points=fitted.points,
                std=np.ravel(fitted.std),
                misfit=fitted._misfit,
                error_estimate=fitted.error_estimate,
                tol=fitted._tol,
            ),
            laws,
        )
        converged, message = _verdict(fitted, found)
        shape, anchor = np.shape(fitted.mean), propagation.anchor_within(laws, fitted.anchor)
        result = replace(
            fitted,
            **statistic_fields(found.statistics, found.standard_errors._asdict(), np.inf, shape),
            names=tuple(laws.groups),
            converged=converged,
            error_estimate=found.error_estimate,
            message=message,
            anchor=anchor,
            _increments=Deferred(_propagated_increments, fitted, laws, found, anchor),
            _inputs=laws,
            _expansions=found.expansions,
            _fitted=fitted,
        )
        if not joint.dependent:
            return result
        return resolve_name(_UNDER_JOINT_LAW)(result, joint, tol=fitted._tol)

    @cached_property
    def increments(self) -> tuple[Increment, ...]:
        """The terms of the surrogate that matter, by order."""
        return resolved(self._increments)

    @cached_property
    def second_order(self) -> Array:
        """Second-order Sobol' indices, `(*s, d, d)`: symmetric, zero on the diagonal.

        Of over 100 inputs, only the 100 that interact most are paired. Other pairs get zero.
        """
        pairs = np.zeros((len(self.output_names), len(self.names), len(self.names)))
        pairs[np.ravel(self.std) == 0] = np.nan
        paired, among = self._leading_pairs(_MOST_PAIRED)
        pairs[:, paired[:, None], paired] = among
        pairs.flags.writeable = False
        return user_shaped(pairs, np.shape(self.mean))

    def sample(self, n: int, *, seed: int = 0) -> Array:
        """Draw from the output's distribution, through the surrogate.

        Parameters
        ----------
        n : int
        seed : int
            The same seed gives the same draws.

        Returns
        -------
        ndarray, shape `(n, *s)`
        """
        draws = random_sample(
            self._predict, self._inputs, len(self.output_names), whole_number("n", n, 0), seed
        )
        return draws.reshape(len(draws), *np.shape(self.mean))

    def quantile(self, p: ArrayLike) -> Any:
        """Quantiles of the output, through the surrogate. `quantile_interval` has their error.

        Parameters
        ----------
        p : float or array_like, shape (k,)
            Probabilities.

        Returns
        -------
        float or ndarray
            The shape of `p`, followed by that of the output.
        """
        return self._distribution.quantile(p)

    def quantile_interval(self, p: ArrayLike, level: float = 0.95) -> tuple[Any, Any]:
        """The ranges in which the model's true quantiles lie.

        Parameters
        ----------
        p : float or array_like, shape (k,)
            Probabilities.
        level : float
            Probability that an interval holds its true value.

        Returns
        -------
        low, high : float or ndarray
            Each in the shape of `quantile(p)`.

        Warns
        -----
        UserWarning
            If a quantile lies too far out for the runs to support. Its outer end is then infinite.
        """
        ends = self._distribution.quantile_interval(p, level)
        self._distribution.warn_if_rare(p, "A quantile so far out")
        self._warn_if_unchecked()
        return ends

    def probability(self, above: ArrayLike | None = None, below: ArrayLike | None = None) -> Any:
        """The probability that the output lies above a limit, below one, or between the two.

        Parameters
        ----------
        above, below : float or array_like, optional
            A limit itself is not included. Arrays are broadcast with the output's shape.

        Returns
        -------
        float or ndarray, shape s

        Warns
        -----
        UserWarning
            If the event, or its opposite, is too rare for the runs to support.
        """
        found = self._distribution.probability(above, below)
        self._distribution.warn_if_rare(found, _RARE_EVENT)
        return found

    def probability_interval(
        self, above: ArrayLike | None = None, below: ArrayLike | None = None, level: float = 0.95
    ) -> tuple[Any, Any]:
        """The range in which the model's true `probability` lies.

        Parameters
        ----------
        above, below : float or array_like, optional
        level : float
            Probability that an interval holds its true value.

        Returns
        -------
        low, high : float or ndarray, shape s

        Warns
        -----
        UserWarning
            If the event is too rare for the runs to support. The interval then reaches from zero
            to the probability of a region that all of them could have missed.
        """
        ends = self._distribution.probability_interval(above, below, level)
        self._distribution.warn_if_rare(self._distribution.probability(above, below), _RARE_EVENT)
        self._warn_if_unchecked()
        return ends

    def effect(self, name: str, x: ArrayLike) -> Any:
        """The mean of the output, given that one input has the value `x`.

        Inputs that depend on that one follow it. `plot("effects")` draws these curves.

        Parameters
        ----------
        name : str
            An input, not a group.
        x : float or array_like, shape (k,)
            Values that it can take: labels, for a category.

        Returns
        -------
        float or ndarray
            The shape of `x`, followed by that of the output.
        """
        if name not in self._inputs.names:
            raise ValueError(f"name must be an input ({listed(self._inputs.names)}), got {name!r}")
        position = self._inputs.names.index(name)
        values = main_effects.read_values(self._inputs, position, x)
        means = self._effect(position, values.ravel())[0]
        return means.reshape(values.shape + np.shape(self.mean))[()]

    @cached_property
    def delta(self) -> Array:
        """Borgonovo's index, `(*s, d)`: how far knowing an input moves the output's density."""
        return self._from_draws(moment_independent.delta)

    @cached_property
    def pawn(self) -> Array:
        """The median PAWN index, `(*s, d)`: how far it moves the distribution function."""
        return self._from_draws(moment_independent.pawn)

    def _leading_pairs(self, most: int) -> tuple[IntArray, Array]:
        """The positions of the `k` groups that interact most, and their pairs, `(q, k, k)`."""
        joint = np.nan_to_num(self._flat(self.total - self.first_order)).max(axis=0)
        paired = np.sort(np.argsort(-joint, kind="stable")[:most])
        groups = list(self._inputs.groups.items())
        inputs = replace(self._inputs, groups=dict(groups[k] for k in paired))
        accuracy = integration_accuracy(self._tol, self.error_estimate)
        return paired, second_order_of(self._expansions, inputs, np.ravel(self.std), accuracy)

    def _shapley_effects(self) -> ShapleyEffects:
        accuracy = integration_accuracy(self._tol, self.error_estimate)
        first, total = self._flat(self.first_order), self._flat(self.total)
        return effects_of(self._expansions, self._inputs, accuracy, first, total)

    def _from_draws(self, estimator: moment_independent.Estimator) -> Array:
        outputs = len(self.output_names)
        indices = moment_independent.from_draws(estimator, self._predict, self._inputs, outputs)
        indices.flags.writeable = False
        return user_shaped(indices, np.shape(self.mean))

    def _effect(self, position: int, values: Array) -> tuple[Array, Array]:
        """E[Y | one input] and its standard errors of integration, `(k, q)` each."""
        accuracy = integration_accuracy(self._tol, self.error_estimate)
        mean = np.ravel(self.mean)
        return main_effects.effect_of(
            self._expansions, self._inputs, position, values, mean, accuracy
        )

    def _warn_if_unchecked(self) -> None:
        if not self._checked:
            warnings.warn(f"This interval may be far too narrow. {_UNCHECKED}", stacklevel=3)

    def _predict(self, points: Array) -> Array:
        """Values `(n, q)` at points that need no reading."""
        return np.hstack([expansion(points) for expansion in (self._fitted or self)._expansions])

    def _predict_mean(self, points: Array) -> Array:
        """The same without a random model's scatter: the mean over its seeds."""
        return self._predict(self._inputs.without_scatter(points))

    @cached_property
    def _distribution(self) -> Distribution:
        most = points_within(_SAMPLE_SECONDS, self._expansions)
        sample = sorted_sample(self._predict, self._inputs, len(self.output_names), most)
        return Distribution(sample, self._residuals, np.shape(self.mean))

    @cached_property
    def _residuals(self) -> Residuals:
        mean_error = np.ravel(self._uncertainty.scales["mean"])
        if self._validation:
            return Residuals.observed(self._validation, mean_error)
        values = self.values.reshape(len(self.points), -1)
        return Residuals.assumed(self.points, values, self._misfit, mean_error)

    @cached_property
    def _refitted(self) -> Validation:
        """Held-out predictions by a new fit to the runs, for a result that has none of its own."""
        rows = np.random.default_rng(0).permutation(len(self.points))
        laws = (self._fitted or self)._inputs.independent()
        return fit_table(laws, self.points[rows], self.values[rows]).validation


def _propagated_increments(
    fitted: SurrogateResult, laws: Inputs, found: propagation.Propagated, anchor: Array
) -> tuple[Increment, ...]:
    """The increments under new laws, with the runs and interpolants that they had."""
    known = {positions(term, laws): term for term in fitted.increments}
    return describe_increments(
        laws,
        found.expansions,
        anchor,
        np.shape(fitted.mean),
        negligible=1e-4 * found.statistics.std,
        runs={subset: term.runs for subset, term in known.items()},
        interpolant=InterpolantNames({subset: term.interpolant for subset, term in known.items()}),
        mean=found.statistics.mean,
    )


def _verdict(fitted: SurrogateResult, found: propagation.Propagated) -> tuple[bool, str]:
    """Whether a propagated result counts as converged, and its message."""
    estimate = found.error_estimate
    message = (
        f"Propagated through the surrogate from {fitted.runs} runs, with no new ones: the error "
        f"estimate is {estimate:.2g}, against {fitted.error_estimate:.2g} under the fitted inputs."
    )
    if not fitted._checked:
        message += f" {_UNCHECKED}"
    if fitted.converged and estimate <= max(fitted._tol, fitted.error_estimate * 1.001):
        return True, message
    cause = (
        found.cause if fitted.converged else "The surrogate had not converged under those either"
    )
    return False, f"Not converged. {message} {cause}: run the method on the new inputs."
