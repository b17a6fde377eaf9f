import numpy as np
import pytest
from scipy import stats

import hdmr_plugin as hp
from hdmr_plugin.problems import PROBLEMS, Truth, borehole, borehole_low_fidelity

BOREHOLE = PROBLEMS["borehole"]
CHEAP = hp.Fidelity(borehole_low_fidelity, cost=0.003)
USELESS = hp.Fidelity(lambda x: np.sin(x[:, 2] / 1e4), cost=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(("tol", "most_runs"), [(1e-2, 30), (1e-3, 45)])
def test_a_cheap_borehole_saves_main_runs(tol, most_runs):
    result = hp.cut_hdmr(borehole, BOREHOLE.inputs, tol=tol, low_fidelity=[CHEAP])
    assert result.converged
    assert BOREHOLE.truth.error(result) < tol
    assert result.runs <= most_runs
    assert result.cost == pytest.approx(result.runs + 0.003 * result.low_fidelity_runs[0])
    assert result.fidelities[0].scale == pytest.approx(2 * np.pi / 5, rel=1e-2)


@pytest.mark.slow
def test_the_model_that_does_not_pay_is_dropped(tmp_path):
    hp.cut_hdmr(borehole, BOREHOLE.inputs, low_fidelity=[USELESS, CHEAP]).save(tmp_path / "saved")
    result = hp.load(tmp_path / "saved")
    assert BOREHOLE.truth.error(result) < 1e-2
    useless, good = result.fidelities
    assert (useless.dropped, good.dropped, good.used) == ("it did not pay", "", True)
    assert useless.power_ratio < good.power_ratio
    assert useless.cost < 3
    assert "low_fidelity[0] was dropped" in result.message


def test_an_interaction_that_the_cheap_model_lacks_comes_from_the_main_model():
    def cheap(x):
        return np.sin(3 * np.pi * x[:, 0]) + x[:, 1]

    def model(x):
        return 2 * cheap(x) + 3 * x[:, 1] * x[:, 2]

    study = hp.CutHDMR([stats.uniform(-1, 2)] * 3, low_fidelity=[hp.Fidelity(None, cost=0.01)])
    while not study.done:
        batch = study.ask()
        study.tell(batch, [model, cheap][batch.fidelity](batch.points))
    result = study.result()
    truth = Truth(0, np.sqrt(13 / 3), np.array([6, 4, 0]) / 13, np.array([6, 7, 3]) / 13)
    assert truth.error(result) < 1e-2
    assert max(result.corrections, key=lambda term: term.variance).inputs == ("x2", "x3")
    assert result.plot("corrections").axes[0].has_data()


def test_a_cheap_model_that_crashes_is_dropped_with_a_warning():
    calls = []

    def fragile(x):
        calls.extend(x)
        return borehole_low_fidelity(x) if len(calls) < 25 else 1 / 0

    with pytest.warns(RuntimeWarning, match="ZeroDivisionError"):
        result = hp.cut_hdmr(borehole, BOREHOLE.inputs, low_fidelity=[hp.Fidelity(fragile, 0.01)])
    assert result.converged
    assert BOREHOLE.truth.error(result) < 1e-2
    assert result.fidelities[0].dropped == "a run of it failed"


def test_several_outputs_with_a_measured_cost():
    def model(x):
        return np.column_stack([x[:, 0] + x[:, 1] ** 2, 3 * x[:, 0], np.ones(len(x))])

    result = hp.cut_hdmr(model, [stats.norm()] * 2, low_fidelity=[hp.Fidelity(model)])
    assert result.std == pytest.approx([np.sqrt(3), 3, 0], rel=1e-2)
    assert result.cost > result.runs


def test_a_cheap_model_of_the_wrong_shape_costs_no_main_run():
    with pytest.raises(ValueError, match="low_fidelity"):
        hp.cut_hdmr(
            lambda x: pytest.fail("the main model was run"),
            BOREHOLE.inputs,
            low_fidelity=[hp.Fidelity(lambda x: x.T, 0.01)],
        )


def test_dependent_inputs_keep_the_reports():
    joint = stats.multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]])
    cheap = hp.Fidelity(lambda x: 2 * x.sum(axis=1), cost=0.01)
    result = hp.cut_hdmr(lambda x: x.sum(axis=1), joint, low_fidelity=[cheap])
    assert result.total_full == pytest.approx([0.75, 0.75], abs=1e-2)
    assert result.fidelities[0].scale == pytest.approx(0.5)
