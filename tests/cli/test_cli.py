import csv
import json
import re
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import hdmr_plugin as hp
from hdmr_plugin.cli import main
from hdmr_plugin.cli.distributions import read_law
from hdmr_plugin.inputs import as_inputs
from hdmr_plugin.store.run_store import read_runs

INPUTS = """
[inputs]
a = { distribution = "uniform", low = 0, high = 1 }
b = { distribution = "uniform", low = 0, high = 1 }
"""
FUNCTION = '[model]\nfunction = "plane.py:f"\n'
FAST = 'method = "compressed_hdmr"\n'
SHARES = [0.2, 0.8]


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("plane.py").write_text(
        "def f(X):\n    print('chatter')\n    return X[..., 0] + 2 * X[..., 1]\n"
        "def broken(X):\n    return 1 / 0\n"
    )


@pytest.fixture
def hdmr(capsys):
    def call(line, code=0):
        actual = main(line.split())
        printed = capsys.readouterr()
        assert actual == code, printed.err
        return printed

    return call


def study(text):
    Path("s.toml").write_text(text, "utf-8")


def asked(hdmr):
    return list(csv.DictReader(hdmr("ask s.toml").out.splitlines()))


def answer(rows):
    lines = [f"{row['run_id']},{float(row['a']) + 2 * float(row['b'])}\n" for row in rows]
    Path("y.csv").write_text("".join(["run_id,y\n", *lines]))


def test_run_prints_json_and_leaves_a_result_and_a_store(hdmr):
    study(FUNCTION + 'outputs = ["height"]\n' + INPUTS)
    printed = json.loads(hdmr("run s.toml --json").out)
    assert printed["total"] == pytest.approx(SHARES, abs=1e-2)
    assert printed["output_names"] == ["height"]
    assert hp.load("s.hdmr").mean == printed["mean"]
    assert json.loads(hdmr("show s.toml --json").out) == printed
    hdmr("export s.toml -o runs.csv")
    assert len(Path("runs.csv").read_text().splitlines()) == 1 + printed["runs"]


def test_a_study_is_run_from_any_folder_with_salib_inputs_and_workers(hdmr):
    Path("sub").mkdir()
    Path("sub/p.txt").write_text("a 0 1\nb 0 1\n")
    Path("sub/deck").write_text("print({{a}} + 2 * {{b}})")
    command = json.dumps([sys.executable, "-SE", "deck"])
    model = f'[model]\ncommand = {command}\ntemplate = "deck"'
    Path("sub/s.toml").write_text(f'{FAST}inputs = "p.txt"\nworkers = 2\n{model}')
    assert "0.800" in hdmr("run sub/s.toml").out


def test_cheap_models_are_run_or_asked_for(hdmr):
    study(FUNCTION + INPUTS + '[[low_fidelity]]\nfunction = "plane.py:f"\ncost = 0.01')
    ran = json.loads(hdmr("run s.toml --json").out)
    assert ran["cost"] == pytest.approx(ran["runs"] + 0.01 * ran["low_fidelity_runs"][0])
    study('store = "by hand"\n' + INPUTS + "[[low_fidelity]]\ncost = 0.01")
    for _ in range(10):
        if (rows := asked(hdmr))[0]["fidelity"] == "1":
            break
        answer(rows)
        hdmr("tell s.toml y.csv")
    answer(rows)
    hdmr("tell s.toml y.csv")
    assert read_runs("by hand").fidelity.sum() == len(rows)


def test_exit_codes_tell_a_spent_budget_from_a_failed_model(hdmr):
    study(FAST + FUNCTION + "pointwise = true\n" + INPUTS)
    assert json.loads(hdmr("run s.toml --max-runs 3 --json", 3).out)["runs"] == 3
    study(FAST + FUNCTION.replace(":f", ":broken") + INPUTS)
    error = hdmr("run s.toml", 1).err
    assert "in broken" in error
    assert "s.sqlite" in error


