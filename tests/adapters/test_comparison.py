import matplotlib.pyplot as plt
import numpy as np
import pytest
from hdmr_adapters.comparison import compare, plot
from scipy import stats

from hdmr_plugin.problems import Problem, Truth

# A normal and a uniform of variance 1/3: the terms have variances 1, 4/3 and 3.
PRODUCT = Problem(
    lambda x: 7 + x[:, 0] + 2 * x[:, 1] + 3 * x[:, 0] * x[:, 1],
    {"a": stats.norm(), "b": stats.uniform(-1, 2)},
    Truth(7, np.sqrt(16 / 3), np.array([3, 4]) / 16, np.array([12, 13]) / 16),
)


@pytest.mark.slow
def test_every_method_keeps_to_the_budget_and_is_scored_rightly():
    table = compare(PRODUCT, [2, 40])
    small, large = (table[table.budget == budget].set_index("method") for budget in (2, 40))
    assert (table.runs <= table.budget).all()
    assert np.isnan(small.error["salib"])
    assert "at least 8" in small.note["salib"]
    assert large.error.drop("salib").max() < 1e-2 < large.error["salib"]
    figure = plot(table)
    assert [line.get_label() for line in figure.axes[0].lines] == list(
        table.dropna(subset="error").method.unique()
    )
    plt.close(figure)


def test_a_failing_model_is_not_taken_for_a_small_budget():
    broken = Problem(lambda x: x[:, 0] * np.nan, PRODUCT.inputs, PRODUCT.truth)
    with pytest.raises(ValueError, match="finite"):
        compare(broken, [40], methods=["isk_gsa"])


def test_misuse_is_named():
    with pytest.raises(ValueError, match="borehole"):
        compare("bore hole")
    with pytest.raises(ValueError, match="'kriging'"):
        compare("borehole", methods=["kriging"])
    with pytest.raises(ValueError, match="truth must be"):
        compare(Problem(PRODUCT.model, {"a": stats.norm()}, PRODUCT.truth))
