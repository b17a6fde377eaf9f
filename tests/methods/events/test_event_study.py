"""The ways to run the study of an event, and what it refuses."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import hdmr_plugin as hp

INPUTS = {"a": stats.norm(), "b": stats.norm()}


class Counted:
    def __init__(self, outputs=1):
        self.runs, self._outputs = 0, outputs

    def __call__(self, X):
        self.runs += len(X)
        y = X @ [0.6, 0.8]
        return y if self._outputs == 1 else np.outer(y, np.arange(1, self._outputs + 1))


def assert_right(result, distance):
    assert result.converged, result.message
    assert result.probability == pytest.approx(stats.norm.sf(distance), rel=0.1)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "there is no limit"),
        ({"above": [None, np.inf]}, "there is no limit"),
        ({"above": np.nan}, "NaN"),
        ({"above": "3"}, "must be a number"),
        ({"above": 2, "below": 1}, "above must be less than below"),
        ({"above": [1, 2], "below": [3, 4, 5]}, "shape"),
        ({"quantile": 99.9}, "between 0 and 1"),
        ({"quantile": 1e-12}, "at least 1e-09"),
        ({"quantile": [0.1, 0.9]}, "one number"),
        ({"quantile": 0.99, "above": 1}, "not both"),
        ({"above": 1, "when": "both"}, "'any' or 'all'"),
        ({"above": 1, "tol": 0}, "max_runs must be given"),
        ({"above": 1, "max_runs": 5}, "too small to start"),
        ({"above": 1, "inputs": [stats.norm(), hp.Seed()]}, "is a Seed"),
    ],
)
def test_bad_input_is_refused_before_any_run(options, words):
    with pytest.raises((ValueError, TypeError), match=words):
        hp.rare_event(model := Counted(), **{"inputs": INPUTS} | options)
    assert model.runs == 0


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"above": [1, 2, 3]}, r"shape \(3,\), but the model's outputs have shape \(2,\)"),
        ({"above": {"stress": 1}}, "'stress' is not an output"),
        ({"quantile": 0.999}, "one output"),
    ],
)
def test_limits_that_do_not_fit_the_outputs_are_refused_once_those_are_known(options, words):
    with pytest.raises(ValueError, match=words):
        hp.rare_event(model := Counted(2), INPUTS, **options)
    assert model.runs == 1


def test_ask_and_tell_gives_the_same_result_even_after_a_look():
    study, model = hp.RareEvent(INPUTS, above=3, batch_size=4), Counted()
    while not study.done:
        batch = study.ask()
        assert len(batch.points) == 4
        study.tell(batch, model(batch.points))
        if model.runs == 16:
            study.result()
    whole = hp.rare_event(Counted(), INPUTS, above=3, batch_size=4)
    assert np.array_equal(study.result().points, whole.points)
    assert study.result().probability == whole.probability


@pytest.mark.slow
def test_a_store_resumes_and_serves_a_second_limit(tmp_path):
    options, model = {"inputs": INPUTS, "store": tmp_path / "runs"}, Counted()
    hp.rare_event(model, above=5.8, max_runs=14, **options)
    first = hp.rare_event(model, above=5.8, **options)
    assert model.runs == first.runs
    second = hp.rare_event(model, above=5.5, **options)
    assert_right(second, 5.5)
    assert second.known_runs == first.runs
    assert model.runs - first.runs == second.runs < first.runs / 2


@pytest.mark.slow
def test_a_sensitivity_study_and_a_saved_result_give_a_head_start(tmp_path):
    earlier = hp.cut_hdmr(Counted(2), INPUTS)
    first = hp.rare_event(Counted(2), INPUTS, above=[None, 8], known_runs=earlier)
    assert_right(first, 4)
    assert first.known_runs == earlier.runs
    first.save(tmp_path / "event.hdmr")
    loaded = hp.load(tmp_path / "event.hdmr")
    assert (str(loaded), loaded.history[-1][:3]) == (str(first), first.history[-1][:3])
    assert np.array_equal(loaded.sample(5), first.sample(5))
    second = hp.rare_event(Counted(2), INPUTS, above=[3.5, None], known_runs=loaded)
    assert_right(second, 3.5)
    assert second.runs < 12


def test_known_runs_of_another_model_end_the_study():
    X = np.random.default_rng(0).standard_normal((20, 2))
    result = hp.rare_event(Counted(), INPUTS, above=3, known_runs=(X, X @ [0.8, 0.8]))
    assert not result.converged
    assert "does not reproduce the known runs" in result.message


@pytest.mark.slow
def test_asynchronous_workers():
    with ThreadPoolExecutor(3) as pool:
        assert_right(hp.rare_event(Counted(), INPUTS, above=4, executor=pool, asynchronous=True), 4)


def test_an_ordinary_study_points_here():
    with pytest.warns(UserWarning, match="rare_event"):
        hp.cut_hdmr(Counted(), INPUTS).probability(above=4)
