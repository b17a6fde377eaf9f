"""The result of a method that builds a surrogate."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hdmr_plugin._checks import whole_number
from hdmr_plugin._types import Array
from hdmr_plugin.inputs import Inputs, with_laws
from hdmr_plugin.measures import propagation
from hdmr_plugin.measures.distribution import even_sample, random_sample
from hdmr_plugin.measures.effort import integration_accuracy, points_within
from hdmr_plugin.measures.increments import increments_at
from hdmr_plugin.measures.statistics import second_order_of
from hdmr_plugin.measures.validation import Validation
from hdmr_plugin.results.increments import Increment, describe_increments, positions
from hdmr_plugin.results.result import Result, statistic_fields, user_shaped
from hdmr_plugin.surrogates.blend import Surrogate

_SAMPLE_SECONDS = 2.0  # For quantiles and the density.


class Progress(NamedTuple):
    """The error estimate after a number of runs."""

    runs: int
    error_estimate: float


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SurrogateResult(Result):
    """A `Result` with a cheap stand-in for the model.

    Attributes
    ----------
    increments : tuple of Increment
        The terms of the surrogate that matter, by order.
    anchor : ndarray, shape (d,)
        The point through which the cuts pass.
    history : tuple of (runs, error_estimate)
        How the error estimate fell.
    points : ndarray, shape (n, d)
        Where the main model was run, without the runs that failed.
    values : ndarray, shape (n, *s)
        What it returned there.
    """

    increments: tuple[Increment, ...]
    anchor: Array
    history: tuple[Progress, ...]
    points: Array
    values: Array
    _inputs: Inputs
    _expansions: tuple[Surrogate, ...]
    """Each covers the next one or more outputs."""
    _tol: float
    _misfit: Array
    """The surrogate's root mean square error, `(q,)`."""
    _validation: Validation | None = None
    """None if the method made no predictions of single runs, or the file does not hold them."""
    _fitted: "SurrogateResult | None" = None
    """The result that this one was propagated from. Its surrogate covers the whole range."""

    def surrogate(self, X: ArrayLike) -> Array:
        """Predict the model's output.

        Parameters
        ----------
        X : array_like, shape (n, d)
            A column for every input, fixed ones included. The columns of a pandas frame or an
            OpenTURNS sample are matched by name, if they have the inputs' names.

        Returns
        -------
        ndarray, shape (n, *s)
        """
        points = self._inputs.read_points(X)
        return self._predict(points).reshape(len(points), *np.shape(self.mean))

    def propagate(self, inputs: Any) -> "SurrogateResult":
        """The statistics under other input distributions, with no new runs.

        Parameters
        ----------
        inputs : distribution, SALib problem, list or dict
            Independent laws for the same inputs. A dict by name may give only those that change.
            The groups stay as they are.

        Returns
        -------
        SurrogateResult
            Its error estimate and intervals widen as the laws move away from those that the
            surrogate was checked under, and `converged` is judged afresh against the same `tol`.

        Raises
        ------
        ValueError
            If a law reaches outside the fitted range: the first law's support, or its 1e-6
            quantile on a side where it had no bound.
        """
        fitted, laws = self._fitted or self, with_laws(self._inputs, inputs)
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
        known = {positions(term, laws): term for term in fitted.increments}
        return replace(
            fitted,
            **statistic_fields(found.statistics, found.standard_errors._asdict(), np.inf, shape),
            names=tuple(laws.groups),
            converged=converged,
            error_estimate=found.error_estimate,
            message=message,
            anchor=anchor,
            increments=describe_increments(
                laws,
                found.expansions,
                anchor,
                shape,
                negligible=1e-4 * found.statistics.std,
                runs={subset: term.runs for subset, term in known.items()},
                interpolant=lambda s: known[s].interpolant if s in known else "implied",
                mean=found.statistics.mean,
            ),
            _inputs=laws,
            _expansions=found.expansions,
            _fitted=fitted,
        )

    @cached_property
    def second_order(self) -> Array:
        """Second-order Sobol' indices, `(*s, d, d)`: symmetric, zero on the diagonal."""
        accuracy = integration_accuracy(self._tol, self.error_estimate)
        pairs = second_order_of(self._expansions, self._inputs, np.ravel(self.std), accuracy)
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
        ndarray, shape (n, *s)
        """
        draws = random_sample(self._predict, self._inputs, whole_number("n", n, 0), seed)
        return draws.reshape(len(draws), *np.shape(self.mean))

    def quantile(self, p: ArrayLike) -> Any:
        """Quantiles of the output, through the surrogate. `tol` does not bound their error.

        Parameters
        ----------
        p : float or array_like, shape (k,)
            Probabilities.

        Returns
        -------
        float or ndarray
            The shape of `p`, followed by that of the output.
        """
        p = np.asarray(p, dtype=float)
        if not np.all((p >= 0) & (p <= 1)):
            raise ValueError(f"p must lie between 0 and 1, got {p}")
        return np.quantile(self._even_sample, p, axis=0).reshape(p.shape + np.shape(self.mean))[()]

    def _predict(self, points: Array) -> Array:
        """Values `(n, q)` at points that need no reading."""
        return np.hstack([expansion(points) for expansion in (self._fitted or self)._expansions])

    @cached_property
    def _even_sample(self) -> Array:
        most = points_within(_SAMPLE_SECONDS, self._expansions)
        return even_sample(self._predict, self._inputs, len(self.output_names), most)

    def _increments_at(self, terms: Iterable[Increment], points: Array) -> Iterator[Array]:
        subsets = (positions(term, self._inputs) for term in terms)
        return increments_at(self._predict, self.anchor, subsets, points)

    def _plots(self) -> dict[str, Any]:
        from hdmr_plugin.results import plots

        return super()._plots() | {
            "density": plots.density,
            "increments": plots.increments,
            "convergence": plots.convergence,
        }


def _verdict(fitted: SurrogateResult, found: propagation.Propagated) -> tuple[bool, str]:
    """Whether a propagated result counts as converged, and its message."""
    estimate = found.error_estimate
    message = (
        f"Propagated through the surrogate from {fitted.runs} runs, with no new ones: the error "
        f"estimate is {estimate:.2g}, against {fitted.error_estimate:.2g} under the fitted inputs."
    )
    if fitted.converged and estimate <= max(fitted._tol, fitted.error_estimate * 1.001):
        return True, message
    cause = (
        found.cause if fitted.converged else "The surrogate had not converged under those either"
    )
    return False, f"Not converged. {message} {cause}: run the method on the new inputs."
