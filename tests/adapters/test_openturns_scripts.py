"""Each script runs twice, with a class of OpenTURNS and with ours, and the answers agree."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hdmr_plugin as hp

ot = pytest.importorskip("openturns")

from hdmr_adapters import _designs  # noqa: E402
from hdmr_adapters import openturns as ours  # noqa: E402

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

LAW = ot.JointDistribution([ot.Uniform(-1, 1), ot.Uniform(0, 2)])
LAW.setDescription(["a", "b"])
# That is 4 a + 2 (b - 1) + 3 a (b - 1) + 2, whose terms have variances 16/3, 4/3 and 1.
MODEL = ot.SymbolicFunction(["a", "b"], ["a + 2 * b + 3 * a * b"])
FIRST, TOTAL = np.array([16, 4]) / 23, np.array([19, 7]) / 23
SAMPLING = "SobolIndicesExperiment-SamplingMethod"
LEVEL = "SobolIndicesAlgorithm-DefaultBootstrapConfidenceLevel"


@pytest.fixture(autouse=True)
def settings():
    """Sobol' points make the estimators of OpenTURNS accurate enough to compare with."""
    ot.ResourceMap.SetAsString(SAMPLING, "QMC")
    ot.RandomGenerator.SetSeed(0)
    yield
    ot.ResourceMap.SetAsString(SAMPLING, "MonteCarlo")
    ot.ResourceMap.SetAsScalar(LEVEL, 0.95)


@pytest.fixture
def few_runs():
    """For designs that cannot show that they are within the tolerance."""
    with warnings.catch_warnings(action="ignore"):
        yield


def both(script, theirs, own, atol):
    answers = []
    for swapped in (theirs, own):
        ot.RandomGenerator.SetSeed(0)
        answers.append(np.concatenate([np.ravel(part) for part in script(swapped)]))
    assert_allclose(answers[1], answers[0], atol=atol)


def quadratics():
    basis = ot.OrthogonalProductPolynomialFactory([LAW.getMarginal(i) for i in range(2)])
    return ot.FixedStrategy(basis, 6)


def read_chaos(algorithm):
    algorithm.run()
    chaos = algorithm.getResult()
    sobol, vector = ot.FunctionalChaosSobolIndices(chaos), ot.FunctionalChaosRandomVector(chaos)
    indices = [sobol.getSobolIndex(0), sobol.getSobolTotalIndex(1), sobol.getSobolIndex([0, 1])]
    return indices, vector.getMean(), chaos.getMetaModel()([0.5, 0.5])


def read_indices(algorithm):
    assert algorithm.getTotalOrderIndicesInterval().getDimension() == 2
    assert isinstance(algorithm.draw(), ot.Graph)
    pair = algorithm.getSecondOrderIndices()[0, 1]
    return algorithm.getFirstOrderIndices(), algorithm.getAggregatedTotalOrderIndices(), pair


@pytest.mark.parametrize("count", [0, 1, 3], ids=["samples", "distribution", "strategies"])
def test_a_chaos_from_samples(count):
    def script(Algorithm):
        X = LAW.getSample(32)
        extra = LAW, quadratics(), ot.LeastSquaresStrategy()
        algorithm = Algorithm(X, MODEL(X), *extra[:count])
        assert algorithm.getInputSample() == X
        ends = algorithm.getDistribution().getRange().getUpperBound()
        return *read_chaos(algorithm), ends, algorithm.getResult().getOutputSample()

    both(script, ot.FunctionalChaosAlgorithm, ours.CutHDMRAlgorithm, atol=0.01)


@pytest.mark.usefixtures("few_runs")
def test_a_chaos_from_a_quadrature():
    def script(Algorithm):
        X, weights = ot.GaussProductExperiment(LAW, [5, 5]).generateWithWeights()
        algorithm = Algorithm(X, weights, MODEL(X), LAW, quadratics(), ot.LeastSquaresStrategy())
        return *read_chaos(algorithm), algorithm.getWeights()

    both(script, ot.FunctionalChaosAlgorithm, ours.CutHDMRAlgorithm, atol=0.01)


@pytest.mark.usefixtures("few_runs")
def test_bootstrap_and_cross_validation_loops():
    def script(Algorithm):
        X = LAW.getSample(24)
        Y = MODEL(X)
        folds = ot.KFoldSplitter(24, 2)  # OpenTURNS 1.25 crashes if nothing holds on to it.
        for train, test in folds:
            algorithm = Algorithm(X[train], Y[train], LAW, quadratics())
            algorithm.run()
            yield algorithm.getResult().getMetaModel()(X[test])
        for _ in range(2):
            rows = ot.BootstrapExperiment.GenerateSelection(24, 24)
            yield from read_chaos(Algorithm(X[rows], Y[rows], LAW, quadratics()))

    both(script, ot.FunctionalChaosAlgorithm, ours.CutHDMRAlgorithm, atol=0.02)


