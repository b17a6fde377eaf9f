"""Results keep the shape of the model's output."""

import numpy as np
import pytest
from scipy import stats

import hdmr_plugin as hp
from hdmr_plugin.inputs import as_inputs
from hdmr_plugin.learning.table import fit_table
from hdmr_plugin.results.assembly import surrogate_result
from hdmr_plugin.runs import RunLog

SLOPES = np.arange(1.0, 7.0).reshape(2, 3)


def plate(X):
    return X[:, 0, None, None] * SLOPES + X[:, 1, None, None]


@pytest.fixture(scope="module")
def field():
    inputs = as_inputs({"a": stats.norm(), "b": stats.norm()})
    points = inputs.sobol_points(16, np.random.default_rng(0))
    log = RunLog(2)
    log.output_shape = (6,)
    for point, value in zip(points, plate(points), strict=True):
        log.add(point, value.ravel())
    emulator = fit_table(inputs, points, log.values)
    runs = log.finished()
    log.output_shape, log.finished = SLOPES.shape, lambda: runs
    return surrogate_result(
        inputs=inputs,
        expansions=emulator.surrogates(np.zeros(6)),
        anchor=points[0],
        log=log,
        output_names=tuple("uvwxyz"),
        scales=lambda found: emulator.standard_errors(found)._asdict(),
        degrees_of_freedom=5,
        interpolant=lambda subset: "regression",
        negligible=emulator.misfit,
        converged=True,
        error_estimate=emulator.error,
        message="",
        history=(),
        tol=1e-2,
        misfit=emulator.misfit,
    )


def test_a_field_keeps_its_shape(field, tmp_path):
    field.save(tmp_path / "field.hdmr")
    for result in (field, hp.load(tmp_path / "field.hdmr")):
        assert result.std == pytest.approx(np.hypot(SLOPES, 1), rel=1e-3)
        assert result.total[..., 0] == pytest.approx(SLOPES**2 / (SLOPES**2 + 1), abs=1e-3)
        assert result.interval("total")[0].shape == (2, 3, 2)
        assert result.second_order.shape == (2, 3, 2, 2)
        assert result.surrogate([[1, 2]])[0] == pytest.approx(SLOPES + 2, abs=1e-3)
        assert result.sample(5).shape == (5, 2, 3)
        assert result.quantile([0.5, 0.8413])[1] == pytest.approx(result.std, rel=1e-2)
        assert result.increments[0].variance == pytest.approx(SLOPES**2, rel=1e-2)
        assert result.to_frame().loc[("x", "a"), "total"] == result.total[1, 0, 0]
    assert field.propagate({"b": stats.norm(0, 0.5)}).total.shape == (2, 3, 2)


def test_an_output_is_found_by_position_name_or_index(field):
    assert {field._position_of(output) for output in (4, "y", (1, 1))} == {4}
    for wrong in (6, "t", (2, 0), (1,)):
        with pytest.raises(ValueError, match="output must be"):
            field.plot("indices", output=wrong)
