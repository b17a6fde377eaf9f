"""Other libraries' surrogates, fitted to Sobol' points as their own manuals would have it."""

import logging
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import comb, prod
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from hdmr_plugin._types import Array, IntArray
from hdmr_plugin.data.size import MOST_NARROW
from hdmr_plugin.inputs import NODE_TAIL, Continuous, Inputs, Marginal, Quadrature

from ._pick_freeze import Function, fewest_runs, sampled_statistics

_FEWEST_ROWS = 20
_HIGHEST_DEGREE = 14
_MOST_CANDIDATES = 2100  # Degree five in nine inputs, or two in sixty.
_Q_NORMS = (1.0, 0.6)
_RUNS_PER_TERM = 2
# With more inputs, OpenTURNS takes minutes to list terms, and scikit-learn to tune lengths.
_MOST_SEARCHED = 100
_RESTARTS = 2
_PREDICTIONS = 2**19  # They integrate a process of ten inputs to about 5e-4.


class RivalEstimate(NamedTuple):
    mean: Any
    std: Any
    first_order: Array
    total: Array
    surrogate: Function
    standard_error: float = 0.0
    """Of integrating the surrogate by sampling."""


@dataclass(frozen=True)
class _Variables:
    """The inputs in `columns`, as a rival sees them: each with zero mean and unit variance.

    If `mapped`, a bounded continuous input is first made uniform, and an unbounded one normal.
    """

    inputs: Inputs
    columns: Sequence[int]
    mapped: bool

    def __call__(self, points: Array) -> Array:
        each = zip(self.columns, self._standardised, strict=True)
        return np.column_stack(
            [(self._map(i, points[:, i]) - mean) / std for i, (mean, std, _) in each]
        )

    @property
    def laws(self) -> list[Quadrature]:
        """Fine rules stand for them, so that any library's law has its orthogonal polynomials."""
        return [rule for _, _, rule in self._standardised]

    @property
    def highest_degrees(self) -> list[int]:
        """A law on k values has polynomials below degree k only."""
        return [min(len(rule.nodes) - 1, _HIGHEST_DEGREE) for rule in self.laws]

    @cached_property
    def _standardised(self) -> list[tuple[Any, Any, Quadrature]]:
        found = []
        for i in self.columns:
            nodes, weights = self.inputs.marginals[i].quadrature()
            nodes = self._map(i, nodes)
            mean = weights @ nodes
            std = np.sqrt(weights @ (nodes - mean) ** 2)
            found.append((mean, std, Quadrature((nodes - mean) / std, weights)))
        return found

    def _map(self, column: int, x: Array) -> Array:
        law = self.inputs.marginals[column]
        if not (self.mapped and isinstance(law, Continuous)):
            return x
        return law.cdf(x) if _is_bounded(law) else ndtri(law.cdf(x))


def _is_bounded(law: Marginal) -> bool:
    """By its tails, since chaospy and UQTestFuns give even a normal law finite ends."""
    far, near, quartile = (np.ptp(law.quantile([p, 1 - p])) for p in (0, NODE_TAIL, 0.25))
    return bool(far - near < quartile / 2)


def _both_bases(inputs: Inputs, columns: Sequence[int], points: Array) -> list[_Variables]:
    """For the laws' own polynomials, and for Legendre's and Hermite's where those are others."""
    own, mapped = (_Variables(inputs, columns, mapped) for mapped in (False, True))
    return [own] if np.allclose(own(points), mapped(points), atol=1e-6) else [own, mapped]


class _ChaosFit(NamedTuple):
    """An orthonormal expansion of `variables`, with its leave-one-out error."""

    error: float
    variables: _Variables
    degrees: IntArray
    coefficients: Array
    predict: Function

    def estimate(self) -> RivalEstimate:
        inputs = self.variables.inputs
        present = np.zeros((len(self.degrees), len(inputs)), dtype=bool)
        present[:, self.variables.columns] = self.degrees > 0
        involved = present.sum(axis=1)
        inside = np.array([present[:, group].sum(axis=1) for group in inputs.groups.values()])
        squares = self.coefficients**2 * (involved > 0)
        shares = squares / (squares.sum() or np.nan)
        return RivalEstimate(
            mean=self.coefficients[involved == 0].sum(),
            std=np.sqrt(squares.sum()),
            first_order=(inside == involved) @ shares,
            total=(inside > 0) @ shares,
            surrogate=lambda points: np.ravel(self.predict(self.variables(points))),
        )


