import json
import sys
from pathlib import Path

import pytest

from hdmr_plugin.cli import main

STUDY = """
workers = 2
[model]
command = ["cat", "deck"]
template = "deck.template"
prepare = "glue.py:before"
read = "glue.py:after"
env = { THREADS = 4 }
[inputs]
side = { distribution = "uniform", low = 1, high = 2 }
"""
GLUE = """
def before(values, folder):
    print("chatter")
    return {"area": values["side"] ** 2}

def after(folder):
    return {"area": float((folder / "stdout.log").read_text().split()[-1])}
"""


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("s.toml").write_text(STUDY)
    Path("glue.py").write_text(GLUE)
    Path("deck.template").write_text("heading\nAREA {{area}}\n")


def test_try_shows_what_went_in_and_came_out_and_stores_nothing(capsys):
    assert main(["try", "s.toml"]) == 0
    (folder,) = Path("s.runs").absolute().iterdir()
    *lines, last = map(str.strip, capsys.readouterr().out.splitlines())
    assert lines == [
        *("Inputs:", "side = 1.5", "Filled in deck:", "2| AREA 2.25"),
        *(f"Command, in {folder}:", "THREADS=4 cat deck", "Read:", "area = 2.25"),
    ]
    assert last.startswith("The run took")
    assert not Path("s.sqlite").exists()


def test_try_shows_the_deck_of_a_run_that_fails(capsys):
    Path("s.toml").write_text(STUDY.replace('"deck"]', '"dock"]'))
    assert main(["try", "s.toml"]) == 1
    printed = capsys.readouterr()
    assert "AREA 2.25" in printed.out
    assert "cat: dock" in printed.err


def test_try_takes_a_function_too(capsys):
    Path("f.py").write_text("def f(X):\n    return 2 * X[:, 0]\n")
    Path("s.toml").write_text('[model]\nfunction = "f.py:f"\n' + STUDY[STUDY.index("[inputs]") :])
    assert main(["try", "s.toml"]) == 0
    assert "y = 3.0" in capsys.readouterr().out


def test_a_study_runs_with_prepare_and_read(capsys):
    assert main(["run", "s.toml", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["mean"] == pytest.approx([7 / 3], rel=1e-3)