@pytest.mark.parametrize(
    ("text", "match"),
    [
        ("toll = 1\n" + FUNCTION + INPUTS, "did you mean 'tol'"),
        (FUNCTION + "tol = 1\n" + INPUTS, "belongs at the top"),
        (FUNCTION + INPUTS + "tol = 0.1", "belongs at the top"),
        ("tol = 0,1\n", "line 1"),
        ("tol = -1\n" + FUNCTION + INPUTS, "tol must"),
        ("workers = 0\n" + FUNCTION + INPUTS, "workers must"),
        ('method = "magic"\n' + FUNCTION + INPUTS, "method must"),
        ('result = "no/r"\n' + FUNCTION + INPUTS, "folder does not exist"),
        ('store = "s.toml"\n' + FUNCTION + INPUTS, "overwritten"),
        (FAST + FUNCTION + INPUTS + '[[low_fidelity]]\nfunction = "plane.py:f"', "takes no"),
        (FUNCTION, r"no \[inputs\]"),
        (INPUTS, "needs a function or a command"),
        (FUNCTION.replace(":f", ":g") + INPUTS, "cannot be loaded.*'g'"),
        (FUNCTION + 'pointwise = "no"\n' + INPUTS, "true or false"),
        (FUNCTION + INPUTS.replace("low", "loc"), "'a': uniform takes low, high"),
        (FUNCTION + INPUTS.replace("high = 1", "high = -1"), "'a'.*not valid"),
        (FUNCTION + INPUTS.replace("uniform", "scipy.stats.describe"), "unknown distribution"),
        (FUNCTION + INPUTS + '[[low_fidelity]]\nfunction = "plane.py:f"\ncost = 0', "cost must"),
    ],
)
def test_a_bad_study_file_is_explained_before_anything_is_written(hdmr, text, match):
    study(text)
    assert re.search(f"s.toml: .*{match}", hdmr("run s.toml", 2).err)
    assert not Path("s.sqlite").exists()


@pytest.mark.parametrize(
    ("entry", "median"),
    [
        ({"distribution": "loguniform", "low": 1, "high": 100}, 10),
        ({"distribution": "lognormal", "log_mean": 2, "log_std": 0.5}, np.exp(2)),
        ({"distribution": "truncated_normal", "mean": 1, "std": 2, "low": 1}, 2.34898),
        ({"distribution": "triangular", "low": 1, "mode": 3, "high": 9}, 9 - np.sqrt(24)),
        ({"distribution": "discrete", "values": [1, 5], "probabilities": [0.3, 0.7]}, 5),
        ({"distribution": "scipy.stats.gamma", "a": 1, "scale": 2}, 2 * np.log(2)),
    ],
)
def test_distributions_mean_what_their_parameters_say(entry, median):
    (law,) = as_inputs([read_law("x", entry)]).marginals
    assert law.quantile(0.5) == pytest.approx(median, rel=1e-5)


def test_ask_and_tell_with_partial_answers_match_the_function(hdmr):
    study(FAST + INPUTS)
    while main(["ask", "s.toml", "-o", "x.csv"]) == 0:
        rows = list(csv.DictReader(Path("x.csv").read_text().splitlines()))
        answer(rows[::-1][:8])
        hdmr("tell s.toml y.csv")
        if rows[8:]:
            assert asked(hdmr) == rows[:-8]
    inputs = {"a": stats.uniform(), "b": stats.uniform()}
    direct = hp.compressed_hdmr(lambda X: X[:, 0] + 2 * X[:, 1], inputs)
    assert (hp.load("s.hdmr").mean, hp.load("s.hdmr").runs) == (direct.mean, direct.runs)
    hdmr("ask s.toml", 4)


@pytest.mark.parametrize(
    ("table", "match"),
    [
        ("run_id,y\n2,1\n999,1\n", "line 3: run 999 was not asked"),
        ("run_id,y\n2,1\n1,7\n", "line 3: run 1 already has the answer 1.5"),
        ("run_id,y\n2,1\n2,3\n", "already has"),
        ("run_id,a,y\n2,17,1\n", "asked for at"),
        ("id,y\n2,1\n", "no column 'run_id'"),
        ("run_id,z\n2,1\n", "no column 'y'"),
        ("run_id,y\n2,1\n3,1.2.3\n", "line 3, column 'y'"),
    ],
)
def test_a_table_with_one_bad_answer_records_none(hdmr, table, match):
    study(FAST + INPUTS)
    answer(asked(hdmr))
    hdmr("tell s.toml y.csv")
    asked(hdmr)
    Path("y.csv").write_text(table)
    assert match in hdmr("tell s.toml y.csv", 2).err
    assert len(read_runs("s.sqlite")) == 1


