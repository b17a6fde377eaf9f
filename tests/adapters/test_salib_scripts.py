"""Each script runs twice, with SALib's functions and with ours, and the answers agree."""

import pickle
import warnings

import numpy as np
import pytest
from hdmr_adapters import _designs
from hdmr_adapters.salib import ProblemSpec, cut_hdmr, isk
from numpy.testing import assert_allclose
from SALib.analyze import delta, hdmr, rbd_fast
from SALib.analyze import sobol as sobol_analyzer
from SALib.sample import latin
from SALib.sample import sobol as sobol_sampler

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

PROBLEM = {"num_vars": 2, "names": ["a", "b"], "bounds": [[-1, 1], [0, 2]]}
FIRST = np.array([16, 4]) / 23


def model(x):
    """That is 4 a + 2 (b - 1) + 3 a (b - 1) + 2, whose terms have variances 16/3, 4/3 and 1."""
    return x[:, 0] + 2 * x[:, 1] + 3 * x[:, 0] * x[:, 1]


@pytest.fixture(autouse=True)
def as_in_a_new_process():
    _designs._DRAWN.clear()


def test_changing_the_two_imports():
    def script(sample, analyze):
        problem = dict(PROBLEM)
        rng = np.random.default_rng(3)
        X = sample(problem, 32, calc_second_order=True, skip_values=0, seed=rng)
        Si = analyze(problem, model(X), True, num_resamples=10, parallel=False, seed=1)
        assert Si.problem is problem
        return Si

    theirs = script(sobol_sampler.sample, sobol_analyzer.analyze)
    ours = script(cut_hdmr.sample, cut_hdmr.analyze)
    assert_allclose(ours["S1"], FIRST, atol=0.01)
    for key in ("S1", "ST", "S2"):  # So few rows leave SALib's own estimate rough.
        assert np.nanmax(np.abs(ours[key] - theirs[key]) / theirs[f"{key}_conf"]) < 1


@pytest.mark.parametrize("method", ["run_cut_hdmr", "run_compressed_hdmr"])
def test_one_call_for_the_chain(method):
    spec, keywords = ProblemSpec(PROBLEM), {"num_resamples": 10, "conf_level": 0.9, "seed": 1}
    theirs = spec.sample_sobol(1024, seed=1).evaluate(model).analyze_sobol(**keywords).analysis
    ours = getattr(spec, method)(model, **keywords).analysis
    for key in ("S1", "ST", "S2"):
        assert_allclose(ours[key], theirs[key], atol=0.01)
    for analyzer in (spec.analyze_sobol, spec.analyze_rbd_fast):
        with pytest.raises(ValueError, match=r"SALib's \w+ analyzer.*adaptive"):
            analyzer()


def test_in_place_of_rbd_fast():
    X = latin.sample(dict(PROBLEM), 1000, seed=1)
    theirs, ours = (m.analyze(PROBLEM, X, model(X), M=8, num_resamples=5) for m in (rbd_fast, isk))
    assert_allclose(ours["S1"], theirs["S1"], atol=0.03)


@pytest.mark.skipif(not hasattr(np, "trapezoid"), reason="SALib's own needs NumPy 2")
def test_in_place_of_delta():
    def script(analyze, runs):
        X = latin.sample(dict(PROBLEM), runs, seed=1)
        return analyze(PROBLEM, X, model(X), 2, 0.9, method="all", y_resamples=None, seed=1)

    ours = script(isk.analyze, 40)
    assert list(ours.to_df()[-1]) == ["delta", "delta_conf"]
    with warnings.catch_warnings(action="ignore"):
        theirs = script(delta.analyze, 8000)  # It needs many more runs.
    for key in theirs.keys() & {"S1", "delta", "delta_raw"}:
        assert_allclose(ours[key], theirs[key], atol=0.04)


def test_emulate_and_delta_stay_out_of_the_plots():
    X = latin.sample(dict(PROBLEM), 20, seed=1)
    Si = pickle.loads(pickle.dumps(isk.analyze(PROBLEM, X, model(X))))
    keys = list(Si)
    Si.emulate(X / 2, model(X / 2))
    assert_allclose(Si["emulated"], Si["Y_test"], atol=0.01)
    assert "delta" in Si
    assert Si.get("delta")[0] > Si["delta"][1] > 10 * Si["delta_conf"][1] > 0
    assert list(Si) == keys


@pytest.mark.filterwarnings("ignore:The balance properties")
def test_outputs_without_points_are_used_only_if_their_design_is_certain():
    def refused(problem, Y):
        with pytest.raises(ValueError, match=r"cannot be sure.*analyze\(problem, X, Y\)"):
            cut_hdmr.analyze(problem, Y)

    cut_hdmr.sample(PROBLEM, 36)
    refused(PROBLEM, model(sobol_sampler.sample(dict(PROBLEM), 6, seed=1)))
    Y = model(cut_hdmr.sample(PROBLEM, 32, seed=5))
    refused(PROBLEM | {"bounds": [[0, 1]] * 2}, Y)
    _designs._DRAWN.clear()
    refused(PROBLEM, Y)
    Si = cut_hdmr.analyze(PROBLEM, Y, False, seed=5)
    assert_allclose(Si["S1"], FIRST, atol=0.01)
    assert "S2" not in Si


