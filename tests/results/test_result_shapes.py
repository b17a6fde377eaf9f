"""Results keep the shape of the model's output."""

import numpy as np
import pytest
from scipy import stats

import hdmr_plugin as hp
from hdmr_plugin.report.plot_kinds import _position_of

SLOPES = np.arange(1.0, 7.0).reshape(2, 3)


def plate(X):
    return X[:, 0, None, None] * SLOPES + X[:, 1, None, None]


@pytest.fixture(scope="module")
def field():
    return hp.compressed_hdmr(plate, {"a": stats.norm(), "b": stats.norm()})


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
        assert result.probability(above=result.std) == pytest.approx(0.1587, abs=1e-3)
        assert result.quantile_interval([0.5])[0].shape == (1, 2, 3)
        assert result.effect("a", 2) == pytest.approx(2 * SLOPES, abs=1e-3)
        assert result.shapley == pytest.approx(result.total)
        assert result.increments[0].variance == pytest.approx(SLOPES**2, rel=1e-2)
        assert result.to_frame().loc[("y[1,0]", "a"), "total"] == result.total[1, 0, 0]
    assert field.propagate({"b": stats.norm(0, 0.5)}).total.shape == (2, 3, 2)


def test_an_output_is_found_by_position_name_or_index(field):
    assert {_position_of(field, output) for output in (4, "y[1,1]", (1, 1))} == {4}
    for wrong in (6, "t", (2, 0), (1,)):
        with pytest.raises(ValueError, match="output must be"):
            field.plot("indices", output=wrong)
