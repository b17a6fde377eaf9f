"""`estimator="paper"` through every door by which a study can be run, kept or exported."""

import json
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot as plt
from scipy import stats

import hdmr_plugin as hp
from hdmr_plugin.cli import main

paper = partial(hp.cut_hdmr, estimator="paper")
INPUTS = dict.fromkeys("abc", stats.uniform(-1, 2))
TOTAL = np.array([4, 4, 12]) / 19
CHEAP = [hp.Fidelity(lambda x: 0.9 * model(x), 0.01)]


def model(x):
    return 10 + x[..., 0] + x[..., 1] + 2 * x[..., 2] + x[..., 0] * x[..., 1]


def never(x):
    raise AssertionError("no run was due")


@pytest.fixture(scope="module")
def result():
    return paper(model, INPUTS)


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"inputs": stats.multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]])}, "dependent.*'x1'"),
        ({"inputs": INPUTS | {"wood": ["oak", "ash"]}}, "Categorical.*'wood'"),
        ({"inputs": INPUTS | {"luck": hp.Seed()}}, "Seed.*'luck'"),
        ({"on_failure": "skip"}, "on_failure"),
        ({"known_runs": (np.eye(3), np.ones(3))}, "known_runs"),
        ({"aggregate": True}, "aggregate"),
        ({"asynchronous": True}, "asynchronous"),
        ({"max_order": 0}, "max_order"),
        ({"max_runs": 6}, "max_runs=6.*7 runs"),
        ({"tol": 0}, "max_runs"),
        ({"interpolants": ["sinc"]}, "interpolants"),
        ({"inputs": [1.0, 2.0]}, "all fixed"),
    ],
)
def test_what_it_cannot_honour_is_refused_before_any_run(options, named):
    with pytest.raises(ValueError, match=named):
        paper(never, **{"inputs": INPUTS} | options)


def test_ask_and_tell_takes_the_same_path_and_has_a_result_on_the_way(result):
    study = hp.CutHDMR(INPUTS, estimator="paper", batch_size=4)
    with pytest.raises(RuntimeError, match="first round"):
        study.result()
    told = 0
    while not study.done:
        if told >= 7:
            assert "unfinished" in study.result().message
        batch = study.ask()
        study.tell(batch, model(batch.points))
        told += len(batch.points)
    assert np.array_equal(study.result().points, result.points)
    assert study.result().total == pytest.approx(TOTAL)


def test_an_executor_takes_the_same_path(result):
    with ThreadPoolExecutor(3) as pool:
        parallel = paper(model, INPUTS, executor=pool, batch_size=3)
    assert np.array_equal(parallel.points, result.points)


def test_a_store_resumes_after_a_failure_and_then_replays(tmp_path):
    calls, store = [], tmp_path / "runs.sqlite"

    def fragile(x):
        calls.append(x)
        return model(x) * (np.nan if len(calls) == 10 else 1)

    with pytest.raises(hp.ModelError) as caught:
        paper(fragile, INPUTS, store=store, low_fidelity=CHEAP)
    assert len(caught.value.runs.points) == 9
    resumed, replayed = (paper(fragile, INPUTS, store=store, low_fidelity=CHEAP) for _ in range(2))
    assert len(calls) == resumed.runs + 1
    assert replayed.mean == resumed.mean


@pytest.mark.parametrize("low_fidelity", [(), CHEAP])
def test_a_saved_result_opens_whole(tmp_path, low_fidelity):
    saved = paper(model, INPUTS, low_fidelity=low_fidelity)
    saved.save(tmp_path / "r.hdmr")
    loaded = hp.load(tmp_path / "r.hdmr")
    assert type(loaded) is type(saved)
    assert list(map(vars, loaded.increments)) == list(map(vars, saved.increments))
    assert np.array_equal(loaded.surrogate(saved.points), saved.surrogate(saved.points))


