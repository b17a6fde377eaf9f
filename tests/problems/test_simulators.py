import pytest

import hdmr_plugin as hp
from hdmr_plugin.problems import PROBLEMS, SIMULATORS


def test_the_simulators_stand_apart_from_the_formulas():
    assert len(SIMULATORS) == len(PROBLEMS) == 10
    assert not SIMULATORS.keys() & PROBLEMS.keys()


@pytest.mark.parametrize("name", SIMULATORS)
def test_sampling_confirms_the_known_answers(name):
    problem = SIMULATORS[name]
    result = hp.reference_sobol(problem.model, problem.inputs, n=2**13)
    assert result.names == tuple(problem.inputs)
    assert problem.truth.standard_error < 1e-3
    assert problem.truth.error(result) < min(0.04, result.error_estimate)