def test_salibs_analyzers_on_our_design():
    X = cut_hdmr.sample(PROBLEM, 60).round(8)
    spec = ProblemSpec(PROBLEM).set_samples(X).evaluate(model)
    for name in ("sobol", "fast", "morris", "dgsm", "ff"):
        with pytest.raises(ValueError, match=f"SALib's {name} analyzer.*analyze_cut_hdmr"):
            getattr(spec, f"analyze_{name}")()
    with pytest.raises(ValueError, match="SALib's sobol analyzer"):
        spec.analyze_sobol(nprocs=2)
    with pytest.warns(RuntimeWarning, match="first 5 of these 60"):
        spec.analyze_pawn(S=3)


def test_every_problem_that_salib_takes():
    padded = {"dists": ["norm", "truncnorm"], "bounds": np.array([[5, 1, 0, 0], [0, 2, 1, 1.0]])}
    problem = PROBLEM | padded | {"groups": []}
    ours, theirs = (m.sample(dict(problem), 256, seed=1) for m in (cut_hdmr, sobol_sampler))
    assert_allclose([ours.mean(0), ours.std(0)], [theirs.mean(0), theirs.std(0)], atol=0.03)
    with pytest.warns(UserWarning, match="corr"):
        cut_hdmr.sample(PROBLEM | {"corr": [[1, 0.9], [0.9, 1]]}, 8)
    X = latin.sample(dict(PROBLEM), 200, seed=1)
    Si = isk.analyze({"num_vars": 2, "names": ["a", "b"], "groups": []}, X, model(X))
    assert np.all(np.abs(Si["S1"] - FIRST) < Si["S1_conf"])


def test_a_lambda_in_two_processes_with_named_outputs():
    spec = ProblemSpec(PROBLEM | {"outputs": ["v", "u"]})
    spec.run_compressed_hdmr(lambda x: {"u": x[:, 0], "v": x[:, 1]}, nprocs=2)
    assert spec["outputs"] == ["u", "v"]
    assert_allclose(spec.analysis["v"]["S1"], [0, 1], atol=0.01)
    assert_allclose(spec.analysis["v"].emulate([[0.5, 1.5]]), [1.5], atol=0.01)


def test_a_field_as_a_whole():
    with pytest.warns(RuntimeWarning, match="Not converged"):
        spec = ProblemSpec(PROBLEM).run_cut_hdmr(lambda x: x[:, None], aggregate=True, max_runs=9)
    assert (spec.results.shape[1], list(spec.analysis)) == (2, ["Y1", "Y2"])
    assert_allclose(spec.analysis["y[0,1]"]["ST"], [0, 1], atol=0.01)
    with pytest.warns(RuntimeWarning, match="Not converged"):
        assert spec.analyze_cut_hdmr(aggregate=True).analysis["Y1"].result.mean.shape == (2,)


def test_a_pair_has_an_interval_of_its_own():
    X = latin.sample(dict(PROBLEM), 100, seed=1)
    Y = model(X) + np.random.default_rng(0).normal(0, 0.1, len(X))
    usual, wide = (isk.analyze(PROBLEM, X, Y, conf_level=level) for level in (0.95, 0.999))
    assert abs(usual["S2"][0, 1] - 1 / (23 / 3 + 0.01)) < usual["S2_conf"][0, 1]
    assert usual["S2_conf"][0, 1] < wide["S2_conf"][0, 1]
    assert usual["S2_conf"][0, 1] < (usual["S1_conf"] + usual["ST_conf"]).min()


def test_advice_is_in_the_adapters_terms():
    X = latin.sample(dict(PROBLEM), 60, seed=1) / 4
    with pytest.warns(UserWarning, match="agree with the problem.*inputs=None") as caught:
        isk.analyze(PROBLEM, X, model(X))
    assert caught[0].filename == __file__
    X = cut_hdmr.sample(PROBLEM, 7)
    with pytest.warns(RuntimeWarning, match=r"run_cut_hdmr\(model, known_runs"):
        cut_hdmr.analyze(PROBLEM, X, model(X))


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_an_hdmr_analysis_with_its_keywords_and_keys():
    X = latin.sample(PROBLEM, 300, seed=1)
    options = {"maxorder": 2, "maxiter": 50, "m": 2, "K": 1, "alpha": 0.9, "lambdax": 0.1}
    theirs = hdmr.analyze(PROBLEM, X, model(X), **options)
    for analyze in (cut_hdmr.analyze, isk.analyze):
        own = analyze(PROBLEM, X[:40], model(X[:40]), **options)
        assert own["Term"] == theirs["Term"]
        assert_allclose(own["Sa"] + own["Sb"], np.array([16, 4, 3]) / 23, atol=0.01)
    with pytest.raises(TypeError, match="'maxoder'"):
        cut_hdmr.analyze(PROBLEM, X, model(X), maxoder=2)
