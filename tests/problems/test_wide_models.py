import pickle

import numpy as np
import pytest

from hdmr_plugin.inputs import as_inputs
from hdmr_plugin.problems import PROBLEMS, SIMULATORS, WIDE_MODELS


def test_each_name_stands_for_one_problem():
    assert len(WIDE_MODELS) == 5
    assert not set(WIDE_MODELS) & {*PROBLEMS, *SIMULATORS}


@pytest.mark.slow
@pytest.mark.parametrize("name", WIDE_MODELS)
def test_sampling_confirms_the_moments_and_the_leading_input(name):
    problem, rng = WIDE_MODELS[name], np.random.default_rng(0)
    model, truth = pickle.loads(pickle.dumps(problem.model)), problem.truth
    x = as_inputs(problem.inputs).sobol_points(2**13, rng)
    y, leader = model(x), np.argmax(truth.total)
    x[:, leader] = rng.permutation(x[:, leader])
    assert y.mean() == pytest.approx(truth.mean, abs=0.02 * truth.std)
    assert y.std() == pytest.approx(truth.std, rel=0.04)
    assert np.mean((model(x) - y) ** 2) / 2 / y.var() == pytest.approx(truth.total[leader], rel=0.1)