@pytest.mark.parametrize("kind", [ours.CutHDMRAlgorithm, ours.CompressedHDMRAlgorithm])
def test_a_chaos_from_the_function(kind):
    def from_samples(function, law, strategy):
        X = law.getSample(20)
        return ot.FunctionalChaosAlgorithm(X, function(X), law, strategy)

    def script(Algorithm):
        algorithm = Algorithm(MODEL, LAW, quadratics())
        answers = read_chaos(algorithm)
        assert_allclose(MODEL(algorithm.getInputSample()), algorithm.getOutputSample())
        return answers

    both(script, from_samples, kind, atol=0.01)


@pytest.mark.parametrize(
    ("kind", "experiment"),
    [
        (ours.CutHDMRSensitivityAlgorithm, False),
        (ours.CutHDMRSensitivityAlgorithm, True),
        (ours.CompressedHDMRSensitivityAlgorithm, False),
    ],
)
def test_indices_from_the_function(kind, experiment):
    def script(Estimator):
        start = (
            [ot.LowDiscrepancyExperiment(ot.SobolSequence(), LAW, 1024)]
            if experiment
            else [LAW, 1024]
        )
        return read_indices(Estimator(*start, MODEL, True))

    both(script, ot.SaltelliSensitivityAlgorithm, kind, atol=0.01)


def test_indices_from_a_swapped_sampler_and_estimator():
    def script(swapped):
        Experiment, Estimator, N = swapped
        design = Experiment(LAW, N, True).generate()
        design.setDescription(["width", "height"])
        return read_indices(Estimator(design, MODEL(design), N))

    theirs = ot.SobolIndicesExperiment, ot.MartinezSensitivityAlgorithm, 1024
    both(script, theirs, (ours.CutHDMRExperiment, ours.CutHDMRSensitivityAlgorithm, 32), atol=0.01)


@pytest.mark.usefixtures("few_runs")
def test_indices_from_a_real_saltelli_design():
    design = ot.SobolIndicesExperiment(LAW, 32).generate()
    algorithm = ours.CutHDMRSensitivityAlgorithm()
    algorithm.setDesign(design, MODEL(design), 32)
    assert_allclose(algorithm.getFirstOrderIndices(), FIRST, atol=0.03)
    assert algorithm.getTotalOrderIndicesInterval().contains(TOTAL)
    assert "estimated from X" in algorithm.getHDMRResult().message


def test_a_saltelli_design_keeps_its_own_estimates_if_they_beat_the_surrogate():
    design = ot.SobolIndicesExperiment(LAW, 2048, True).generate()
    values = np.array(MODEL(design))
    algorithm = ours.CutHDMRSensitivityAlgorithm(design, values, 2048)
    poor = hp.fit_hdmr(np.array(design)[:4], values[:4, 0], LAW)  # Fitting all would take seconds.
    result = algorithm._or_pick_freeze(poor, values, 2048)
    assert "pick-freeze" in result.message
    assert_allclose([result.first_order, result.total], [FIRST, TOTAL], atol=0.01)


@pytest.mark.skipif(not hasattr(ot, "RankSobolSensitivityAlgorithm"), reason="an older OpenTURNS")
def test_indices_from_any_sample():
    def script(Estimator):
        X = LAW.getSample(3000)
        return [Estimator(X, MODEL(X)).getFirstOrderIndices()]

    both(script, ot.RankSobolSensitivityAlgorithm, ours.ISKSensitivityAlgorithm, atol=0.05)


def test_ishigami_in_150_calls():
    problem = hp.problems.PROBLEMS["ishigami"]
    law = ot.JointDistribution([ot.Uniform(-np.pi, np.pi)] * 3)
    model = ot.SymbolicFunction(list("abc"), ["sin(a) * (1 + 0.1 * c^4) + 7 * sin(b)^2"])
    design = ours.CutHDMRExperiment(law, 150).generate()
    algorithm = ours.CutHDMRSensitivityAlgorithm(design, model(design), 150)
    assert_allclose(algorithm.getFirstOrderIndices(), problem.truth.first_order, atol=0.01)
    assert_allclose(algorithm.getTotalOrderIndices(), problem.truth.total, atol=0.01)
    assert model.getCallsNumber() == 150
    assert "that of the CutHDMRExperiment" in algorithm.getHDMRResult().message