def sparse_chaos(model: Function, inputs: Inputs, budget: int, seed: int) -> RivalEstimate:
    """OpenTURNS's LARS, of the basis, degree and q-norm with the least leave-one-out error."""
    points, values = sobol_runs(model, inputs, budget, seed)
    fits: list[_ChaosFit] = []
    if len(columns := inputs.varying) > _MOST_SEARCHED:  # A plane then chooses those to search.
        for variables in _both_bases(inputs, columns, points):
            fits += _lars_fits(variables, points, values, _plane(len(columns)))
        plane = min(fits, key=lambda fit: fit.error)
        slopes = np.abs(plane.coefficients) @ plane.degrees
        columns = [columns[k] for k in np.argsort(-slopes)[:_MOST_SEARCHED] if slopes[k]]
    for variables in _both_bases(inputs, columns, points) if columns else ():
        fits += _lars_fits(variables, points, values, _truncations(variables))
    return min(fits, key=lambda fit: fit.error).estimate()


def _lars_fits(
    variables: _Variables, points: Array, values: Array, truncations: Iterable[tuple[Any, int]]
) -> Iterator[_ChaosFit]:
    import openturns as ot

    selection = ot.LeastSquaresMetaModelSelectionFactory(ot.LARS(), ot.CorrectedLeaveOneOut())
    runs = variables(points), values[:, None]
    for basis, size in truncations:
        strategies = ot.FixedStrategy(basis, size), ot.LeastSquaresStrategy(selection)
        algorithm = ot.FunctionalChaosAlgorithm(*runs, basis.getMeasure(), *strategies)
        algorithm.run()
        chaos, numbering = algorithm.getResult(), basis.getEnumerateFunction()
        degrees = np.array([list(numbering(rank)) for rank in chaos.getIndices()])
        error, coefficients = min(chaos.getErrorHistory()), np.ravel(chaos.getCoefficients())
        yield _ChaosFit(error, variables, degrees, coefficients, chaos.getMetaModel())


def _plane(size: int) -> list[tuple[Any, int]]:
    """Up to degree one, all standardised variables have Hermite's polynomials."""
    import openturns as ot

    return [(ot.OrthogonalProductPolynomialFactory([ot.HermiteFactory()] * size), size + 1)]


def _truncations(variables: _Variables) -> Iterator[tuple[Any, int]]:
    """A basis for each q-norm, with how many terms reach each degree, while they are few enough."""
    import openturns as ot

    # Older releases have the second of each pair of names.
    discrete = getattr(ot, "FiniteDiscreteDistribution", None) or ot.UserDefined
    family = getattr(ot, "UniVariateDistributionPolynomialFactory", None)
    stieltjes = [ot.AdaptiveStieltjesAlgorithm(discrete(x[:, None], w)) for x, w in variables.laws]
    families = list(map(family or ot.StandardDistributionPolynomialFactory, stieltjes))
    limits = variables.highest_degrees
    every = prod(limit + 1 for limit in limits)
    for q in _Q_NORMS:
        numbering = ot.HyperbolicAnisotropicEnumerateFunction(len(limits), q)
        numbering.setUpperBound(limits)
        basis, degree = ot.OrthogonalProductPolynomialFactory(families, numbering), 1
        for rank in range(len(limits) + 1, min(every, _MOST_CANDIDATES) + 1):
            reached = np.inf if rank == every else np.linalg.norm(numbering(rank), q)
            if reached > degree + 1e-9:
                yield basis, rank
                if (degree := np.ceil(reached - 1e-9)) > _HIGHEST_DEGREE:
                    break


def point_collocation(model: Function, inputs: Inputs, budget: int, seed: int) -> RivalEstimate:
    """chaospy's regression, of the highest total degree that leaves two runs for each term."""
    size = len(inputs.varying)
    points, values = sobol_runs(model, inputs, budget, seed, _RUNS_PER_TERM * (size + 1))
    degree = max(
        p for p in range(_HIGHEST_DEGREE + 1) if _RUNS_PER_TERM * comb(size + p, p) <= budget
    )
    bases = _both_bases(inputs, inputs.varying, points)
    fits = [_regression(variables, points, values, degree) for variables in bases]
    return min(fits, key=lambda fit: fit.error).estimate()


