import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hdmr_plugin as hp

ot = pytest.importorskip("openturns")

from hdmr_adapters.openturns import (  # noqa: E402
    CompressedHDMRAlgorithm,
    CompressedHDMRSensitivityAlgorithm,
    CutHDMRAlgorithm,
    CutHDMRSensitivityAlgorithm,
    ISKSensitivityAlgorithm,
)
from openturns.usecases import (  # noqa: E402
    cantilever_beam,
    fission_gas,
    ishigami_function,
)

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

TOL = 1e-2
CUBE = ot.JointDistribution([ot.Uniform(-1, 1)] * 3)
CUBE.setDescription(["a", "b", "c"])
# Variances 1/3, 4/3 and, for the pair, 1: 8/3 in all.
PAIR = ot.SymbolicFunction(["a", "b", "c"], ["a + 2 * b + 3 * a * c"])
PAIR_FIRST, PAIR_TOTAL = np.array([1, 4, 0]) / 8, np.array([4, 4, 3]) / 8


def fitted(function, distribution, kind=CutHDMRAlgorithm):
    algorithm = kind(function, distribution)
    algorithm.run()
    return algorithm


def chaos_statistics(chaos, output=0):
    vector = ot.FunctionalChaosRandomVector(chaos)
    sobol = ot.FunctionalChaosSobolIndices(chaos)
    inputs = range(chaos.getDistribution().getDimension())
    return hp.problems.Truth(
        vector.getMean()[output],
        np.sqrt(vector.getCovariance()[output, output]),
        np.array([sobol.getSobolIndex(i, output) for i in inputs]),
        np.array([sobol.getSobolTotalIndex(i, output) for i in inputs]),
    )


def draw(distribution, size):
    ot.RandomGenerator.SetSeed(0)
    return distribution.getSample(size)


def line_field(mesh):
    """`t * a + t**2 * b` at each vertex `t`."""
    t = np.array(mesh.getVertices())
    return ot.PythonPointToFieldFunction(3, mesh, 1, lambda x: t * x[0] + t**2 * x[1])


@pytest.fixture(scope="module")
def ishigami():
    case = ishigami_function.IshigamiModel()
    case.distribution = ot.JointDistribution([case.X1, case.X2, case.X3])  # It has had three names.
    return case, fitted(case.model, case.distribution)


def test_the_result_is_a_real_chaos_with_the_true_statistics(ishigami):
    case, algorithm = ishigami
    chaos = algorithm.getResult()
    assert type(chaos) is ot.FunctionalChaosResult
    assert hp.problems.PROBLEMS["ishigami"].truth.error(chaos_statistics(chaos)) < TOL
    assert chaos_statistics(chaos).error(algorithm.getHDMRResult()) < TOL / 10
    pair = ot.FunctionalChaosSobolIndices(chaos).getSobolIndex([0, 2])
    assert pair == pytest.approx(case.S13, abs=TOL)


def test_the_metamodel_validates_and_survives_pickling(ishigami):
    case, algorithm = ishigami
    X = draw(case.distribution, 200)
    metamodel = pickle.loads(pickle.dumps(algorithm.getResult())).getMetaModel()
    assert metamodel.getInputDescription() == case.distribution.getDescription()
    assert ot.MetaModelValidation(case.model(X), metamodel(X)).computeR2Score()[0] > 0.99
    exact = pickle.loads(pickle.dumps(algorithm.getSurrogate()))
    assert_allclose(np.ravel(exact(X)), algorithm.getHDMRResult().surrogate(X))
    assert np.std(metamodel(X) - exact(X)) < TOL * algorithm.getHDMRResult().std


@pytest.mark.skipif(not hasattr(ot, "FunctionalChaosValidation"), reason="an older OpenTURNS")
def test_leave_one_out_validation_refuses_rather_than_reports_nonsense(ishigami):
    chaos = ishigami[1].getResult()
    assert not chaos.isLeastSquares()
    with pytest.raises(TypeError, match=r"least.squares"):
        ot.FunctionalChaosValidation(chaos)


@pytest.mark.parametrize("kind", [CutHDMRAlgorithm, CompressedHDMRAlgorithm])
def test_a_mean_of_zero_still_has_the_first_row(kind):
    chaos = fitted(PAIR, CUBE, kind).getResult()
    assert chaos.getIndices()[0] == 0
    truth = hp.problems.Truth(0, np.sqrt(8 / 3), PAIR_FIRST, PAIR_TOTAL)
    assert truth.error(chaos_statistics(chaos)) < TOL


@pytest.mark.slow
def test_the_beam_use_case_with_its_copula():
    case = cantilever_beam.CantileverBeam()
    chaos = fitted(case.model, case.distribution).getResult()
    X = draw(case.distribution, 2000)
    Y = np.ravel(case.model(X))
    assert np.std(np.ravel(chaos.getMetaModel()(X)) - Y) < 3 * TOL * Y.std()
    assert chaos_statistics(chaos).std == pytest.approx(Y.std(), rel=4 / np.sqrt(len(Y)))


