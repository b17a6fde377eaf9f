"""The report, the plots of series and fields, and the command's further answers."""

import json
import re
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import stats

import hdmr_plugin as hp
from hdmr_plugin._wording import with_interval
from hdmr_plugin.cli import main
from hdmr_plugin.inputs import as_inputs
from hdmr_plugin.report import effect_plots, plain_words, summaries
from hdmr_plugin.report.annotations import Annotations
from hdmr_plugin.report.chapters import Chapter
from hdmr_plugin.report.effect_curves import Curve
from hdmr_plugin.report.law_words import describe_law
from hdmr_plugin.report.page import page
from hdmr_plugin.report.quantities import quantities_of
from hdmr_plugin.report.questions import Questions
from hdmr_plugin.results import Uncertainty

RELEASED = Path(__file__).parents[1] / "fixtures" / "release-0.1.0"
ODD = "<i>荷重 $a_$"


@pytest.fixture(scope="module")
def beam():
    inputs = {ODD: stats.norm(), "wood": ["oak", "a&h"], "fixed": 2.0}
    return hp.cut_hdmr(lambda X: 2 * X[:, 0] + 2 * X[:, 1], inputs, tol=0.05)


def shares_only(shape, inputs=2):
    """A result without a surrogate, whose first input takes over from the second."""
    rise = np.linspace(0, 1, int(np.prod(shape))).reshape(shape)
    total = np.stack([rise, 1 - rise, *[0 * rise] * (inputs - 2)], axis=-1)
    values = {"mean": rise, "std": 1 + rise, "first_order": total, "total": total}
    return hp.Result(
        **values,
        names=tuple(f"x{i}" for i in range(inputs)),
        output_names=tuple(f"u[{','.join(map(str, at))}]" for at in np.ndindex(shape)),
        runs=9,
        cost=9,
        converged=True,
        error_estimate=0.01,
        message="",
        _uncertainty=Uncertainty({name: 0.01 + 0 * value for name, value in values.items()}),
    )


def words(html):
    return " ".join(re.sub("<[^>]*>", "", html).split())


def test_the_report_answers_in_words_and_keeps_names_as_text(beam):
    html = page(beam, "<script>", Questions(above=1.0))
    assert not re.search("<script|<i>|href=|src=|https?://", html)
    pictures = [ElementTree.fromstring(svg) for svg in re.findall("<svg.*?</svg>", html)]
    drawn = {text.text for picture in pictures for text in picture.iter("text")}
    assert {ODD, "oak", "a&h"} <= drawn
    for sentence in (
        "matters most: it has a hand in 80% of the variance",
        r"above 1 is (50\.0|49\.9|50\.1)%",
        r"y rises with &lt;i&gt;荷重 \$a_\$\. It is highest where wood is a&amp;h",
        "normal, mean 0, std 1",
    ):
        assert re.search(sentence, words(html))


@pytest.mark.parametrize("ends", [(10810, 11790), (7.7e-9, 8e-9), (1e3, 1e5), (-0.3, 0.1)])
def test_the_ticks_of_a_small_effect_are_whole_and_apart(ends):
    figure, axes = plt.subplots(figsize=(2.2, 2))
    x = np.linspace(*ends)
    effect_plots.draw_effect(axes, Curve("a", 0, x, x, 0 * x, (), True), x.mean())
    figure.canvas.draw()
    shown = [one for one in axes.get_xticklabels() if x[0] <= one.get_position()[0] <= x[-1]]
    places = [one.get_position()[0] for one in shown]
    assert [float(one.get_text()) for one in shown] == pytest.approx(places, abs=1e-15)
    boxes = [one.get_window_extent() for one in shown]
    assert len(boxes) > 1
    assert all(left.x1 < right.x0 for left, right in pairwise(boxes))
    plt.close(figure)


def test_effects_of_a_category_go_by_label(beam):
    assert beam.effect("wood", ["a&h", "oak"]) == pytest.approx([2, 0], abs=1e-2)
    with pytest.raises(ValueError, match="no label 'elm'"):
        beam.effect("wood", "elm")


@pytest.mark.parametrize(
    ("converged", "error", "sound"),
    [(True, 0.01, True), (True, 0.2, False), (False, 0.01, False), (True, np.nan, False)],
)
def test_a_large_error_is_never_shown_as_converged(beam, converged, error, sound):
    verdict = plain_words.verdict(replace(beam, converged=converged, error_estimate=error))
    assert verdict.sound == sound == (verdict.label == "Converged.")


def test_an_unchecked_result_is_not_green_and_its_intervals_warn(beam):
    unchecked = replace(beam, _checked=False)
    assert plain_words.verdict(unchecked)[:2] == (False, "Unchecked.")
    with pytest.warns(UserWarning, match="too narrow"):
        unchecked.probability_interval(above=1)


def test_a_long_series_of_many_inputs_gets_one_overview():
    html = page(shares_only((2000,), inputs=100), "long")
    assert (html.count("<svg"), html.count("<td>the other 95<")) == (4, 1)
    assert len(html) < 1e6


def test_a_series_and_a_field_draw_their_overview_by_default():
    series, field = shares_only((7,)), shares_only((3, 4))
    top, bottom = series.plot().axes
    assert np.array_equal(top.lines[0].get_ydata(), series.mean)
    assert np.array_equal(bottom.lines[1].get_ydata(), series.total[:, 1])
    assert series.plot(output=2).axes[0].patches
    maps = {axes.get_title(): axes.images for axes in field.plot(output="u").axes}
    assert np.array_equal(maps["total index of x1"][0].get_array(), field.total[..., 1])
    weights = field.std.ravel() ** 2
    assert field.aggregated("total") == pytest.approx(
        weights @ field.total.reshape(12, 2) / weights.sum()
    )
    plt.close("all")


