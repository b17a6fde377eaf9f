"""Each adapter, with fewer runs than inputs."""

import numpy as np
import pytest
from hdmr_adapters.salib import cut_hdmr, isk
from wide_table import draws

pytestmark = pytest.mark.filterwarnings("ignore:Not converged")

SIZE, RUNS = 40, 30
PROBLEM = {"num_vars": SIZE, "names": [f"p{i}" for i in range(SIZE)], "bounds": [[-1, 1]] * SIZE}
X = 2 * draws(RUNS, SIZE) - 1
TOTAL = np.zeros(SIZE)
TOTAL[[3, 30]] = 15 / 18, 6 / 18


def model(x):
    """The variances of its terms are as 12 to 3 to 3."""
    x = np.asarray(x)
    return 2 * x[:, 3] + x[:, 30] + 3**0.5 * x[:, 3] * x[:, 30]


def test_salib_samples_and_analyzes_and_pairs_only_when_asked():
    points = cut_hdmr.sample(PROBLEM, RUNS)
    assert np.array_equal(cut_hdmr.sample(PROBLEM, 100)[:RUNS], points)
    found = cut_hdmr.analyze(PROBLEM, model(points))
    assert found["ST"] == pytest.approx(TOTAL, abs=1e-3)
    assert "S2" in found
    assert "second_order" not in vars(found.result)
    assert found["S2"][3, 30] == pytest.approx(1 / 6, abs=1e-3)
    assert [len(table) for table in found.to_df()] == [SIZE, SIZE, SIZE * (SIZE - 1) // 2]


def test_salib_analyzes_a_given_sample():
    assert isk.analyze(PROBLEM, X, model(X))["ST"] == pytest.approx(TOTAL, abs=1e-3)


def test_a_budget_below_the_cuts_of_few_inputs_gets_a_design():
    problem = {"num_vars": 12, "names": PROBLEM["names"][:12], "bounds": [[-1, 1]] * 12}
    points = cut_hdmr.sample(problem, 10)
    found = cut_hdmr.analyze(problem, points, 2 * points[:, 0] + points[:, 5])
    assert found["ST"][[0, 5]] == pytest.approx([0.8, 0.2], abs=1e-3)


@pytest.mark.slow
def test_openturns_gives_indices_a_drawing_and_a_chaos():
    ot = pytest.importorskip("openturns")
    import hdmr_adapters.openturns as ours

    law = ot.JointDistribution([ot.Uniform()] * SIZE)
    points = ours.CutHDMRExperiment(law, RUNS).generate()
    values = ot.Sample(model(points)[:, None])
    for algorithm in (
        ours.CutHDMRSensitivityAlgorithm(points, values, RUNS),
        ours.ISKSensitivityAlgorithm(points, values, law),
    ):
        assert np.array(algorithm.getTotalOrderIndices()) == pytest.approx(TOTAL, abs=1e-3)
        assert algorithm.draw().getTitle().endswith("top 15 of 40")
    fit = ours.CutHDMRAlgorithm(points, values, law)
    fit.run()
    assert np.ravel(fit.getResult().getMetaModel()(X)) == pytest.approx(model(X), abs=1e-2)


@pytest.mark.slow
def test_chaospy_gives_indices_and_a_polynomial():
    chaospy = pytest.importorskip("chaospy")
    import hdmr_adapters.chaospy as ours

    law = chaospy.Iid(chaospy.Uniform(-1, 1), SIZE)
    assert ours.Sens_t(X.T, model(X), law) == pytest.approx(TOTAL, abs=1e-3)
    assert ours.fit_design(X.T, model(X), law)(*-X.T) == pytest.approx(model(-X), abs=1e-2)