def _regression(variables: _Variables, points: Array, values: Array, degree: int) -> _ChaosFit:
    chaospy = import_chaospy()
    limits = np.minimum(variables.highest_degrees, degree)
    degrees = chaospy.glexindex(0, degree + 1, len(limits), graded=True)
    degrees = degrees[(degrees <= limits).all(axis=1)]
    expansion, unknowns = 1, chaospy.variable(len(limits), asarray=True)
    for k, law in enumerate(variables.laws):
        family = chaospy.polynomial(_stieltjes(law, unknowns[k], limits[k]))
        expansion = expansion * family[degrees[:, k]]
    fitted, coefficients, design = chaospy.fit_regression(
        expansion, variables(points).T, values, retall=2
    )
    leverages = np.sum(design * np.linalg.pinv(design).T, axis=1)
    misses = (values - design @ coefficients) / np.maximum(1 - leverages, np.finfo(float).eps)

    def predict(z: Array) -> Array:
        return fitted(**{name: z[:, int(name[1:])] for name in fitted.names})

    # Sens_t would give the same indices as the coefficients do, but takes minutes.
    return _ChaosFit(misses @ misses, variables, degrees, coefficients, predict)


def _stieltjes(law: Quadrature, unknown: Any, highest: int) -> list[Any]:
    """The law's orthonormal polynomials, by the three-term recurrence that chaospy uses."""
    (x, weights), norm = law, 0.0
    family, before, last = [0, unknown**0], np.zeros_like(law.nodes), np.ones_like(law.nodes)
    for _ in range(highest):
        centre = weights @ (x * last**2)
        values, polynomial = (x - centre) * last - norm * before, (unknown - centre) * family[-1]
        polynomial, norm = polynomial - norm * family[-2], np.sqrt(weights @ values**2)
        before, last = last, values / norm
        family.append(polynomial * (1 / norm))
    return family[1:]


def matern_process(model: Function, inputs: Inputs, budget: int, seed: int) -> RivalEstimate:
    """scikit-learn's Matérn-5/2 process by maximum likelihood, and the statistics of its mean."""
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    points, values = sobol_runs(model, inputs, budget, seed)
    variables, size = _Variables(inputs, inputs.varying, mapped=True), len(inputs.varying)
    # Points lie about the root of the dimension apart. Far shorter lengths have no gradient.
    lengths = np.full(size if size <= _MOST_SEARCHED else 1, max(2, np.sqrt(size)))
    process = GaussianProcessRegressor(
        kernels.ConstantKernel() * kernels.Matern(lengths, (0.1, 1e3), nu=2.5),
        alpha=1e-8,
        normalize_y=True,
        n_restarts_optimizer=_RESTARTS if size <= MOST_NARROW else 0,
        random_state=seed,
    )
    # The lengths of idle inputs reach their bound. The bench restores the filters.
    warnings.simplefilter("ignore", ConvergenceWarning)
    process.fit(variables(points), values)

    def in_place(x: Array) -> Array:
        x[:, inputs.varying] = variables(x)
        return x

    runs = max(_PREDICTIONS, fewest_runs(inputs))
    found = sampled_statistics(
        lambda z: process.predict(z[:, inputs.varying]), inputs, runs, in_place
    )
    return RivalEstimate(**vars(found), surrogate=lambda x: process.predict(variables(x)))


def sobol_runs(
    model: Function, inputs: Inputs, budget: int, seed: int, fewest: int = _FEWEST_ROWS
) -> tuple[Array, Array]:
    """The points and values that every method without a design of its own is given."""
    need(budget, fewest)
    points = inputs.sobol_points(budget, np.random.default_rng(seed))
    return points, model(points)


def need(budget: int, fewest: int) -> None:
    """Refuse a budget that is too small."""
    if budget < fewest:
        raise ValueError(f"needs at least {fewest} runs")


def import_chaospy() -> Any:
    """Import chaospy, and undo what that does to the root logger."""
    root = logging.getLogger()
    handlers, level = list(root.handlers), root.level
    import chaospy

    for handler in set(root.handlers) - set(handlers):
        root.removeHandler(handler)
        handler.close()
    root.setLevel(level)
    return chaospy
