import pickle
from copy import deepcopy
from importlib.metadata import version

import matplotlib.pyplot as plt
import numpy as np
import pytest
from hdmr_adapters.salib import ProblemSpec, cut_hdmr, isk
from numpy.testing import assert_allclose
from SALib.analyze import sobol as sobol_analyzer
from SALib.sample import latin
from SALib.sample import sobol as sobol_sampler
from SALib.util import ResultDict, read_param_file

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

TOL = 1e-2
PROBLEM = {"num_vars": 3, "names": ["a", "b", "c"], "bounds": [[-1, 1]] * 3}
LATIN = latin.sample(dict(PROBLEM), 128, seed=1)  # It writes to the problem that it is given.
FIRST, TOTAL = np.array([1, 4, 0]) / 8, np.array([4, 4, 3]) / 8


def pair(x):
    return x[:, 0] + 2 * x[:, 1] + 3 * x[:, 0] * x[:, 2]


def two_outputs(x):
    return np.column_stack([pair(x), x[:, 1] + 2 * x[:, 2]])


ROUTES = {
    "fixed": lambda spec, f: spec.sample_cut_hdmr(64).evaluate(f).analyze_cut_hdmr(),
    "isk": lambda spec, f: spec.set_samples(LATIN).evaluate(f).analyze_isk(),
    "adaptive": lambda spec, f: spec.run_cut_hdmr(f),
    "compressed": lambda spec, f: spec.run_compressed_hdmr(f),
}


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.mark.parametrize("method", [cut_hdmr, isk])
def test_results_have_the_form_of_sobol_analyze(method, capsys):
    problem = deepcopy(PROBLEM)
    X = cut_hdmr.sample(problem, 64) if method is cut_hdmr else LATIN
    ours = method.analyze(problem, X, pair(X)[:, None], print_to_console=True)
    assert problem == PROBLEM
    assert "S2_conf" in capsys.readouterr().out
    assert isinstance(ours, ResultDict)
    assert_allclose([ours["S1"], ours["ST"]], [FIRST, TOTAL], atol=TOL)
    assert ours["S2"][0, 2] == pytest.approx(3 / 8, abs=TOL)

    theirs = sobol_analyzer.analyze(problem, pair(sobol_sampler.sample(problem, 8, seed=1)), seed=1)
    for key, value in theirs.items():
        np.testing.assert_array_equal(np.isnan(ours[key]), np.isnan(value))
    tables = pickle.loads(pickle.dumps(ours)).to_df()
    for table, model in zip(tables, theirs.to_df(), strict=True):
        assert (list(table.index), list(table)) == (list(model.index), list(model))


@pytest.mark.parametrize("route", ROUTES)
def test_several_outputs_and_groups(route):
    spec = ProblemSpec(PROBLEM | {"groups": ["z", "b", "z"], "outputs": ["u", "v"]})
    assert ROUTES[route](spec, two_outputs) is spec
    assert spec.analysis["u"]["names"] == ["z", "b"]
    assert_allclose(spec.analysis["u"]["S1"], [0.5, 0.5], atol=TOL)
    assert_allclose(spec.analysis["v"]["ST"], [0.8, 0.2], atol=TOL)
    assert [len(tables) for tables in spec.to_df()] == [3, 3]
    assert "ST_conf" in str(spec)


def test_plots_of_one_output_and_of_several():
    for model, shape in ((pair, (3,)), (two_outputs, (2, 3))):
        spec = ProblemSpec(PROBLEM).run_compressed_hdmr(model)
        assert spec.plot().shape == shape
        assert_allclose(spec.heatmap().images[0].get_array(), [FIRST, TOTAL], atol=TOL)


