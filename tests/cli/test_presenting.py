"""Titles, units, limits and correlations in a study file, and what the report makes of them."""

import json
import re
import sys
from html import unescape
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import hdmr_plugin as hp
from hdmr_plugin.cli import main
from hdmr_plugin.cli.study_file import StudyFile

MODELS = """
import numpy as np
def plane(X):
    return X[:, 0] + X[:, 1]
def several(X):
    return {name: k + X[:, 0] + X[:, 1] for k, name in enumerate("pqrst")}
"""
INPUTS = """
[inputs]
a = { distribution = "normal", mean = 0, std = 1, unit = "<u>N" }
b = { distribution = "normal", mean = 0, std = 1 }
c = { value = 2, unit = "kg" }
"""


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("glue.py").write_text(MODELS)


def study(top="", outputs="", function="plane"):
    model = f'[model]\nfunction = "glue.py:{function}"\n'
    Path("s.toml").write_text(f"{top}\n{model}{INPUTS}[outputs]\n{outputs}\n")


def report():
    assert main(["report", "s.toml"]) == 0
    html = Path("s.html").read_text()
    assert not re.search("<script|<u>", html)
    return " ".join(unescape(re.sub("<[^>]*>", " ", html)).split())


def test_correlations_limits_and_units_reach_the_result_and_the_report(capsys):
    top = 'title = "<script>Shelf"\ncorrelations = [["a", "b", 0.5]]'
    study(top, 'sag = { unit = "<u>mm", above = 1 }')
    assert main(["run", "s.toml", "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed["std"] == pytest.approx(np.sqrt(3), rel=0.01)
    assert printed["limits"]["sag"]["value"] == pytest.approx(stats.norm.sf(3**-0.5), abs=0.005)
    assert hp.load("s.hdmr").output_names == ("sag",)
    text = report()
    for part in (
        "<script>Shelf",
        r"deviation of 1\.73 <u>mm",
        "above 1 <u>mm is 28",
        r"a \(<u>N\) normal",
        r"c \(kg\) fixed at 2",
        r"a and b 0\.5",
        "Model glue.py:plane",
        r"Date of the saved result \d{4}-\d\d-\d\d",
        "hdmr run s.toml --json",
        f"numpy {np.__version__}",
    ):
        assert re.search(part, text)


@pytest.mark.slow
def test_a_correlated_input_is_not_said_to_turn_at_its_very_bounds():
    # E[y | a] = a - 0.015 ppf(a) falls only within 0.006 of a's bounds, but there without limit.
    Path("glue.py").write_text("def f(X):\n    return X[:, 0] - 0.03 * X[:, 1]")
    Path("s.toml").write_text(
        'correlations = [["a", "b", 0.5]]\n[model]\nfunction = "glue.py:f"\n[inputs]\n'
        'a = { distribution = "uniform", low = 0, high = 1 }\n'
        'b = { distribution = "normal", mean = 0, std = 1 }'
    )
    assert main(["run", "s.toml"]) == 0
    assert "rises with a" in report()


def test_each_output_has_its_own_limit_and_a_flag_replaces_them(capsys):
    study("", "p = { below = 0 }\nt = { above = 5 }\nz = { above = 0 }", "several")
    assert main(["run", "s.toml"]) == 0
    printed = capsys.readouterr()
    found = dict(re.findall(r"(\w): probability \w+ \d: ([\d.]+)", printed.out))
    expected = {"p": 0.5, "t": stats.norm.sf(2**-0.5)}
    assert {name: float(p) for name, p in found.items()} == pytest.approx(expected, abs=0.005)
    assert "[outputs] has z, but" in printed.err
    assert re.search("t: The probability that it is above 5 is 2[34]", report())
    assert main(["show", "s.toml", "--json", "--above", "1"]) == 0
    assert "limits" not in json.loads(capsys.readouterr().out)


def test_a_new_title_unit_or_limit_leaves_the_saved_result_valid():
    study("", "y = { above = 1 }")
    before = StudyFile.read(Path("s.toml")).digest()
    study('title = "New"', 'y = { above = 2, unit = "m" }')
    Path("s.toml").write_text(Path("s.toml").read_text().replace("kg", "t"))
    assert StudyFile.read(Path("s.toml")).digest() == before


@pytest.mark.parametrize(
    ("top", "outputs", "cause"),
    [
        ('correlations = [["a", "x", 0.5]]', "", "'x', which is none"),
        ('correlations = [["a", "c", 0.5]]', "", "'c', which is fixed"),
        ('correlations = [["a", "b", 1]]', "", "between -1 and 1"),
        ('correlations = ["a", "b", 0.5]', "", "two inputs and a number"),
        ('correlations = [["a", "b", 0.5], ["b", "a", 0.1]]', "", "twice"),
        ("", "y = 'y = (.*)'", "belongs in [model.outputs]"),
        ("", "y = { abve = 1 }", "did you mean 'above'"),
        ("", "y = { above = '1' }", "must be a number"),
        ("", "y = { above = nan }", "finite"),
        ("", "y = { above = 2, below = 1 }", "cannot be above 2 and below 1"),
    ],
)
def test_mistakes_are_named_before_any_run(top, outputs, cause, capsys):
    study(top, outputs)
    assert main(["run", "s.toml"]) == 2
    assert cause in capsys.readouterr().err
    assert not Path("s.sqlite").exists()


def test_correlations_that_contradict_one_another_are_refused():
    laws = "".join(f'{x} = {{ distribution = "normal", mean = 0, std = 1 }}\n' for x in "abc")
    Path("s.toml").write_text(f'correlations = [["a","b",0.9], ["b","c",0.9]]\n[inputs]\n{laws}')
    with pytest.raises(ValueError, match="not positive definite"):
        StudyFile.read(Path("s.toml"))


def test_show_tells_how_a_stopped_study_goes_on(capsys):
    study()
    assert main(["run", "s.toml", "--max-runs", "12", "--tol", "0"]) == 0
    study("tol = 1e-3\nmax_runs = 99")
    capsys.readouterr()
    assert main(["show", "s.toml"]) == 0
    assert "the same command resumes" in " ".join(capsys.readouterr().out.split())
