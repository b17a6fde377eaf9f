import numpy as np
import pytest
from scipy import stats

from hdmr_plugin.inputs import as_inputs
from hdmr_plugin.learning.accuracy import SAFETY
from hdmr_plugin.learning.emulator import Refinement
from hdmr_plugin.learning.table import fit_table
from hdmr_plugin.measures.statistics import statistics_of

INPUTS = as_inputs([stats.norm(), stats.norm()])


@pytest.fixture
def emulator():
    X = np.random.default_rng(0).normal(size=(40, 2))
    return fit_table(INPUTS, X, np.column_stack([2 * X[:, 0] + X[:, 0] * X[:, 1], np.ones(40)]))


def test_a_table_of_random_runs_is_fitted_without_a_study(emulator):
    assert emulator.std == pytest.approx([np.sqrt(5), 0], abs=1e-3)
    found, _ = statistics_of(emulator.surrogates(np.zeros(2)), INPUTS, 1e-4)
    assert found.total[0] == pytest.approx([1, 0.2], abs=1e-3)
    assert emulator.learner_of(1) is None
    assert emulator.checks >= 20
    assert emulator.error < 1e-2


def test_a_methods_extra_error_joins_the_standard_errors(emulator):
    before = emulator.error
    emulator.refinements = {(0,): Refinement(emulator.plain, extra_error=0.1)}
    extra = 0.1 * emulator.learner_of(0).training.scale[0] / np.sqrt(5)
    assert emulator.error == pytest.approx(np.hypot(before, SAFETY * extra), rel=1e-3)
