"""Reliability scripts of OpenTURNS, with one line changed."""

import numpy as np
import pytest
from scipy import stats

ot = pytest.importorskip("openturns")

from hdmr_adapters.openturns import CutHDMRReliabilityAlgorithm  # noqa: E402

tail = stats.norm.sf
X = ot.RandomVector(ot.Normal(2))


def event_of(formula, operator, threshold):
    function = ot.SymbolicFunction(["a", "b"], [formula])
    return ot.ThresholdEvent(ot.CompositeRandomVector(function, X), operator, threshold)


def probability_of(event):
    algorithm = CutHDMRReliabilityAlgorithm(event)
    algorithm.run()
    return algorithm.getResult().getProbabilityEstimate()


def test_a_monte_carlo_script():
    model = ot.PythonFunction(2, 1, lambda x: [x[0] - x[1]])
    law = ot.JointDistribution([ot.Normal(10, 0.8), ot.Normal(6, 0.6)])
    event = ot.ThresholdEvent(ot.CompositeRandomVector(model, ot.RandomVector(law)), ot.Less(), 0)
    algorithm = CutHDMRReliabilityAlgorithm(event, ot.MonteCarloExperiment())
    algorithm.setMaximumOuterSampling(10_000)
    algorithm.setBlockSize(1000)
    algorithm.setMaximumCoefficientOfVariation(0.05)
    algorithm.run()
    result = algorithm.getResult()
    assert isinstance(result, ot.ProbabilitySimulationResult)
    assert abs(result.getProbabilityEstimate() - tail(4)) < result.getConfidenceLength(0.99) / 2
    assert 0 < result.getCoefficientOfVariation() <= 0.05
    assert (
        result.getOuterSampling() * result.getBlockSize() == model.getEvaluationCallsNumber() < 50
    )
    depth = stats.norm.pdf(4) / tail(4)
    mean = [10 - 0.64 * depth, 6 + 0.36 * depth]
    assert list(result.getMeanPointInEventDomain()) == pytest.approx(mean, abs=0.05)
    assert list(result.getImportanceFactors()) == pytest.approx([0.64, 0.36], abs=0.02)
    assert isinstance(result.drawImportanceFactors(), ot.Graph)
    assert len(algorithm.drawProbabilityConvergence().getDrawables()) == 3
    assert algorithm.getConvergenceStrategy().getSample()[-1, 0] == result.getProbabilityEstimate()


def test_the_sampling_caps_the_runs_and_a_short_study_warns():
    algorithm = CutHDMRReliabilityAlgorithm(event_of("a + b", ot.Greater(), 6), 2.0, 0.1)
    algorithm.setMaximumOuterSampling(6)
    algorithm.setBlockSize(2)
    algorithm.setMaximumCoefficientOfVariation(-1)
    with pytest.warns(UserWarning, match="no effect"):
        algorithm.setConditionalProbability(0.2)
    with pytest.warns(RuntimeWarning, match="Not converged"):
        algorithm.run()
    assert algorithm.getHDMRResult().runs == algorithm.getInputSample().getSize() == 12


def test_members_of_a_union_that_share_a_function_run_it_once():
    model = ot.PythonFunction(2, 1, lambda x: [x[0]])
    sides = [(ot.LessOrEqual(), -3.5), (ot.Greater(), 3.2)]
    events = [ot.ThresholdEvent(ot.CompositeRandomVector(model, X), *side) for side in sides]
    algorithm = CutHDMRReliabilityAlgorithm(ot.UnionEvent(events))
    algorithm.run()
    found = algorithm.getHDMRResult()
    assert found.probability == pytest.approx(tail(3.5) + tail(3.2), rel=0.1)
    assert found.runs == model.getEvaluationCallsNumber()


@pytest.mark.slow
def test_nested_and_domain_events():
    both = ot.IntersectionEvent([event_of("a", ot.Greater(), 2), event_of("b", ot.Greater(), 2)])
    nested = ot.UnionEvent([both, event_of("a", ot.Less(), -3.3)])
    assert probability_of(nested) == pytest.approx(tail(2) ** 2 + tail(3.3), rel=0.1)
    box = ot.Interval([2, 1], [0, 2], [True, True], [False, True])
    truth = tail(2) * (tail(1) - tail(2))
    assert probability_of(ot.DomainEvent(X, box)) == pytest.approx(truth, rel=0.1)
    outside = ot.LevelSet(ot.SymbolicFunction(["a", "b"], ["a^2 + b^2"]), ot.Greater(), 16)
    assert probability_of(ot.DomainEvent(X, outside)) == pytest.approx(np.exp(-8), rel=0.1)


def test_what_is_no_supported_event_is_refused():
    with pytest.raises(TypeError, match="expected an OpenTURNS event"):
        CutHDMRReliabilityAlgorithm(X)
    with pytest.raises(TypeError, match="Interval or a LevelSet"):
        CutHDMRReliabilityAlgorithm(ot.DomainEvent(X, ot.DomainComplement(ot.Interval(2))))
    with pytest.raises(ValueError, match="Less or Greater"):
        CutHDMRReliabilityAlgorithm(event_of("a", ot.Equal(), 1))
