import numpy as np
import pytest
from scipy import stats

import hdmr_plugin as hp
from hdmr_plugin.problems import PROBLEMS


@pytest.mark.parametrize("name", [name for name in PROBLEMS if name != "wide"])
def test_salib_confirms_the_known_answers(name):
    problem = PROBLEMS[name]
    result = hp.reference_sobol(problem.model, problem.inputs, n=2**13)
    assert result.runs == 2**13 * (len(problem.inputs) + 2)
    assert problem.truth.error(result) < min(0.02, result.error_estimate)


def test_groups_in_any_order_and_a_constant_output():
    def model(x):
        return np.column_stack([x @ [1.0, 2.0, 3.0, 4.0], np.full(len(x), 5.0)])

    groups = {"late": [1, 3], "first": [0]}
    result = hp.reference_sobol(model, [stats.norm()] * 4, n=2**12, groups=groups)
    assert result.names == ("late", "first")
    assert result.total[0] == pytest.approx([20 / 30, 1 / 30], abs=0.01)
    assert result.std[1] == 0
    assert np.isnan(result.total[1]).all()


@pytest.mark.parametrize("size", [3, 4])
def test_one_group_of_all_inputs_has_all_the_variance(size):
    groups = {"all": range(size)}
    result = hp.reference_sobol(lambda x: x.sum(1), [stats.norm()] * size, n=1024, groups=groups)
    assert (result.first_order, result.total, result.runs) == ([1], [1], 2048)
    assert result.std == pytest.approx(np.sqrt(size), rel=0.01)


def test_outputs_keep_their_shape_or_their_names():
    laws, slopes = (
        [stats.norm()] * 2,
        np.array([[[1, 0], [0, 1], [1, 1]], [[1, 2], [2, 1], [3, 1]]]),
    )
    result = hp.reference_sobol(lambda x: np.einsum("nd,ijd->nij", x, slopes), laws, n=1024)
    shares = slopes**2 / (slopes**2).sum(axis=-1, keepdims=True)
    assert result.total == pytest.approx(shares, abs=0.02)
    named = hp.reference_sobol(lambda x: {"u": x[:, 0], "v": x}, laws, n=8)
    assert named.output_names == ("u", "v[0]", "v[1]")


def test_a_failure_keeps_the_finite_runs():
    with pytest.raises(hp.ModelError, match="NaN") as failure:
        hp.reference_sobol(lambda x: np.where(x[:, 0] > 0, 1, np.nan), [stats.norm()] * 2, n=8)
    assert len(failure.value.runs.points) == 16


def test_the_global_generator_is_left_alone():
    before = np.random.get_state()[1:3]  # noqa: NPY002
    hp.reference_sobol(hp.problems.ishigami, PROBLEMS["ishigami"].inputs, n=64)
    np.testing.assert_equal(np.random.get_state()[1:3], before)  # noqa: NPY002