def test_conf_is_a_half_width_at_the_level_asked():
    X = LATIN
    Y = pair(X) + np.random.default_rng(0).normal(0, 0.3, len(X))
    indices = isk.analyze(PROBLEM, X, Y, conf_level=0.8, calc_second_order=False)
    low, high = indices.result.interval("total", 0.8)
    assert_allclose(indices["ST_conf"], np.maximum(indices["ST"] - low, high - indices["ST"]))
    assert "S2" not in indices
    assert len(indices.to_df()) == 2


def test_every_dists_means_what_it_does_to_salib():
    bounds = {
        "unif": [1, 4],
        "logunif": [1, 5],
        "norm": [3, 0.8],
        "lognorm": [1, 0.3],
        "truncnorm": [0, 4, 1, 1.5],
        "triang": [1, 6, 0.2],
        "weibull": [2, 3, 1],
    }
    if version("SALib") == "1.5.1":
        del bounds["logunif"], bounds["weibull"]
    problem = {"names": list(bounds), "dists": list(bounds), "bounds": list(bounds.values())}
    spec = ProblemSpec(problem).run_cut_hdmr(lambda x: x.sum(axis=1))
    X = latin.sample(problem | {"num_vars": len(bounds)}, 2**13, seed=1)
    assert_allclose(spec.analysis["S1"], X.var(axis=0) / X.var(axis=0).sum(), atol=TOL)
    assert spec.analysis.result.mean == pytest.approx(X.mean(axis=0).sum(), abs=TOL)


def test_a_design_that_went_through_salibs_files(tmp_path):
    (tmp_path / "problem.txt").write_text("a -1 1\nb -1 1\nc -1 1\n")
    problem = read_param_file(str(tmp_path / "problem.txt"))
    X = cut_hdmr.sample(problem, 60)
    assert len(X) <= 60
    np.savetxt(tmp_path / "X.txt", X, fmt="%.8e")
    indices = cut_hdmr.analyze(problem, np.loadtxt(tmp_path / "X.txt"), pair(X))
    assert_allclose(indices["ST"], TOTAL, atol=TOL)


def test_a_sample_that_does_not_follow_the_problem():
    X = LATIN * [1, 0.25, 1]
    Y = X[:, 0] + 4 * X[:, 1]
    with pytest.warns(UserWarning, match="does not agree"):
        isk.analyze(PROBLEM, X, Y)
    indices = isk.analyze(PROBLEM, X, Y, inputs=None, conf_level=0.999)
    assert indices["names"] == PROBLEM["names"]
    assert np.all(np.abs(indices["S1"] - [0.5, 0.5, 0]) <= indices["S1_conf"])


def test_too_few_runs_warn():
    X = cut_hdmr.sample(PROBLEM, 8)
    with pytest.warns(RuntimeWarning):
        assert not cut_hdmr.analyze(PROBLEM, X, pair(X)).result.converged
    with pytest.warns(RuntimeWarning, match="max_runs"):
        spec = ProblemSpec(PROBLEM).run_cut_hdmr(pair, max_runs=9)
    assert spec.analysis.result.runs <= 9


def test_a_constant_output_has_no_indices():
    spec = ProblemSpec(PROBLEM).run_compressed_hdmr(lambda x: x[:, :2] * [1, 0])
    assert np.isnan(spec.analysis["Y2"]["S1"]).all()


def test_misuse_is_named():
    with pytest.raises(ValueError, match="too few"):
        cut_hdmr.sample(PROBLEM, 4)
    with pytest.raises(ValueError, match="one output"):
        isk.analyze(PROBLEM, np.zeros((30, 3)), np.zeros((30, 2)))
    with pytest.raises(ValueError, match=r"shape \(n, 3\)"):
        isk.analyze(PROBLEM, np.zeros((3, 30)), np.zeros(30))
    with pytest.raises(ValueError, match="conf_level"):
        ProblemSpec(PROBLEM).run_cut_hdmr(pytest.fail, conf_level=95)
    with pytest.raises(RuntimeError, match="needs the samples"):
        ProblemSpec(PROBLEM).set_results(np.zeros(30)).analyze_isk()