@pytest.mark.usefixtures("few_runs")
def test_a_design_from_a_file_is_recognised_or_speaks_for_itself():
    design = np.array(ours.CutHDMRExperiment(LAW, 24).generate()).round(6)
    shuffled = design[::-1][3:]
    assert ours.CutHDMRSensitivityAlgorithm(shuffled, MODEL(shuffled), 24).getDistribution() == LAW
    _designs._DRAWN.clear()  # As in another process.
    algorithm = ours.CutHDMRSensitivityAlgorithm(design, MODEL(design), 24)
    assert algorithm.getDistribution() is None
    assert algorithm.getFirstOrderIndicesInterval().contains(FIRST)
    assert "estimated from X" in algorithm.getHDMRResult().message
    algorithm.setDistribution(LAW)
    assert_allclose(algorithm.getTotalOrderIndices(), TOTAL, atol=1e-3)


def test_discrete_laws_that_give_the_same_rows_are_not_mistaken_for_each_other():
    laws = [ot.JointDistribution([ot.Binomial(2, p)] * 2) for p in (0.4, 0.5)]
    design, _ = (ours.CutHDMRExperiment(law, 200).generate() for law in laws)
    with pytest.raises(ValueError, match="setDistribution"):
        ours.CutHDMRSensitivityAlgorithm(design, MODEL(design), 200).run()


@pytest.mark.parametrize(
    ("theirs", "own"),
    [
        (ot.FunctionalChaosAlgorithm, ours.CutHDMRAlgorithm),
        (ot.FunctionalChaosAlgorithm, ours.CompressedHDMRAlgorithm),
        (ot.SobolIndicesExperiment, ours.CutHDMRExperiment),
        (ot.SaltelliSensitivityAlgorithm, ours.CutHDMRSensitivityAlgorithm),
        (ot.SaltelliSensitivityAlgorithm, ours.CompressedHDMRSensitivityAlgorithm),
        (ot.SaltelliSensitivityAlgorithm, ours.ISKSensitivityAlgorithm),
    ],
)
def test_no_method_is_missing(theirs, own):
    assert {name for name in dir(theirs) if name[0] != "_"} - set(dir(own)) == {"thisown"}


def test_tuning_setters_say_that_they_have_no_effect():
    ot.ResourceMap.SetAsScalar(LEVEL, 0.5)
    algorithm = ours.CompressedHDMRSensitivityAlgorithm(LAW, None, MODEL)
    assert algorithm.getConfidenceLevel() == 0.5
    with pytest.warns(UserWarning, match="no effect.*setConfidenceLevel") as caught:
        algorithm.setBootstrapSize(7)
    assert (caught[0].filename, algorithm.getBootstrapSize()) == (__file__, 7)
    law, interval = (
        algorithm.getTotalOrderIndicesDistribution(),
        algorithm.getTotalOrderIndicesInterval(),
    )
    assert_allclose(law.getMarginal(1).computeQuantile(0.75), interval.getUpperBound()[1])
    chaos = ours.CutHDMRAlgorithm(MODEL, LAW)
    with pytest.warns(UserWarning, match="no effect.*error_estimate"):
        assert isinstance(chaos.getProjectionStrategy(), ot.ProjectionStrategy)
    with pytest.warns(UserWarning, match="no effect"):
        assert isinstance(chaos.getAdaptiveStrategy(), ot.AdaptiveStrategy)


def test_the_surrogate_has_derivatives_on_the_scale_of_each_input():
    law = ot.JointDistribution([ot.Normal(1e-7, 1e-8), ot.Uniform(1e11, 2e11), ot.Dirac(0.0)])
    model = ot.SymbolicFunction(["a", "b", "c"], ["(1e7 * a)^3 * (1e-11 * b)^2"])
    algorithm = ours.CutHDMRAlgorithm(model, law)
    algorithm.setTolerance(1e-4)
    algorithm.run()
    a, b, units = 1.05, 1.4, np.array([1e-7, 1e11, 1])
    surrogate, point = algorithm.getSurrogate(), units * [a, b, 0]
    gradient = np.ravel(surrogate.gradient(point)) * units
    assert_allclose(gradient, [3 * a**2 * b**2, 2 * a**3 * b, 0], atol=0.01)
    hessian = np.array(surrogate.hessian(point).getSheet(0)) * np.outer(units, units)
    true = [[6 * a * b**2, 6 * a**2 * b, 0], [6 * a**2 * b, 2 * a**3, 0], [0, 0, 0]]
    assert_allclose(hessian, true, atol=0.01)


CURVES = ot.VertexValuePointToFieldFunction(
    ot.SymbolicFunction(["t", "a", "b"], ["5 + a + t * b", "t^2 * a * b - b"]),
    ot.RegularGrid(0.0, 0.5, 5),
)


