"""`summary` and `plot`, on tables whose answers can be read off."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from hdmr_adapters.comparison import plot, summary


def table_of(errors, truth_error=0.0, problem="p_1"):
    """From each method's errors by budget, 10, 20, ..., and by seed."""
    rows = [
        {"method": method, "budget": 10 * k, "seed": seed, "runs": 10 * k, "error": error}
        for method, budgets in errors.items()
        for k, seeds in enumerate(budgets, 1)
        for seed, error in enumerate(seeds)
    ]
    same = {"seconds": 1.0, "problem": problem, "truth_error": truth_error, "versions": "lib 1.0"}
    return pd.DataFrame(rows).assign(**same, q2=lambda table: 1 - table.error)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def test_quartiles_and_ranks_go_into_latex():
    table = table_of({"b": [[1, 2, 3, 4, 50]], "a": [[2, 2, 2, 2, 2]]})
    found = summary(table)
    assert found.loc["p_1", 10, "b"].tolist() == [10, 3, 2, 4, 2, False]
    assert list(summary(table, "q2")["rank"]) == list(found["rank"]) == [2, 1]
    assert found.attrs["versions"] == "lib 1.0"
    pytest.importorskip("jinja2")
    assert r"p\_1" in found.to_latex(escape=True)


def test_failed_seeds_and_overruns_earn_no_rank():
    table = table_of({"a": [[0.1, np.nan, np.nan]], "b": [[1, 2, np.nan]], "c": [[0.1] * 3]})
    table.loc[table.method == "c", "runs"] = 11
    found = summary(table)
    np.testing.assert_array_equal(found["median"], [np.nan, 2, 0.1])
    assert found["rank"].tolist() == [pd.NA, 1, pd.NA]


def test_errors_below_the_truths_share_a_rank():
    found = summary(table_of({"a": [[1e-4]], "b": [[2e-3]], "c": [[0.1]]}, truth_error=1e-3))
    assert list(found["rank"]) == [1, 1, 3]
    assert list(found["truth limited"]) == [True, True, False]


def test_a_lucky_budget_does_not_count_as_reaching_the_tolerance():
    errors = {"lucky": [0.01, 0.5, 0.09, 0.15], "steady": [0.3, 0.1, 0.05, 0.01], "no": [1] * 4}
    found = summary(table_of({k: np.c_[v] for k, v in errors.items()}), tol=0.1).loc["p_1"]
    np.testing.assert_array_equal(found["median"], [30, 20, np.nan])
    assert found["rank"].tolist() == [2, 1, pd.NA]


def test_a_plot_has_quartile_bands_and_needs_no_colour():
    table = table_of({name: [[1, 2, 3, 4, 50]] * 2 for name in "abcdefghi"})
    figure, axes = plt.subplots()
    assert plot(table, "error", ax=axes) is figure
    assert list(axes.lines[0].get_ydata()) == [3, 3]
    assert set(axes.collections[0].get_paths()[0].vertices[:, 1]) == {2, 4}
    assert len({line.get_marker() for line in axes.lines}) == 9


def test_each_problem_gets_a_panel():
    table = pd.concat(table_of({"a": [[1], [2]]}, problem=name) for name in "zyxw")
    assert [axes.get_title() for axes in plot(table).axes] == list("zyxw")
    with pytest.raises(ValueError, match="each of the 4 problems"):
        plot(table, ax=plt.subplots()[1])
    with pytest.raises(ValueError, match="metric must be"):
        plot(table, "speed")


def test_a_table_with_only_the_released_columns_is_drawn_as_before():
    table = table_of({"a": [[1], [2]]})[["method", "budget", "seed", "runs", "error", "seconds"]]
    labels = [axes.get_ylabel() for axes in plot(table).axes]
    assert labels == ["error", "seconds outside the model"]
