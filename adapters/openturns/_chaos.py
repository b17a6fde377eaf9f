"""A surrogate as a real `FunctionalChaosResult`."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from math import comb
from typing import Any, NamedTuple

import numpy as np
import openturns as ot

import hdmr_plugin as hp
from hdmr_plugin._types import Array, IntArray
from hdmr_plugin.inputs import Inputs, Quadrature
from hdmr_plugin.results.export import Export
from hdmr_plugin.surrogates.expansion.terms import Expansion

from .._projection import project, sampled_gaps, tolerable_gaps, units, with_statistics
from ._samples import Samples, names_of

_MOST_TERMS = 5000
_HIGHEST_OWN_DEGREE = 20  # OpenTURNS builds these by adaptive integration, which is slow.
_MARGIN = 5  # The chaos adds its error to the surrogate's, so it aims well inside the tolerance.

if hasattr(ot, "UniVariateDistributionPolynomialFactory"):
    _OwnPolynomials = ot.UniVariateDistributionPolynomialFactory
else:  # Its name before OpenTURNS 1.28.
    _OwnPolynomials = ot.StandardDistributionPolynomialFactory


class Chaos(NamedTuple):
    """A chaos, and how it falls short of the surrogate.

    Attributes
    ----------
    result : openturns.FunctionalChaosResult
    gap : float
        The worst root mean square gap that is not tolerable, in standard deviations; else zero.
    cause : str
    statistics_hold : bool
        Whether its moments and indices are within the tolerance of the result's all the same.
    """

    result: Any
    gap: float
    cause: str
    statistics_hold: bool


def to_chaos(result: hp.SurrogateResult, distribution: Any, runs: Samples, allowed: float) -> Chaos:
    """The chaos of a result's surrogate, within `allowed` of it if polynomials can be."""
    export = Export(result)
    if export.inputs.dependent:
        laws = ot.JointDistribution([ot.Normal()] * distribution.getDimension())
        variables, expansions = _in_standard_space(export, laws, distribution, allowed)
    else:
        laws, variables, expansions = distribution, export.inputs, export.expansions
    aim = allowed / _MARGIN
    families = [_families(laws.getMarginal(i), aim) for i in range(laws.getDimension())]
    scale = units(result)
    terms, chosen, losses = project(
        expansions, variables.marginals, scale, families, aim, _MOST_TERMS
    )
    factories = [options[k].factory for options, k in zip(families, chosen, strict=True)]

    enumerate_function = ot.LinearEnumerateFunction(len(factories))
    ranks = [_rank(enumerate_function, row) for row in terms.degrees]
    numbered = np.array([rank is not None for rank in ranks])
    unnumbered = np.linalg.norm(terms.coefficients[~numbered] / scale, axis=0)
    terms = terms._replace(coefficients=terms.coefficients * numbered[:, None])
    (degrees, coefficients), error = with_statistics(export, terms, allowed)
    # Rising ranks put the constant first, where OpenTURNS looks for the mean.
    rows = sorted((rank, row) for row, rank in enumerate(ranks) if rank is not None)
    values = ot.Sample(coefficients[[row for _, row in rows]])
    values.setDescription(list(result.output_names))
    basis = _basis(factories, enumerate_function)
    chaos = assemble(runs, distribution, basis, [rank for rank, _ in rows], values)

    # The loss is exact but trusts the polynomials; the misfit trusts nothing but is sampled.
    metamodel = chaos.getMetaModel()
    sampled = sampled_gaps(export, lambda points: np.array(metamodel(points)), result.surrogate)
    gaps = np.maximum(np.hypot(losses, unnumbered), sampled)
    wide = ~(gaps <= tolerable_gaps(export, allowed))
    cause = "it has a jump, a kink, a ridge or a heavy tail"
    if unnumbered.max() > losses.max():
        cause = "OpenTURNS cannot number terms of so high a degree in so many inputs"
    elif len(degrees) >= _MOST_TERMS:
        cause = f"it needs more than {_MOST_TERMS} terms"
    hold = error <= allowed and export.approximate[wide].all()
    return Chaos(
        chaos, float(gaps.max(where=wide | (error > allowed), initial=0)), cause, bool(hold)
    )


def _basis(factories: list[Any], enumerate_function: Any) -> Any:
    if not any(factory.getMeasure().isDiscrete() for factory in factories):
        return ot.OrthogonalProductPolynomialFactory(factories, enumerate_function)
    # For a finite law that class insists on a numbering that lists every term up to ours.
    functions = [ot.OrthogonalUniVariatePolynomialFunctionFactory(f) for f in factories]
    return ot.OrthogonalProductFunctionFactory(functions, enumerate_function)