def test_steps_keep_their_own_names():
    names = tuple(f"<i>{hour:02}:30" for hour in range(6))
    series = replace(shares_only((6,)), output_names=names)
    assert series.plot().axes[1].get_xticklabels()[0].get_text() == names[0]
    assert all(f"\n{name}: mean" in str(series) for name in names)
    assert "least certain at &lt;i&gt;05:30" in plain_words.size_of(
        series, summaries.quantities(series)[0]
    )


def test_outputs_are_gathered_by_name():
    names = ("peak", "u1", "u2", *(f"{c}[{k}]" for k in range(5) for c in "vw"))
    found = {one.name: one.positions.tolist() for one in quantities_of(names, (13,))}
    assert found == {
        "peak": [0],
        "u1": [1],
        "u2": [2],
        "v": [3, 5, 7, 9, 11],
        "w": [4, 6, 8, 10, 12],
    }


@pytest.mark.parametrize(
    ("law", "text"),
    [
        (stats.uniform(2, 3), "uniform, 2 to 5"),
        (stats.loguniform(1, 100), "log-uniform, 1 to 100"),
        (stats.lognorm(0.5), "lognormal, mean 1.133"),
        (stats.beta(2, 2), "0 to 1, mean 0.5, std 0.2236"),
        (stats.bernoulli(0.25), "0 (75%), 1 (25%)"),
    ],
)
def test_laws_are_recognised(law, text):
    assert describe_law(as_inputs([law]), 0).startswith(text)


@pytest.mark.parametrize(
    ("numbers", "text"),
    [
        ((138.71, 138.33, 139.06), "138.7 (138.3 to 139.1)"),
        ((1e6 + 0.52, 1e6 + 0.5, 1e6 + 0.54, 1), "1000000.52 (1000000.50 to 1000000.54)"),
        ((2.04e-7, 1.9e-7, 2.3e-7), "2.0e-07 (1.9e-07 to 2.3e-07)"),
        ((-1e-17, -0.02, 0.02), "0.00 (-0.02 to 0.02)"),
        ((5.26, 4.1, np.inf), "5.3 (4.1 to no limit)"),
    ],
)
def test_numbers_have_the_digits_of_their_error(numbers, text):
    assert with_interval(*numbers) == text


def test_json_has_the_answers_on_request(beam, tmp_path, capsys):
    beam.save(saved := tmp_path / "beam.hdmr")
    options = "--json --quantiles 0.5 --below 1 --also shapley pawn effects validation"
    assert main(["show", str(saved), *options.split()]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["shapley"] == pytest.approx([0.8, 0.2, 0], abs=1e-2)
    assert found["quantiles"]["values"] == pytest.approx([1], abs=1e-2)
    low, high = found["intervals"]["probability"]
    assert low < 0.5 < high
    assert found["effects"]["wood"]["x"] == ["oak", "a&h"]
    assert found["validation"]["predicted"] == pytest.approx(found["validation"]["actual"], abs=0.5)
    assert main(["show", str(saved), "--below", "1", "--also", "shapley"]) == 0
    assert re.search(r"probability below 1 +0\.(50|49)", capsys.readouterr().out)


@pytest.mark.parametrize(
    ("file", "options", "cause"),
    [
        ("surrogate", "--above 2 --below 1", "range is empty"),
        ("surrogate", "--also effects", "needs --json"),
        ("reference", "--quantiles 0.5", "needs a result with a surrogate"),
        ("isk-dependent", "--also shapley", "does not hold"),
    ],
)
def test_questions_without_an_answer_name_the_cause(file, options, cause, capsys):
    assert main(["show", str(RELEASED / f"{file}.hdmr"), *options.split()]) == 2
    assert cause in capsys.readouterr().err


def test_no_input_is_left_out_while_a_smaller_one_is_named():
    def sentence(shares):
        total = np.array([shares]) / sum(shares)
        result = shares_only((1,), len(shares))
        errors = dict.fromkeys(("first_order", "total"), 0.0001 + 0 * total)
        result = replace(result, total=total, _uncertainty=Uncertainty(errors))
        return words(plain_words.drivers(result, summaries.quantities(result)[0]))

    assert "x4 (10%) and x5 (2%). x6 accounts for less" in sentence([30, 25, 20, 13, 10, 2, 0])
    assert "and 2 more. Another 2 each account for less" in sentence([*range(20, 8, -1), 0, 0])


def test_the_validation_of_a_series_covers_its_quiet_steps_too():
    def model(X):
        steps = [3 * X[:, 0], X[:, 0], np.sin(40 * X[:, 0] * X[:, 1]) / 2]
        return {f"v1(time={k / 2})": step for k, step in enumerate(steps)}

    result = hp.cut_hdmr(model, [stats.uniform()] * 2, max_runs=16, aggregate=True)
    (series,) = summaries.quantities(result)
    times, label = series.times(result.output_names)
    assert (series.name, times.tolist(), label) == ("v1", [0, 0.5, 1], "time")
    notes = Annotations(output_units={"v1": "V"}, time_units={"v1": "s"})
    text = words("".join(Chapter(result, series, Questions(), notes).validation()))
    assert re.search(r"largest single miss is [\d.]+ V, at time 1 s", text)
    assert int(re.search(r"by (\d+)% at worst", text)[1]) > 10
