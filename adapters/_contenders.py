"""Each method of the comparison, as a function of a model, its inputs, a budget and a seed."""

import logging
from collections.abc import Callable
from math import comb
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

import hdmr_plugin as hp
from hdmr_plugin._types import Array, IntArray
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.inputs.sequences import sobol_engine

Model = Callable[[Array], Array]

_HIGHEST_DEGREE = 14
_MOST_CANDIDATES = 2100
_Q_NORMS = (1.0, 0.6)
_RUNS_PER_TERM = 2
_FEWEST_ROWS = 20


class _Estimate(NamedTuple):
    mean: float
    std: float
    first_order: Array
    total: Array


def _cut_hdmr(model: Model, inputs: Inputs, budget: int, seed: int) -> Any:
    return hp.cut_hdmr(model, inputs, tol=0, max_runs=budget, seed=seed)


def _cut_hdmr_paper(model: Model, inputs: Inputs, budget: int, seed: int) -> Any:
    return hp.cut_hdmr(model, inputs, estimator="paper", tol=0, max_runs=budget, seed=seed)


def _compressed_hdmr(model: Model, inputs: Inputs, budget: int, seed: int) -> Any:
    return hp.compressed_hdmr(model, inputs, tol=0, max_runs=budget, seed=seed)


def _isk_gsa(model: Model, inputs: Inputs, budget: int, seed: int) -> Any:
    _need(budget, _FEWEST_ROWS)
    points = inputs.sobol_points(budget, np.random.default_rng(seed))
    return hp.isk_gsa(points, model(points), inputs=inputs, seed=seed)


def _salib(model: Model, inputs: Inputs, budget: int, seed: int) -> Any:
    """Pick-freeze, on the largest power of two that fits: Sobol' points are best so."""
    per_point = len(inputs.groups) + 2
    _need(budget, 2 * per_point)
    base = 1 << (budget // per_point).bit_length() - 1
    return hp.reference_sobol(model, inputs, n=base, seed=seed)


def _openturns(model: Model, inputs: Inputs, budget: int, seed: int) -> _Estimate:
    """Sparse chaos by LARS, of the degree and q-norm with the least leave-one-out error."""
    ot = _import_openturns()
    _need(budget, _FEWEST_ROWS)
    bounded, standard, values = _standard_runs(model, inputs, budget, seed)
    laws = [ot.Uniform() if b else ot.Normal() for b in bounded]
    selection = ot.LeastSquaresMetaModelSelectionFactory(ot.LARS(), ot.CorrectedLeaveOneOut())
    fits = []
    for q in _Q_NORMS:
        numbering = ot.HyperbolicAnisotropicEnumerateFunction(len(laws), q)
        basis = ot.OrthogonalProductPolynomialFactory(laws, numbering)
        for size in _basis_sizes(numbering, len(laws), q):
            algorithm = ot.FunctionalChaosAlgorithm(
                standard,
                values[:, None],
                ot.JointDistribution(laws),
                ot.FixedStrategy(basis, size),
                ot.LeastSquaresStrategy(selection),
            )
            algorithm.run()
            chaos = algorithm.getResult()
            fits.append((min(chaos.getErrorHistory()), chaos, numbering))
    _, chaos, numbering = min(fits, key=lambda fit: fit[0])
    degrees = np.array([list(numbering(rank)) for rank in chaos.getIndices()])
    return _from_chaos(degrees, np.ravel(chaos.getCoefficients()), inputs)


def _basis_sizes(numbering: Any, dimension: int, q: float) -> list[int]:
    """How many terms reach each degree, as long as they are few enough."""
    sizes, degree = [dimension + 1], 2
    for rank in range(dimension + 1, _MOST_CANDIDATES + 1):
        if sum(k**q for k in numbering(rank)) ** (1 / q) > degree + 1e-9:
            sizes.append(rank)
            if (degree := degree + 1) > _HIGHEST_DEGREE:
                break
    return sizes


def _chaospy(model: Model, inputs: Inputs, budget: int, seed: int) -> _Estimate:
    """Point collocation, of the highest total degree that leaves two runs for each term."""
    chaospy = _import_chaospy()
    size = len(inputs)
    _need(budget, _RUNS_PER_TERM * (size + 1))
    degree = max(
        p for p in range(_HIGHEST_DEGREE + 1) if _RUNS_PER_TERM * comb(size + p, p) <= budget
    )
    bounded, standard, values = _standard_runs(model, inputs, budget, seed)
    joint = chaospy.J(*(chaospy.Uniform(-1, 1) if b else chaospy.Normal() for b in bounded))
    expansion = chaospy.generate_expansion(degree, joint, normed=True)
    coefficients = chaospy.fit_regression(expansion, standard.T, values, retall=1)[1]
    # Each polynomial is a product, so its highest powers are its degrees. Sens_t would give the
    # same indices as the coefficients do, but takes minutes.
    present = np.array(expansion.coefficients) != 0
    powers = np.zeros((len(present), size), dtype=int)
    powers[:, [int(name[1:]) for name in expansion.names]] = expansion.exponents
    degrees = np.array([powers[used].max(axis=0) for used in present.T])
    return _from_chaos(degrees, coefficients, inputs)


def _standard_runs(
    model: Model, inputs: Inputs, count: int, seed: int
) -> tuple[Array, Array, Array]:
    """Runs at Sobol' points, with bounded inputs mapped to (-1, 1) and the others to normals."""
    unit = sobol_engine(len(inputs), seed).random_base2((count - 1).bit_length())[:count]
    bounded = np.isfinite([law.upper - law.lower for law in inputs.marginals])
    return bounded, np.where(bounded, 2 * unit - 1, ndtri(unit)), model(inputs.from_unit(unit))


def _from_chaos(degrees: IntArray, coefficients: Array, inputs: Inputs) -> _Estimate:
    """The statistics of an orthonormal expansion."""
    involved = np.count_nonzero(degrees, axis=1)
    inside = np.array([np.count_nonzero(degrees[:, g], axis=1) for g in inputs.groups.values()])
    squares = coefficients**2 * (involved > 0)
    shares = squares / (squares.sum() or np.nan)
    mean, std = coefficients[involved == 0].sum(), np.sqrt(squares.sum())
    return _Estimate(mean, std, (inside == involved) @ shares, (inside > 0) @ shares)


def _need(budget: int, least: int) -> None:
    if budget < least:
        raise ValueError(f"needs at least {least} runs")


def _import_openturns() -> Any:
    import openturns

    return openturns


def _import_chaospy() -> Any:
    """Import chaospy, and undo what that does to the root logger."""
    root = logging.getLogger()
    handlers, level = list(root.handlers), root.level
    import chaospy

    for handler in set(root.handlers) - set(handlers):
        root.removeHandler(handler)
        handler.close()
    root.setLevel(level)
    return chaospy


CONTENDERS: dict[str, Callable[[Model, Inputs, int, int], Any]] = {
    "cut_hdmr": _cut_hdmr,
    "cut_hdmr_paper": _cut_hdmr_paper,
    "compressed_hdmr": _compressed_hdmr,
    "isk_gsa": _isk_gsa,
    "salib": _salib,
    "openturns": _openturns,
    "chaospy": _chaospy,
}
LIBRARIES = {"openturns": _import_openturns, "chaospy": _import_chaospy}
