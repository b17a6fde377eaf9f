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
from hdmr_plugin.inputs import Quadrature

from .._projection import is_dependent, misfit, project, units

_MOST_TERMS = 5000
_HIGHEST_OWN_DEGREE = 20  # OpenTURNS builds these by adaptive integration, which is slow.
_MARGIN = 5  # The chaos adds its error to the surrogate's, so it aims well inside the tolerance.

if hasattr(ot, "UniVariateDistributionPolynomialFactory"):
    _OwnPolynomials = ot.UniVariateDistributionPolynomialFactory
else:  # Its name before OpenTURNS 1.28.
    _OwnPolynomials = ot.StandardDistributionPolynomialFactory


class Chaos(NamedTuple):
    """A chaos, its root mean square gap to the surrogate in standard deviations, and why."""

    result: Any
    gap: float
    cause: str


def to_chaos(result: hp.SurrogateResult, distribution: Any, allowed: float) -> Chaos:
    """The chaos of a result's surrogate, within `allowed` of it if polynomials can be."""
    source, laws = result, distribution
    if is_dependent(result):
        source, laws = _in_standard_space(result, distribution, allowed)
    aim = allowed / _MARGIN
    families = [_families(laws.getMarginal(i), aim) for i in range(laws.getDimension())]
    (degrees, coefficients), chosen, loss = project(source, families, aim, _MOST_TERMS)
    factories = [options[k].factory for options, k in zip(families, chosen, strict=True)]

    enumerate_function = ot.LinearEnumerateFunction(len(factories))
    ranks = [_rank(enumerate_function, row) for row in degrees]
    numbered = np.array([rank is not None for rank in ranks])
    unnumbered = np.linalg.norm(coefficients[~numbered] / units(result), axis=0).max()
    # Rising ranks put the constant first, where OpenTURNS looks for the mean.
    rows = sorted((rank, row) for row, rank in enumerate(ranks) if rank is not None)
    values = ot.Sample(coefficients[[row for _, row in rows]])
    values.setDescription(list(result.output_names))
    basis = _basis(factories, enumerate_function)
    chaos = _assemble(result, distribution, basis, [rank for rank, _ in rows], values)

    # The loss is exact but trusts the polynomials; the misfit trusts nothing but is sampled.
    metamodel = chaos.getMetaModel()
    sampled = misfit(result, lambda points: np.array(metamodel(points)))
    cause = "it has a jump, a kink or a heavy tail"
    if unnumbered > loss:
        cause = "OpenTURNS cannot number terms of so high a degree in so many inputs"
    elif len(degrees) >= _MOST_TERMS:
        cause = f"it needs more than {_MOST_TERMS} terms"
    return Chaos(chaos, float(np.max([np.hypot(loss, unnumbered), sampled])), cause)


def _basis(factories: list[Any], enumerate_function: Any) -> Any:
    if not any(factory.getMeasure().isDiscrete() for factory in factories):
        return ot.OrthogonalProductPolynomialFactory(factories, enumerate_function)
    # For a finite law that class insists on a numbering that lists every term up to ours.
    functions = [ot.OrthogonalUniVariatePolynomialFunctionFactory(f) for f in factories]
    return ot.OrthogonalProductFunctionFactory(functions, enumerate_function)


def _assemble(
    result: hp.SurrogateResult, distribution: Any, basis: Any, ranks: list[int], coefficients: Any
) -> Any:
    inputs = ot.Sample(np.array(result.points))
    inputs.setDescription(distribution.getDescription())
    outputs = ot.Sample(np.array(result.values).reshape(len(inputs), -1))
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
    result: hp.SurrogateResult, distribution: Any, allowed: float
) -> tuple[hp.SurrogateResult, Any]:
    """The surrogate refitted in independent normal variables, which a chaos needs."""
    normal = ot.JointDistribution([ot.Normal()] * distribution.getDimension())
    to_physical = _transformation(normal, distribution)

    def surrogate(points: Array) -> Array:
        return result.surrogate(np.array(to_physical(points)))

    return hp.cut_hdmr(surrogate, normal, tol=allowed / _MARGIN, batch_size=32), normal


@dataclass(frozen=True)
class _Family:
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


def _families(law: Any, aim: float) -> list[_Family]:
    """The law's own polynomials while they stay orthonormal, and two that always are."""
    if law.isDiscrete() and law.getSupport().getSize() == 1:
        return [_Family(law, ot.LegendreFactory())]  # A fixed input needs only the constant.
    own = _Family(law, _OwnPolynomials(law), drift=aim / 10)
    if law.isDiscrete():
        return [own]
    return [own, _Family(law, ot.LegendreFactory()), _Family(law, ot.HermiteFactory())]