def assemble(
    runs: Samples, distribution: Any, basis: Any, ranks: list[int], coefficients: Any
) -> Any:
    """The `FunctionalChaosResult` with the terms of these `ranks` in `basis`."""
    inputs, outputs = map(ot.Sample, runs)
    inputs.setDescription(names_of(inputs) or distribution.getDescription())
    outputs.setDescription(coefficients.getDescription())
    chaos = ot.FunctionalChaosResult(
        inputs,
        outputs,
        distribution,
        _transformation(distribution, basis.getMeasure()),
        _transformation(basis.getMeasure(), distribution),
        basis,
        ranks,
        coefficients,
        [basis.build(rank) for rank in ranks],
    )
    # Otherwise its leave-one-out formulas, which hold only for least squares, give nonsense.
    chaos.setIsLeastSquares(False)
    metamodel = chaos.getMetaModel()
    metamodel.setInputDescription(inputs.getDescription())
    metamodel.setOutputDescription(outputs.getDescription())
    chaos.setMetaModel(metamodel)
    return chaos


def _transformation(source: Any, target: Any) -> Any:
    """The `ot.Function` that carries one law to another."""
    if not (source.hasIndependentCopula() and target.hasIndependentCopula()):
        return ot.DistributionTransformation(source, target)
    # DistributionTransformation takes the map from a Student law to a normal for the identity.
    inputs = range(source.getDimension())
    by_input = ot.MarginalTransformationEvaluation(
        [source.getMarginal(i) for i in inputs], [target.getMarginal(i) for i in inputs]
    )
    function = ot.Function(by_input)
    function.setGradient(ot.MarginalTransformationGradient(by_input))
    function.setHessian(ot.MarginalTransformationHessian(by_input))
    return function


def _rank(enumerate_function: Any, degrees: IntArray) -> int | None:
    """A term's number, or None if OpenTURNS would read it back as another term."""
    # Its own `inverse` counts in floating point, and goes wrong sooner than the way back does.
    tails = np.cumsum(degrees[::-1]).tolist()
    rank = sum(comb(k + tail, k + 1) for k, tail in enumerate(tails))
    return rank if rank < 2**63 and list(enumerate_function(rank)) == degrees.tolist() else None


def _in_standard_space(
    export: Export, normal: Any, distribution: Any, allowed: float
) -> tuple[Inputs, tuple[Expansion, ...]]:
    """The surrogate refitted in independent normal variables, which a chaos needs."""
    to_physical = _transformation(normal, distribution)

    def to_inputs(points: Array) -> Array:
        return np.array(to_physical(points))

    def surrogate(points: Array) -> Array:
        return export.result.surrogate(to_inputs(points)).reshape(len(points), -1)

    if export.approximate.any():
        return export.in_variables(normal, to_inputs)
    refit = Export(hp.cut_hdmr(surrogate, normal, tol=allowed / _MARGIN, batch_size=32))
    return refit.inputs, refit.expansions


@dataclass(frozen=True)
class _MappedFamily:
    """Polynomials of one input, after the map from its law to the measure of `factory`."""

    law: Any
    factory: Any
    drift: float | None = None
    """How far from orthonormal they may be. None for a classical family, which is exact."""

    def __call__(self, rule: Quadrature) -> Iterator[Array]:
        to_measure = _transformation(self.law, self.factory.getMeasure())
        z = np.ravel(to_measure(rule.nodes[:, None]))
        rows = [np.zeros(len(z)), np.ones(len(z))]
        for degree in count():
            yield rows[-1]
            if degree + 1 == len(z) or (self.drift and degree == _HIGHEST_OWN_DEGREE):
                return
            try:
                slope, shift, damping = self.factory.getRecurrenceCoefficients(degree)
            except (RuntimeError, TypeError):  # The law has no moments of this order.
                return
            rows.append((slope * z + shift) * rows[-1] + damping * rows[-2])
            overlaps = np.array(rows[1:]) @ (rows[-1] * rule.weights)
            overlaps[-1] -= 1
            if self.drift and not np.abs(overlaps).max() <= self.drift:
                return


def _families(law: Any, aim: float) -> list[_MappedFamily]:
    """The law's own polynomials while they stay orthonormal, and two that always are."""
    if law.isDiscrete() and law.getSupport().getSize() == 1:
        return [_MappedFamily(law, ot.LegendreFactory())]  # A fixed input needs only the constant.
    own = _MappedFamily(law, _OwnPolynomials(law), drift=aim / 10)
    if law.isDiscrete():
        return [own]
    return [own, _MappedFamily(law, ot.LegendreFactory()), _MappedFamily(law, ot.HermiteFactory())]
