"""The result of a method that builds a surrogate."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import qmc

from hdmr_plugin._checks import whole_number
from hdmr_plugin._types import Array
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.results.decomposition import Decomposition
from hdmr_plugin.results.result import Result, user_shaped
from hdmr_plugin.surrogates.expansion import Expansion

_QUANTILE_POINTS = 2**18
_NUMBERS_AT_A_TIME = 2**22


@dataclass(frozen=True, eq=False)
class Increment:
    """One term of the cut-HDMR sum: what some inputs add together, the others at the anchor.

    Increments are not orthogonal, so their variances are not Sobol' indices and need not add up
    to the output's. Their means, with the output at the anchor, do add up to its mean.

    Attributes
    ----------
    inputs : tuple of str
    mean, variance : float or ndarray, shape (q,)
    runs : int
        Runs in which exactly these inputs left the anchor.
    interpolant : str
        What represents the increment.
    """

    inputs: tuple[str, ...]
    mean: float | Array
    variance: float | Array
    runs: int
    interpolant: str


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
    values : ndarray, shape (n,) or (n, q)
        What it returned there.
    """

    increments: tuple[Increment, ...]
    anchor: Array
    history: tuple[Progress, ...]
    points: Array
    values: Array
    _inputs: Inputs
    _expansions: tuple[Expansion, ...]
    """Each covers the next one or more outputs."""
    _tol: float
    _misfit: Array
    """The surrogate's root mean square error, `(q,)`."""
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
        ndarray, shape (n,) or (n, q)
        """
        points = self._inputs.read_points(X)
        expansions = (self._fitted or self)._expansions
        values = np.hstack([expansion(points) for expansion in expansions])
        return values.reshape(len(points), *np.shape(self.mean))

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
        from hdmr_plugin.results.propagation import propagate

        return propagate(self, inputs)

    @cached_property
    def second_order(self) -> Array:
        """Second-order Sobol' indices, `(d, d)` or `(q, d, d)`: symmetric, zero on the diagonal."""
        groups = self._inputs.groups.values()
        pairs = np.concatenate([Decomposition(e).second_order(groups) for e in self._expansions])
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
        ndarray, shape (n,) or (n, q)
        """
        shape = (whole_number("n", n, 0), len(self._inputs))
        return self._at_probabilities(np.random.default_rng(seed).random(shape))

    def quantile(self, p: ArrayLike) -> Any:
        """Quantiles of the output, through the surrogate. `tol` does not bound their error.

        Parameters
        ----------
        p : float or array_like, shape (k,)
            Probabilities.

        Returns
        -------
        float or ndarray
            The shape of `p`, followed by (q,) for several outputs.
        """
        p = np.asarray(p, dtype=float)
        if not np.all((p >= 0) & (p <= 1)):
            raise ValueError(f"p must lie between 0 and 1, got {p}")
        return np.quantile(self._even_sample, p, axis=0)

    @cached_property
    def _even_sample(self) -> Array:
        # Fewer points for very wide problems keep the sample within a few hundred megabytes.
        width = max(len(self._inputs), len(self.output_names))
        count = _QUANTILE_POINTS >> (width // 64).bit_length()
        return self._at_probabilities(qmc.Sobol(len(self._inputs), rng=0).random(max(count, 2**12)))

    def _at_probabilities(self, unit: Array) -> Array:
        chunks = np.array_split(unit, 1 + unit.size // _NUMBERS_AT_A_TIME)
        return np.concatenate([self.surrogate(self._inputs.from_unit(chunk)) for chunk in chunks])

    def _increments_at(self, terms: Iterable[Increment], points: Array) -> Iterator[Array]:
        """Each increment by its definition: the alternating sum of the cuts within it."""

        @cache
        def cut(part: tuple[int, ...]) -> Array:
            moved = np.isin(range(points.shape[1]), part)
            return self.surrogate(np.where(moved, points, self.anchor))

        for term in terms:
            members = [self._inputs.names.index(name) for name in term.inputs]
            parts = (part for k in range(len(members) + 1) for part in combinations(members, k))
            yield np.sum([(-1) ** (len(members) - len(part)) * cut(part) for part in parts], axis=0)

    def _plots(self) -> dict[str, Any]:
        from hdmr_plugin.results import plots

        return super()._plots() | {
            "density": plots.density,
            "increments": plots.increments,
            "convergence": plots.convergence,
        }
