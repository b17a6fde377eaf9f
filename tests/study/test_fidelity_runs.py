import numpy as np
import pytest
from sampling_study import Counted, Sampling, plane

from hdmr_plugin.models.fidelity import Fidelity
from hdmr_plugin.store.run_store import read_runs
from hdmr_plugin.study.driver import drive


def rough(X):
    return X[:, 1]


@pytest.mark.parametrize("cost", [0, -1, np.nan, np.inf, "0.1", True])
def test_a_cost_must_be_a_positive_number(cost):
    with pytest.raises((TypeError, ValueError), match="cost"):
        Fidelity(rough, cost)


@pytest.mark.parametrize("low_fidelity", [[rough], Fidelity(rough), None])
def test_cheap_models_must_be_a_list_of_fidelities(low_fidelity):
    with pytest.raises(TypeError, match=r"list of hp\.Fidelity"):
        Sampling(low_fidelity=low_fidelity)


def test_cheap_runs_count_in_the_cost_but_not_against_max_runs():
    study = Sampling(max_runs=12, low_fidelity=[Fidelity(rough, 0.25), Fidelity(plane, 0.5)])
    result = drive(study, plane)
    assert (result.runs, result.low_fidelity_runs, result.cost) == (12, (12, 12), 21)
    assert result.converged
    np.testing.assert_array_equal(study._cheap_logs[0].values[:, 0], study._log.points[:, 1])


@pytest.mark.filterwarnings("ignore:The runs in .* are reused")
def test_measured_costs_and_cheap_runs_come_back_from_the_store(tmp_path):
    first = drive(Sampling(low_fidelity=[Fidelity(rough)]), plane, store=tmp_path / "s")
    main, cheap = Counted(), Counted(rough)
    again = drive(Sampling(low_fidelity=[Fidelity(cheap)]), main, store=tmp_path / "s")
    assert (again.mean, again.cost, main.runs, cheap.runs) == (first.mean, first.cost, 0, 0)
    seconds = read_runs(tmp_path / "s").groupby("fidelity").seconds.median()
    assert first.cost - 12 == pytest.approx(12 * seconds[1] / seconds[0], rel=0.05)


@pytest.mark.parametrize("broken", [lambda X: 1 / 0, lambda X: np.full(len(X), np.nan)])
def test_a_failing_cheap_model_warns_once_and_leaves_nan(broken):
    study = Sampling(low_fidelity=[Fidelity(broken, 0.1)])
    with pytest.warns(RuntimeWarning, match=r"low_fidelity\[0\]") as caught:
        result = drive(study, lambda X: X)
    assert len(caught) == 1
    assert result.converged
    assert not result.failures
    np.testing.assert_array_equal(study._cheap_logs[0].values, np.full((12, 2), np.nan))


def test_a_cheap_model_with_other_outputs_is_refused_and_can_be_replaced(tmp_path):
    main = Counted()
    with pytest.raises(ValueError, match=r"same outputs.*low_fidelity\[0\]"):
        drive(Sampling(low_fidelity=[Fidelity(lambda X: X, 0.1)]), main, store=tmp_path / "s")
    assert main.runs == 1
    with pytest.warns(RuntimeWarning, match="has changed"):
        drive(Sampling(low_fidelity=[Fidelity(rough, 0.1)]), main, store=tmp_path / "s")
    assert main.runs == 12


def test_ask_says_which_model_to_run_and_needs_the_costs():
    study = Sampling(low_fidelity=[Fidelity(None, 0.1)])
    while not study.done:
        batch = study.ask()
        study.tell(batch, (plane, rough)[batch.fidelity](batch.points))
    assert study.result().mean == drive(Sampling(low_fidelity=[Fidelity(rough, 0.1)]), plane).mean
    with pytest.raises(ValueError, match="give each Fidelity a cost"):
        Sampling(low_fidelity=[Fidelity(rough)]).ask()
