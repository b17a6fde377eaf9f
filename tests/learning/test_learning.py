from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from scipy import stats

import hdmr_plugin as hp
from hdmr_plugin.inputs import as_inputs
from hdmr_plugin.learning.emulator import Emulator, Refinement
from hdmr_plugin.learning.experiment import Experiment
from hdmr_plugin.learning.goals.accuracy import FORECAST_POWER, SAFETY, Accuracy, Assessment
from hdmr_plugin.learning.goals.progress import runs_to_reach
from hdmr_plugin.learning.loop import Loop
from hdmr_plugin.learning.rounds import fit_table
from hdmr_plugin.learning.stacking import stacking_weights
from hdmr_plugin.measures.decomposition import Statistics
from hdmr_plugin.measures.statistics import statistics_of
from hdmr_plugin.models.log import RunLog
from hdmr_plugin.study.planning import Pace
from hdmr_plugin.surrogates.process.process_form import ProcessFit

INPUTS = as_inputs([stats.norm(), stats.norm()])


@pytest.fixture
def emulator():
    X = np.random.default_rng(0).normal(size=(40, 2))
    return fit_table(INPUTS, X, np.column_stack([2 * X[:, 0] + X[:, 0] * X[:, 1], np.ones(40)]))


def test_a_table_of_random_runs_is_fitted_without_a_study(emulator):
    assert Assessment(emulator).accuracy.std == pytest.approx([np.sqrt(5), 0], abs=1e-3)
    found, _ = statistics_of(emulator.surrogates(np.zeros(2)), INPUTS, 1e-4)
    assert found.total[0] == pytest.approx([1, 0.2], abs=1e-3)
    assert emulator.learner_of(1) is None
    assert emulator.checks >= 20
    assert Assessment(emulator).error < 1e-2


def test_a_methods_extra_error_joins_the_standard_errors(emulator):
    before = Assessment(emulator).error
    emulator.refinements = {(0,): Refinement(emulator.plain, extra_error=0.1)}
    extra = 0.1 * emulator.learner_of(0).training.scale[0] / np.sqrt(5)
    assert Assessment(emulator).error == pytest.approx(np.hypot(before, SAFETY * extra), rel=1e-3)


def test_stacking_weights_independent_errors_by_their_precision():
    errors = np.random.default_rng(0).normal(size=(20000, 3)) * [1, np.sqrt(2), 10]
    assert stacking_weights(errors) == pytest.approx([2 / 3, 1 / 3, 0], abs=0.02)


def test_a_form_that_has_become_exact_outweighs_its_past():
    before, now = np.random.default_rng(0).normal(size=(2, 20, 2))
    assert stacking_weights(before * [3, 1], now * [0, 1]).tolist() == [1, 0]


def test_the_standard_error_of_a_mean_of_noise_is_the_textbook_one():
    residuals = np.random.default_rng(0).normal(size=(10000, 1))
    jackknife = np.array([[np.linalg.norm(residuals) / len(residuals)], [0]])
    count, one = np.array([len(residuals)]), np.ones(1)
    accuracy = Accuracy(
        one, jackknife, 0 * jackknife, jackknife[0], count, count, one, 0 * one, one
    )
    statistics = Statistics(np.zeros(1), np.full(1, 3.0), np.ones((1, 1)), np.ones((1, 1)))
    assert accuracy.standard_errors(statistics).mean == pytest.approx(0.03, rel=0.03)
    flattered = replace(accuracy, forecast=4 * accuracy.forecast)
    assert flattered.standard_errors(statistics).mean == pytest.approx(
        0.03 * 4**FORECAST_POWER, rel=0.03
    )


def test_the_runs_still_needed_follow_the_trend():
    history = [(runs, 20 * runs**-1.8) for runs in range(20, 101, 10)]
    assert 100 + runs_to_reach(20 * 400**-1.8, history) == pytest.approx(400)


def test_a_form_that_cannot_win_rests(monkeypatch):
    tuned, refit = [], ProcessFit.refit
    monkeypatch.setattr(
        ProcessFit, "refit", lambda self, t, tune: tuned.append(tune) or refit(self, t, tune=tune)
    )
    result = hp.cut_hdmr(
        lambda x: np.abs(x[:, 0]) ** 2.5 + x[:, 0] * x[:, 1], INPUTS, tol=0, max_runs=80
    )
    assert 0 < sum(tuned) <= 0.3 * 2 * len(result.history)  # Two processes, in every round.


def test_no_process_is_built_beside_an_exact_expansion(emulator):
    assert len(emulator.learner_of(0).fits) == 1


class Nearest:
    """A goal of its own: the run that comes closest to an output of one."""

    def assess(self, emulator, runs):
        self.fit = emulator.learners[0].surrogate
        self.gap = np.abs(emulator.observations.values - 1).min()

    def stop(self, experiment):
        return "found" if self.gap < 0.01 else None

    def choose(self, experiment, count):
        pool = experiment.rng.normal(size=(500, 2))
        return experiment.mark(pool[np.argsort(np.abs(self.fit(pool)[:, 0] - 1))[:count]])


def test_the_loop_serves_any_goal_and_opening():
    log = RunLog(2)
    experiment = Experiment(log, 0, INPUTS, Pace(1), np.random.default_rng(0))
    rounds = Loop(experiment, Emulator(INPUTS), Nearest()).run([experiment.random(6)])
    for points in islice(rounds, 10):
        for x in points:
            log.add(x, np.array(x[0] + x[0] * x[1]))
    assert next(rounds, "ended") == "ended"
    assert np.abs(log.values - 1).min() < 0.01