def test_the_members_of_a_surrogate_result_work(result):
    assert result.surrogate([[0.5, -0.5, 0.25]]) == pytest.approx([10.25])
    assert result.effect("c", [0.5]) == pytest.approx([11])
    assert result.shapley == pytest.approx(np.array([3.5, 3.5, 12]) / 19, abs=1e-3)
    with pytest.warns(UserWarning, match="No check"):
        low, high = result.quantile_interval(0.5)
    assert low < result.quantile(0.5) < high
    assert result.probability(above=result.quantile(0.9)) == pytest.approx(0.1, abs=1e-3)
    assert np.ptp(result.interval("mean")) == pytest.approx(2 * 0.01 * result.std)
    assert result.propagate({"c": stats.uniform(0, 1)}).mean == pytest.approx(11)
    for kind in ("increments", "convergence"):
        figure = result.plot(kind)
        assert figure.axes
        plt.close(figure)


def test_groups_and_shaped_outputs():
    factors = np.arange(1.0, 5).reshape(2, 2)
    found = paper(lambda x: model(x)[:, None, None] * factors, INPUTS, groups=["ab", "ab", "c"])
    assert found.mean == pytest.approx(10 * factors)
    assert found.total == pytest.approx(np.tile([7 / 19, 12 / 19], (2, 2, 1)))
    assert found.increments[-1].variance == pytest.approx(factors**2 / 9)


def test_a_study_file_takes_it(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    Path("saddle.py").write_text("def f(x):\n    return 5 + x[:, 0] * (1 + x[:, 1])\n")
    law = '{ distribution = "uniform", low = -1, high = 1 }'
    Path("s.toml").write_text(
        'estimator = "paper"\nmax_order = 2\ninterpolants = ["ipi"]\n'
        f'[model]\nfunction = "saddle.py:f"\n[inputs]\na = {law}\nb = {law}\n'
    )
    assert main(["run", "s.toml", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["total"] == pytest.approx([1, 0.25])
    assert [term.interpolant for term in hp.load("s.hdmr").increments] == ["ipi"] * 3


def test_openturns_takes_it(result):
    ot = pytest.importorskip("openturns")
    from hdmr_adapters.openturns import CutHDMRAlgorithm

    function = ot.SymbolicFunction(list("abc"), ["10 + a + b + 2 * c + a * b"])
    algorithm = CutHDMRAlgorithm(function, ot.JointDistribution([ot.Uniform()] * 3))
    algorithm.setEstimator("paper")
    algorithm.run()
    sobol = ot.FunctionalChaosSobolIndices(algorithm.getResult())
    assert [sobol.getSobolTotalIndex(i) for i in range(3)] == pytest.approx(TOTAL)
    assert algorithm.getHDMRResult().runs == result.runs


def test_salib_takes_it(result):
    from hdmr_adapters.salib import ProblemSpec

    spec = ProblemSpec({"names": list("abc"), "bounds": [[-1, 1]] * 3})
    spec.run_cut_hdmr(model, estimator="paper")
    assert spec.analysis["ST"] == pytest.approx(TOTAL)
    assert len(spec.samples) == result.runs


def test_chaospy_takes_it():
    chaospy = pytest.importorskip("chaospy")
    from hdmr_adapters.chaospy import fit_cut_hdmr

    joint = chaospy.Iid(chaospy.Uniform(-1, 1), 3)
    polynomial = fit_cut_hdmr(model, joint, estimator="paper")
    assert polynomial(0.5, -0.5, 0.25) == pytest.approx(10.25)


def test_compare_lists_it():
    from hdmr_adapters.comparison import compare

    (row,) = compare("borehole", [100], methods=["cut_hdmr_paper"]).itertuples()
    assert 90 <= row.runs <= 100
    assert np.isfinite(row.error)


def test_propagating_and_saving_keep_the_warning_that_nothing_was_checked(result, tmp_path):
    result.save(tmp_path / "r.hdmr")
    moved = hp.load(tmp_path / "r.hdmr").propagate({"c": stats.uniform(0, 1)})
    assert "No check stands behind" in moved.message


def test_a_study_of_the_published_method_is_a_cut_hdmr():
    assert isinstance(hp.CutHDMR([stats.uniform()] * 2, estimator="paper"), hp.CutHDMR)