@pytest.mark.skipif(not hasattr(ot, "PointToFieldFunctionalChaosAlgorithm"), reason="too old")
@pytest.mark.parametrize("blocks", [[[0, 1]], [[0], [1]]])
def test_a_field_s_chaos(blocks):
    def script(Algorithm):
        X = LAW.getSample(60)
        algorithm = Algorithm(X, CURVES(X), LAW)
        algorithm.setThreshold(1e-8)
        algorithm.setBlockIndices(blocks)
        algorithm.run()
        result = algorithm.getResult()
        indices = ot.FieldFunctionalChaosSobolIndices(result)
        return (
            result.getPointToFieldMetaModel()([0.5, 1.5]),
            result.getOutputKLResultCollection()[0].getEigenvalues(),
            result.getModesSample(),
            indices.getFirstOrderIndices(),
            indices.getTotalOrderIndices(),
        )

    both(script, ot.PointToFieldFunctionalChaosAlgorithm, ours.CutHDMRFieldAlgorithm, atol=0.01)


def test_a_field_from_its_function_with_blocks_in_any_order():
    algorithm = ours.CutHDMRFieldAlgorithm(CURVES, LAW)
    algorithm.setBlockIndices([[1], [0]])
    algorithm.run()
    result = algorithm.getResult()
    assert result.getModesSample().getDimension() == 4
    assert_allclose(result.getPointToFieldMetaModel()([0.5, 1.5]), CURVES([0.5, 1.5]), atol=0.01)
    algorithm.setThreshold(0.1)
    algorithm.setRecompress(True)
    assert algorithm.getResult().getModesSample().getDimension() == 2
    with pytest.raises(ValueError, match="each of the 2 components once"):
        algorithm.setBlockIndices([[0]])


def test_a_large_design_is_fitted_only_as_far_as_its_indices_need():
    kinked = ot.SymbolicFunction(["a", "b"], ["abs(a) + b / 2"])
    design = ot.SobolIndicesExperiment(LAW, 500).generate()
    sobol = ours.CutHDMRSensitivityAlgorithm(design, kinked(design), 500)
    sobol.setDistribution(LAW)
    assert_allclose(sobol.getTotalOrderIndices(), 0.5, atol=0.01)
    assert sobol.getHDMRResult().history[-1].runs < 500


def test_advice_names_the_setters():
    with pytest.warns(RuntimeWarning, match="Raise N or setMaximumCallsNumber") as caught:
        ours.CutHDMRSensitivityAlgorithm(LAW, 6, MODEL).run()
    assert "max_runs" not in str(caught[0].message)


def test_a_matrix_output_and_known_runs():
    def model(x):
        return x[:, None] * [1, 2]

    X = np.array(LAW.getSample(24))
    algorithm = ours.CutHDMRAlgorithm(model, LAW)
    algorithm.setAggregate(True)
    algorithm.setKnownRuns(X, model(X))
    algorithm.run()
    assert algorithm.getHDMRResult().known_runs == 24
    assert_allclose(algorithm.getResult().getMetaModel()([1, 2]), [1, 4], atol=0.01)


def test_the_published_estimator_needs_the_function():
    algorithm = ours.CutHDMRSensitivityAlgorithm(LAW, None, MODEL)
    algorithm.setEstimator("paper")
    algorithm.setMaximumOrder(1)
    assert_allclose(algorithm.getTotalOrderIndices(), [0.8, 0.2], atol=0.01)  # Without the pair.
    X = LAW.getSample(10)
    algorithm.setDesign(X, MODEL(X), 10)
    with pytest.raises(ValueError, match=r"setEstimator.*given samples"):
        algorithm.run()


def test_misuse_is_named():
    X = LAW.getSample(10)
    with pytest.raises(ValueError, match="has 10 points, but the output sample has 4"):
        ours.CutHDMRAlgorithm(X, X[:4])
    with pytest.raises(ValueError, match="3 inputs, where 2"):
        ours.CutHDMRAlgorithm(X, X, ot.Normal(3))
    with pytest.raises(ValueError, match="3 weights"):
        ours.CutHDMRAlgorithm(X, [1, 1, 1], X, LAW)
    with pytest.raises(TypeError, match="followed by the output"):
        ours.CutHDMRAlgorithm(X, LAW)
    with pytest.raises(TypeError, match=r"CutHDMRAlgorithm\(X, Y\)"):
        ours.CompressedHDMRAlgorithm(X, X, LAW)
    with pytest.raises(ValueError, match="dependent"):
        ours.CutHDMRExperiment(ot.Normal([0, 0], ot.CovarianceMatrix([[1, 0.5], [0.5, 1]])), 20)
    with pytest.raises(RuntimeError, match="setDesign"):
        ours.CutHDMRSensitivityAlgorithm().run()