def test_a_study_that_has_barely_begun_has_no_result(hdmr):
    study(INPUTS)
    assert "no runs yet" in hdmr("show s.toml", 2).err
    answer(asked(hdmr)[:1])
    hdmr("tell s.toml y.csv")
    assert "no result yet" in hdmr("report s.toml", 2).err


def test_a_blank_is_no_answer_and_nan_is_a_failure(hdmr):
    study(FAST + '[model]\noutputs = ["y"]\n' + INPUTS)
    hdmr("ask s.toml -o x.csv")
    first = asked(hdmr)
    assert "Recorded 0" in hdmr("tell s.toml x.csv").err
    Path("y.csv").write_text("Run ID;Y\n1;NaN\n")
    assert "on_failure" in hdmr("tell s.toml y.csv", 1).err
    assert asked(hdmr) == first
    study('on_failure = "skip"\n' + FAST + '[model]\noutputs = ["y"]\n' + INPUTS)
    hdmr("tell s.toml y.csv")
    assert asked(hdmr)[0]["run_id"] == "2"


@pytest.fixture
def sample():
    X = np.random.default_rng(0).random((40, 2))
    return np.column_stack([X, X[:, 0] + 2 * X[:, 1]])


def test_analyze_reads_a_table_and_leaves_out_failed_runs_only_if_told(hdmr, sample):
    sample[3, 2] = np.nan
    np.savetxt("t.csv", sample, delimiter=",", header="a,b,Height", comments="")
    assert "line 5" in hdmr("analyze t.csv --outputs height", 2).err
    printed = json.loads(hdmr("analyze t.csv --outputs height --skip-failed --json --save r").out)
    good = np.delete(sample, 3, axis=0)
    assert printed["total"] == hp.isk_gsa(good[:, :2], good[:, 2]).total.tolist()
    assert (printed["names"], hp.load("r").output_names) == (["a", "b"], ("Height",))
    assert "1 of 40 runs" in printed["message"]


def test_analyze_takes_words_for_categories_when_asked(hdmr, sample):
    rows = (f"{a},{'steel' if b > 0.5 else 'oak'},{a + 3 * (b > 0.5)}\n" for a, b, _ in sample)
    Path("t.csv").write_text("".join(["a,wall,y\n", *rows]))
    printed = json.loads(hdmr("analyze t.csv --outputs y --inputs a wall --json --save r").out)
    assert printed["first_order"][1] > 0.9
    hdmr("report r")


def test_analyze_reads_salib_files(hdmr, sample):
    Path("p.txt").write_text("a 0 1\nb 0 1\n")
    np.savetxt("X.txt", sample[:, :2], "%.8e")
    np.savetxt("Y.txt", sample[:, 2])
    line = "analyze X.txt --parameters p.txt --outputs-file Y.txt --json"
    assert json.loads(hdmr(line).out)["first_order"] == pytest.approx(SHARES, abs=1e-2)
    np.savetxt("Y.txt", sample[1:, 2])
    assert "40 rows" in hdmr(line, 2).err


def test_a_report_is_self_contained_and_escapes_names(hdmr):
    study(FAST + FUNCTION + "outputs = ['<script>\"y']\n" + INPUTS.replace("a =", "'<i>$a' ="))
    hdmr("run s.toml")
    hdmr("report s.hdmr")
    page = Path("s.html").read_text("utf-8")
    assert "&lt;i&gt;$a" in page
    assert not re.search("<script|<i>|href=|https?://", page)
    assert page.count("<svg") >= 4


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_ctrl_c_stops_the_workers_and_says_how_to_resume(hdmr):
    Path("slow.py").write_text(
        "import os, time\n"
        "def f(X):\n"
        "    if abs(X - 0.5).max() > 1e-9:\n"
        "        os.write(2, b'busy\\n')\n"
        "        time.sleep(600)\n"
        "    return X[:, 0] + 2 * X[:, 1]\n"
    )
    study(FAST + "workers = 2\n" + FUNCTION.replace("plane", "slow") + INPUTS)
    with subprocess.Popen(
        [sys.executable, "-m", "hdmr_plugin", "run", "s.toml"],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        busy = (line for line in process.stderr if "busy" in line)
        for _ in range(2):
            next(busy)
        process.send_signal(signal.SIGINT)
        error = process.communicate(timeout=120)[1]  # It returns once no worker holds the pipe.
    assert process.returncode == 130
    assert "To resume" in error
    assert "Traceback" not in error
    assert len(read_runs("s.sqlite")) == 1
