"""With very many inputs: the leaders, and then the rest as one."""

import re

import matplotlib.pyplot as plt
import numpy as np
import pytest
from wide_table import UNIFORM, draws, model, totals

import hdmr_plugin as hp
from hdmr_plugin.report.page import page

SIZE = 120


@pytest.fixture(scope="module")
def result():
    points = draws(80, SIZE)
    return hp.fit_hdmr(points, model(points), [UNIFORM] * SIZE)


def test_the_table_ends_with_the_joint_index_of_the_rest(result):
    lines = str(result).splitlines()
    assert len(lines) < 25
    assert max(map(len, lines)) <= 100
    shown = [int(row[1]) - 1 for line in lines if (row := re.match(r"x(\d+)  ", line))]
    (rest,) = (line for line in lines if line.startswith(f"the other {SIZE - len(shown)} "))
    low, high = map(float, re.findall(r"\d\.\d+", rest)[-2:])
    assert shown[:2] == [7, 20]
    assert low <= np.delete(totals(SIZE), shown).sum() <= high < 0.05
    assert f"names {len(result.negligible(0.05))} that" in " ".join(lines)


def test_many_small_inputs_are_not_passed_over():
    points = draws(44, 40)
    text = str(hp.fit_hdmr(points, points.sum(axis=1), [UNIFORM] * 40))
    assert re.search(r"the other 20 +0\.5000 .* 0\.5000 ", text)


def test_the_plot_has_a_bar_for_the_rest(result):
    labels = [tick.get_text() for tick in result.plot().axes[0].get_yticklabels()]
    plt.close("all")
    assert len(labels) < 12
    assert (labels[0], labels[-1]) == ("x8", f"the other {SIZE - len(labels) + 1}")


@pytest.mark.slow
def test_the_report_names_the_interaction_without_computing_all_pairs(result):
    html = page(result, "Wide")
    assert "x8 with x32" in html
    assert f"{len(result.negligible(0.05))} of the {SIZE} inputs can be fixed together" in html
    assert "second_order" not in vars(result)


def test_an_error_does_not_list_every_input():
    with pytest.raises(hp.ModelError, match=r"x6=[\d.e-]+ and 114 more\)") as caught:
        hp.cut_hdmr(lambda x: np.full(len(x), np.nan), [UNIFORM] * SIZE)
    assert len(str(caught.value)) < 600