def test_laws_whose_own_polynomials_drift():
    laws = ot.JointDistribution([ot.LogNormal(0, 1), ot.Gumbel(1, 0)])
    function = ot.SymbolicFunction(["a", "b"], ["log(a) + 3 * exp(-exp(-b))"])
    # A standard normal, plus three times a uniform.
    shares = np.array([1, 0.75]) / 1.75
    truth = hp.problems.Truth(1.5, np.sqrt(1.75), shares, shares)
    assert truth.error(chaos_statistics(fitted(function, laws).getResult())) < TOL


def test_a_law_with_few_moments():
    chaos = fitted(lambda x: x[:, 0], ot.Student(3), CompressedHDMRAlgorithm).getResult()
    assert chaos_statistics(chaos).std == pytest.approx(np.sqrt(3), rel=TOL)
    assert chaos.getMetaModel()([2.0])[0] == pytest.approx(2, abs=TOL * np.sqrt(3))


def test_discrete_fixed_and_offset_inputs():
    laws = ot.JointDistribution(
        [ot.Binomial(4, 0.5), ot.Dirac(2), ot.Poisson(3), ot.Normal(1e6, 2)]
    )
    function = ot.SymbolicFunction(["a", "b", "c", "d"], ["a * b + c + d"])
    shares = np.array([4, 0, 3, 4]) / 11
    truth = hp.problems.Truth(1e6 + 7, np.sqrt(11), shares, shares)
    assert truth.error(chaos_statistics(fitted(function, laws).getResult())) < TOL


def high_degree_among_many(degree):
    legendre = np.polynomial.Legendre.basis(degree) * np.sqrt(2 * degree + 1)
    laws = ot.JointDistribution([ot.Uniform(-1, 1)] * 2 + [ot.Dirac(0)] * 98)
    return fitted(lambda x: x[:, 0] * np.sqrt(3) + legendre(x[:, 1]), laws, CompressedHDMRAlgorithm)


def test_a_term_that_openturns_misnumbers_stays_with_its_input():
    numbering, degrees = ot.LinearEnumerateFunction(100), [0, 11] + [0] * 98
    assert list(numbering(numbering.inverse(degrees))) != degrees
    sobol = ot.FunctionalChaosSobolIndices(high_degree_among_many(11).getResult())
    assert sobol.getSobolIndex(1) == pytest.approx(0.5, abs=TOL)


def test_a_term_that_has_no_number_is_reported():
    algorithm = high_degree_among_many(20)
    with pytest.warns(RuntimeWarning, match="cannot number"):
        algorithm.getResult()


def test_a_jump_is_reported_and_the_exact_surrogate_offered():
    function = ot.SymbolicFunction(["a", "b"], ["sign(a - 0.3) + b"])
    algorithm = fitted(function, CUBE.getMarginal([0, 1]))
    with pytest.warns(RuntimeWarning, match=r"jump.*getSurrogate") as caught:
        algorithm.getResult()
    assert caught[0].filename == __file__
    assert_allclose(algorithm.getSurrogate()([[0.27, 0], [0.33, 0]]), [[-1], [1]], atol=0.05)


def test_outputs_of_very_different_sizes():
    function = ot.SymbolicFunction(["a", "b", "c"], ["1e9 * a", "1e-9 * (b + 2 * c)", "5"])
    chaos = fitted(function, CUBE).getResult()
    assert_allclose(chaos_statistics(chaos, 1).total, [0, 0.2, 0.8], atol=TOL)
    assert_allclose(chaos.getMetaModel()([0.5, 1, 1]), [5e8, 3e-9, 5], rtol=TOL)


@pytest.mark.parametrize("kind", [CutHDMRSensitivityAlgorithm, CompressedHDMRSensitivityAlgorithm])
def test_the_getters_of_saltelli(kind):
    state = ot.RandomGenerator.GetState()
    algorithm = kind(CUBE, np.int64(200), PAIR, True)
    first = algorithm.getFirstOrderIndices(np.int64(0))
    assert isinstance(first, ot.Point)
    assert_allclose(first, PAIR_FIRST, atol=TOL)
    assert_allclose(algorithm.getTotalOrderIndices(), PAIR_TOTAL, atol=TOL)
    pairs = algorithm.getSecondOrderIndices()
    assert isinstance(pairs, ot.SymmetricMatrix)
    assert pairs[0, 2] == pairs[2, 0] == pytest.approx(3 / 8, abs=TOL)
    assert algorithm.getFirstOrderIndicesInterval().contains(first)
    assert isinstance(algorithm.draw(), ot.Graph)
    assert ot.RandomGenerator.GetState().getIndex() == state.getIndex()
    with pytest.raises(ValueError, match="marginalIndex must be below 1"):
        algorithm.getTotalOrderIndices(1)


