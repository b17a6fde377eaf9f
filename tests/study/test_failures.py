import zlib

import numpy as np
import pytest
from sampling_study import Counted, Sampling, plane

from hdmr_plugin import Batch, ModelError
from hdmr_plugin.study.driver import drive


def crashing(rate, salt=0):
    """Fails at a share of the points that has nothing to do with where they lie."""

    def model(X):
        if any(zlib.crc32(x.tobytes(), salt) < rate * 2**32 for x in X):
            raise OSError("node lost")
        return plane(X)

    return model


def test_by_default_a_failure_raises_with_its_cause_and_the_finished_runs():
    model = Counted(crashing(0.2))
    with pytest.raises(ModelError, match=r"node lost.*a=") as caught:
        drive(Sampling(rounds=20), model)
    assert isinstance(caught.value.__cause__, OSError)
    np.testing.assert_array_equal(caught.value.points, model.calls[-1])
    assert len(caught.value.runs.points) == model.runs - 1


def test_skipped_runs_are_listed_and_counted_even_in_batches():
    model = Counted(crashing(0.2))
    result = drive(Sampling(rounds=10, batch_size=4, on_failure="skip"), model)
    failed = [x for x in np.vstack(model.calls) if zlib.crc32(x.tobytes()) < 0.2 * 2**32]
    np.testing.assert_array_equal([failure.point for failure in result.failures], failed)
    assert "node lost" in result.failures[0].reason
    assert result.runs == model.runs
    assert f"{len(failed)} of {model.runs} runs failed" in result.message


def test_random_crashes_are_seldom_taken_for_a_region():
    results = [drive(Sampling(2, 30, on_failure="skip"), crashing(0.1, k)) for k in range(40)]
    assert sum(not result.converged for result in results) <= 2
    assert np.mean([result.runs for result in results]) < 60 + 8


@pytest.mark.parametrize(
    ("inside", "match"),
    [
        (lambda X: X[:, 0] > 0.8, "where a >= 0.8"),
        (lambda X: np.hypot(*(X - 0.5).T) < 0.15, "in a region around (a=0."),
    ],
)
def test_a_failing_region_withdraws_convergence(inside, match):
    study = Sampling(1, 60, on_failure="skip")  # Only a first round is free of round-off.
    result = drive(study, lambda X: np.where(inside(X), np.nan, plane(X)))
    assert not result.converged
    assert match in result.message
    assert "doubtful" in result.message


def test_a_region_that_one_run_touched_is_found_but_a_speck_is_not_one():
    model = Counted()
    drive(Sampling(1, 20), model)
    touched = model.calls[7][0]

    def failing_within(radius):
        def model(X):
            return np.where(np.abs(X - touched).max(axis=1) <= radius, np.inf, plane(X))

        return drive(Sampling(1, 20, on_failure="skip"), model)

    assert not failing_within(0.05).converged
    assert failing_within(0.01).converged
    assert failing_within(0).converged


def test_the_test_for_a_region_keeps_to_max_runs():
    model = Counted(crashing(0.2))
    result = drive(Sampling(1, 30, max_runs=30, on_failure="skip"), model)
    assert model.runs == 30
    assert not result.converged
    assert "raise max_runs" in result.message


@pytest.mark.parametrize(("max_runs", "spent"), [(1000, 10), (3, 3)])
def test_a_model_that_always_fails_stops_early(max_runs, spent):
    model = Counted(crashing(1))
    with pytest.raises(ModelError, match=f"last {spent} runs.*node lost"):
        drive(Sampling(5, 100, max_runs=max_runs, on_failure="skip"), model)
    assert model.runs == spent


def test_a_model_that_stops_working_ends_the_study_and_hands_back_its_runs():
    model = Counted(lambda X: plane(X) * (np.nan if model.runs > 5 else 1))
    with pytest.raises(ModelError, match="last 50 runs") as caught:
        drive(Sampling(5, 100, on_failure="skip"), model)
    assert len(caught.value.runs.points) == 5


def test_a_wrong_shape_is_never_skipped():
    with pytest.raises(ModelError, match=r"hp\.pointwise"):
        drive(Sampling(on_failure="skip"), lambda X: 1.0)


def test_a_bare_nan_may_stand_for_several_outputs():
    def model(X):
        return [np.nan] if X[0, 0] < 0.2 else X

    assert drive(Sampling(on_failure="skip"), model).mean.shape == (2,)


def test_answers_may_be_told_in_any_order_with_nan_for_a_failure():
    def model(X):
        return np.where(X[:, 1] < 0.1, np.nan, plane(X))

    study = Sampling(5, batch_size=4, on_failure="skip")
    while not study.done:
        for point in study.ask().points[::-1]:
            study.tell(Batch(point[None]), model(point[None]))
    told, driven = study.result(), drive(Sampling(5, on_failure="skip"), model)
    assert (told.mean, told.message) == (driven.mean, driven.message)


def test_an_unknown_policy_is_refused():
    with pytest.raises(ValueError, match="on_failure"):
        Sampling(on_failure="ignore")
