"""A study file whose method is rare_event, its report, and the pictures of an event."""

import json
import re
import sys
from html import unescape
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from scipy import stats

import hdmr_plugin as hp
from hdmr_plugin.cli import main

FILE = """
method = "rare_event"
{top}
[model]
function = "glue.py:{function}"
[inputs]
load = {{ distribution = "normal", mean = 0, std = 1, unit = "<u>N" }}
wind = {{ distribution = "normal", mean = 0, std = 1 }}
span = {{ value = 2 }}
[outputs]
{outputs}
"""


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("glue.py").write_text("def one(X): return X[:, 0]\ndef two(X): return X[:, :2]\n")


def answer(capsys, command, outputs, function="two", top=""):
    Path("s.toml").write_text(FILE.format(top=top, function=function, outputs=outputs))
    capsys.readouterr()
    assert main([command, "s.toml", "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_the_limits_come_from_the_outputs_and_reach_the_report(capsys):
    found = answer(capsys, "run", 'sag = { above = 3, unit = "mm" }\nsway = {}')
    assert found["probability"] == pytest.approx(stats.norm.sf(3), rel=0.1)
    assert found["intervals"]["probability"][1] > found["probability"]
    assert main(["report", "s.toml"]) == 0
    html = Path("s.html").read_text()
    assert "<u>" not in html
    text = unescape(re.sub("<[^>]*>", " ", html))
    assert f"sag is above 3 mm is {found['probability']:.2e}" in text
    assert "Design point" in text
    moved = answer(capsys, "show", "sag = { above = 2.9 }\nsway = {}")
    assert moved["probability"] == pytest.approx(stats.norm.sf(2.9), rel=0.1)


def test_a_quantile(capsys):
    found = answer(capsys, "run", "", "one", "quantile = 0.999")
    assert found["limit"] == pytest.approx(stats.norm.ppf(0.999), abs=0.03)


def test_a_file_without_a_limit_is_refused(capsys):
    Path("s.toml").write_text(FILE.format(top="", function="one", outputs=""))
    assert main(["run", "s.toml"]) != 0
    assert "needs above or below" in capsys.readouterr().err


def test_the_picture_of_the_limit_shows_every_run_on_its_side():
    result = hp.rare_event(lambda X: X[:, 0] + 2 * X[:, 1], [stats.norm()] * 2, above=7)
    outside, inside, design = result.plot().axes[0].lines
    assert sorted(inside.get_xdata()) == sorted(result.points[result.values > 7, 1])
    assert len(outside.get_xdata()) + len(inside.get_xdata()) == result.runs
    assert design.get_xydata()[0] == pytest.approx([2.8, 1.4], abs=0.05)
    assert [len(result.plot(kind).axes) for kind in ("inputs", "indices", "convergence")] == [
        2,
        1,
        1,
    ]
    plt.close("all")
