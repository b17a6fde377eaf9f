"""A study file whose inputs come from a data file."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hdmr_plugin as hp
from hdmr_plugin.cli import main
from hdmr_plugin.cli.study_file import StudyFile

SHARE = np.random.default_rng(0).beta(2, 3, 300).round(6)
MIX = """
p = { data = "mix.csv", unit = "kg/kg" }
load = { distribution = "uniform", low = 0, high = 1 }
q = { data = "./mix.csv", column = "rest" }
"""


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("blend.py").write_text("def f(X):\n    return X[:, 0] + X[:, 1] - X[:, 2]\n")
    pd.DataFrame({"rest": 1 - SHARE, "p": SHARE}).to_csv("mix.csv")


def study(inputs, top=""):
    Path("s.toml").write_text(f'{top}\n[model]\nfunction = "blend.py:f"\n[inputs]\n{inputs}')
    return StudyFile.read(Path("s.toml"))


def test_inputs_of_one_file_are_drawn_row_by_row(capsys):
    study(MIX, "max_runs = 30")
    assert main(["try", "s.toml"]) == 0
    tried = dict(line.split(" = ") for line in capsys.readouterr().out.splitlines()[1:4])
    assert float(tried["  p"]) + float(tried["  q"]) == pytest.approx(1)
    main(["run", "s.toml"])
    result = hp.load("s.hdmr")
    assert result.names == ("p", "load", "q")
    assert result.points[:, 0] + result.points[:, 2] == pytest.approx(1)
    assert result.mean == pytest.approx(2 * SHARE.mean() - 0.5, abs=1e-3)
    assert result.std == pytest.approx(np.sqrt(1 / 12 + 4 * SHARE.var()), abs=1e-3)


def test_independent_columns_and_a_changed_file():
    file = study(MIX.replace('column = "rest"', 'column = "p", independent = true'))
    assert not file.inputs.dependent
    assert file.inputs.marginals[2].atoms == pytest.approx(np.unique(SHARE))
    before = file.digest()
    pd.DataFrame({"p": SHARE / 2}).to_csv("mix.csv")
    assert file.digest() != before


@pytest.mark.parametrize(
    ("inputs", "top", "cause"),
    [
        ('p = { data = "none.csv" }', "", "none.csv"),
        ('r = { data = "mix.csv" }', "", "'r'"),
        ("p = { data = [1, 2] }", "", "must be like"),
        ('p = { data = "mix.csv", distribution = "normal" }', "", "must be like"),
        (MIX.replace("rest", "p"), "", "always be equal"),
        (MIX, 'correlations = [["p", "load", 0.5]]', "comes from its data file"),
        (MIX, 'result = "mix.csv"', "mix.csv"),
    ],
)
def test_bad_entries_are_refused(inputs, top, cause):
    with pytest.raises(ValueError, match=cause):
        study(inputs, top)