def test_a_field_with_a_constant_vertex():
    field = line_field(ot.RegularGrid(0, 1, 3))
    algorithm = CutHDMRSensitivityAlgorithm(CUBE, None, field)
    assert np.isnan(algorithm.getTotalOrderIndices(0)).all()
    assert_allclose(algorithm.getTotalOrderIndices(2), [0.2, 0.8, 0], atol=TOL)
    assert_allclose(algorithm.getAggregatedFirstOrderIndices(), [5 / 22, 17 / 22, 0], atol=TOL)
    assert "Aggregated" in algorithm.draw().getTitle()
    with pytest.raises(ValueError, match="constant"):
        algorithm.draw(0)
    metamodel = fitted(field, CUBE, CompressedHDMRAlgorithm).getResult().getMetaModel()
    assert_allclose(metamodel([0.5, 0.25, 0]), [0, 0.75, 2], atol=TOL)


def test_isk_on_samples():
    X = draw(CUBE, 200)
    algorithm = ISKSensitivityAlgorithm(X, PAIR(X), CUBE)
    assert algorithm.getHDMRResult().names == ("a", "b", "c")
    assert_allclose(algorithm.getTotalOrderIndices(), PAIR_TOTAL, atol=TOL)
    assert algorithm.getSecondOrderIndices()[0, 2] == pytest.approx(3 / 8, abs=TOL)
    assert isinstance(algorithm.draw(0), ot.Graph)


def test_isk_on_a_process_sample():
    X = draw(CUBE, 200)
    algorithm = ISKSensitivityAlgorithm(X, line_field(ot.RegularGrid(0, 1, 3))(X))
    usual = algorithm.getTotalOrderIndicesInterval().getVolume()
    algorithm.setConfidenceLevel(0.999)
    wide = algorithm.getTotalOrderIndicesInterval()
    assert wide.getVolume() > usual
    assert wide.contains([5 / 22, 17 / 22, 0])


@pytest.mark.skipif(not hasattr(ot, "RankSobolSensitivityAlgorithm"), reason="an older OpenTURNS")
def test_isk_on_the_fission_gas_table_agrees_with_ranks():
    folder = fission_gas.__file__.removesuffix(".py")
    X, Y = (ot.Sample.ImportFromTextFile(f"{folder}_{n}train.csv", ";") for n in "Xy")
    Y = Y.getMarginal([0, 1, 2])
    ours = ISKSensitivityAlgorithm(X, Y).getAggregatedFirstOrderIndices()
    ranks = ot.RankSobolSensitivityAlgorithm(X, Y).getAggregatedFirstOrderIndices()
    assert_allclose(ours, ranks, atol=2 / np.sqrt(len(X)))


def test_setters_reach_the_method(tmp_path):
    blocks = []

    def model(points):
        blocks.append(len(points))
        return np.array(PAIR(points))

    def run():
        algorithm = CutHDMRAlgorithm(ot.PythonFunction(3, 1, func_sample=model), CUBE)
        algorithm.setTolerance(0)
        algorithm.setMaximumCallsNumber(20)
        algorithm.setBlockSize(4)
        algorithm.setSeed(3)
        algorithm.setStore(tmp_path / "runs.db")
        with pytest.warns(RuntimeWarning, match="20 runs"):
            algorithm.run()
        return algorithm

    first = run()
    assert (sum(blocks), max(blocks)) == (20, 4)
    assert run().getHDMRResult().std == first.getHDMRResult().std
    assert sum(blocks) == 20
    assert (first.getSeed(), first.getOnFailure(), first.getExecutor()) == (3, "raise", None)


def test_cheap_fields_and_an_executor():
    mesh = ot.RegularGrid(1, 1, 2)
    algorithm = CutHDMRSensitivityAlgorithm(CUBE, None, line_field(mesh))
    algorithm.setLowFidelity([hp.Fidelity(line_field(mesh), cost=0.01)])
    with ThreadPoolExecutor(1) as executor:
        algorithm.setExecutor(executor)
        assert_allclose(algorithm.getTotalOrderIndices(0), [0.5, 0.5, 0], atol=TOL)
    assert algorithm.getHDMRResult().low_fidelity_runs[0] > 0


def test_a_python_function_that_raises():
    calls = []

    def model(x):
        calls.append(x)
        if len(calls) in (9, 18):
            raise OSError("no licence")
        return [x[0] + x[1]]

    algorithm = CompressedHDMRAlgorithm(ot.PythonFunction(3, 1, model), CUBE)
    with pytest.raises(hp.ModelError, match="no licence"):
        algorithm.run()
    algorithm.setOnFailure("skip")
    with warnings.catch_warnings(action="ignore"):
        algorithm.run()
    assert len(algorithm.getHDMRResult().failures) == 1


def test_misuse_is_named_before_any_run():
    X = draw(CUBE, 10)
    with pytest.raises(TypeError, match="ISKSensitivityAlgorithm"):
        CutHDMRSensitivityAlgorithm(X, X, 2)
    with pytest.raises(ValueError, match="takes 3 inputs"):
        CutHDMRAlgorithm(line_field(ot.RegularGrid(0, 1, 2)), ot.Normal(2))
    algorithm = CutHDMRAlgorithm(PAIR, ot.Normal(3))
    with pytest.raises(ValueError, match="tol"):
        algorithm.setTolerance(-1)
    with pytest.raises(RuntimeError, match=r"run\(\)"):
        algorithm.getResult()
