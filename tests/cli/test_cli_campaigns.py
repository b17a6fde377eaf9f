"""Long studies from the command line: watching, stopping, showing, and starting from old runs."""

import csv
import json
import os
import signal
import sqlite3
import sys
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from test_cli import FAST, FUNCTION, INPUTS, SHARES, asked, hdmr, in_scratch, study

from hdmr_plugin.cli import main
from hdmr_plugin.cli.known_file import read_known_runs
from hdmr_plugin.inputs import as_inputs

__all__ = ["hdmr", "in_scratch"]

WOOD = '[inputs]\nwood = ["oak", "red ash"]\nb = { distribution = "uniform", low = 0, high = 1 }\n'


def printed(hdmr, line, code=0):
    return json.loads(hdmr(f"{line} --json", code).out)


@pytest.mark.parametrize(("flags", "code"), [("--max-runs 6", 3), ("--tol 0.5", 0)])
def test_show_gives_what_run_printed_whatever_its_flags(hdmr, flags, code):
    study(FAST + "tol = 1e-13\n" + FUNCTION + INPUTS)
    ran = printed(hdmr, f"run s.toml {flags}", code)
    before = Path("s.sqlite").read_bytes()
    assert printed(hdmr, "show s.toml") == ran
    Path("s.hdmr").unlink()
    assert printed(hdmr, "show s.toml") == ran
    assert Path("s.sqlite").read_bytes() == before


def test_show_follows_an_edit_to_the_study_file(hdmr):
    study(FAST + FUNCTION + INPUTS)
    assert printed(hdmr, "run s.toml --max-runs 900")["runs"] > 6
    study(FAST + "max_runs = 6\n" + FUNCTION + INPUTS)
    assert printed(hdmr, "show s.toml")["runs"] == 6


def test_show_gives_the_saved_result_of_a_store_that_noted_nothing(hdmr):
    study(FAST + FUNCTION + INPUTS)
    ran = printed(hdmr, "run s.toml --max-runs 6", 3)
    with closing(sqlite3.connect("s.sqlite")) as database, database:
        database.execute("DELETE FROM study WHERE key NOT IN ('inputs', 'quantiles')")
    Path("s.hdmr").touch()
    assert printed(hdmr, "show s.toml") == ran
    assert "is a store" in hdmr("show s.sqlite", 2).err
    assert "overwritten" in hdmr("report s.toml -o s.sqlite", 2).err


def test_off_a_terminal_each_round_gets_a_line(hdmr):
    study("tol = 0\nmax_runs = 14\n" + FUNCTION + INPUTS)
    lines = [line for line in hdmr("run s.toml").err.splitlines() if "runs done" in line]
    assert len(lines) > 1
    assert "error estimate" in lines[-1]


def test_skipped_failures_are_tried_again_on_request(hdmr):
    Path("flaky.py").write_text(
        "import os\n"
        "def f(x):\n"
        "    if os.path.exists('no licence'):\n"
        "        os.remove('no licence')\n"
        "        raise RuntimeError\n"
        "    return x[0] + 2 * x[1]\n"
    )
    Path("no licence").touch()
    model = '[model]\nfunction = "flaky.py:f"\npointwise = true\n'
    study('on_failure = "skip"\ntol = 0\nmax_runs = 8\n' + model + INPUTS)
    first = printed(hdmr, "run s.toml")
    assert "--retry-failed" in first["message"]
    assert printed(hdmr, "run s.toml")["failures"] == first["failures"] != []
    assert printed(hdmr, "run s.toml --retry-failed")["failures"] == []
    assert printed(hdmr, "status s.sqlite")["failed"] == 0


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs sh, awk and fork")
@pytest.mark.parametrize(
    ("name", "flags"), [("SIGUSR1", []), ("SIGHUP", ["--asynchronous"]), ("SIGKILL", [])]
)
def test_a_study_is_watched_and_stopped_from_another_process(hdmr, name, flags):
    Path("solver.sh").write_text(
        "if [ -e ../../hold ] && ! mkdir ../../first; then\n"
        "    echo $$ >> ../../held; while [ -e ../../hold ]; do sleep 0.02; done\n"
        "fi\n"
        'awk "BEGIN { printf \\"%.17g\\", $1 + 2 * $2 }"\n'
    )
    model = '[model]\ncommand = ["sh", "../../solver.sh", "{{a}}", "{{b}}"]\n'
    study(FAST * (not flags) + "workers = 2\n" + model + INPUTS)
    Path("hold").touch()
    Path("held").touch()
    if (child := os.fork()) == 0:
        try:
            signal.signal(signal.SIGHUP, signal.SIG_DFL)
            os._exit(main(["run", "s.toml", *flags]))
        finally:
            os._exit(99)
    try:
        deadline = time.monotonic() + 60
        while len(Path("held").read_text().split()) < 2 and time.monotonic() < deadline:
            time.sleep(0.02)
        time.sleep(0.2)
        status = printed(hdmr, "status s.toml")
        assert [status[key] for key in ("state", "done", "under_way")] == ["running", 1, 2]
        assert len(hdmr("export s.toml").out.splitlines()) == 2
        if flags:
            assert "no result yet" in hdmr("show s.toml", 2).err
        assert "in use" in hdmr("run s.toml", 2).err
    finally:
        os.kill(child, getattr(signal, name))
        code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        Path("hold").unlink()
    assert code == (-signal.SIGKILL if name == "SIGKILL" else 130)
    status = printed(hdmr, "status s.toml")
    assert (status["state"], status["failed"]) == ("interrupted", 0)
    resumed = hdmr(" ".join(["run s.toml --json", *flags]))
    assert ("Read 2 finished" in resumed.err) == (name == "SIGKILL")
    assert json.loads(resumed.out)["total"] == pytest.approx(SHARES, abs=1e-2)
    assert printed(hdmr, "show s.toml") == json.loads(resumed.out)
    assert printed(hdmr, "status s.toml")["state"] == "ended"


def test_a_named_function_takes_labels_and_seeds_and_returns_a_dict(hdmr):
    Path("beam.py").write_text(
        "def f(b, seed, wood):\n"
        "    assert type(seed) is int\n"
        "    return {'sag': {'oak': 0, 'red ash': 1}[wood] + b, 'pair': [b, -b]}\n"
    )
    model = 'max_runs = 12\n[model]\nfunction = "beam.py:f"\nnamed = true\n'
    study(model + WOOD)
    assert "do not match the inputs" in hdmr("run s.toml", 2).err
    study("tol = 0\n" + model + WOOD + 'seed = { distribution = "seed" }')
    assert printed(hdmr, "run s.toml")["output_names"] == ["sag", "pair[0]", "pair[1]"]
    rows = list(csv.DictReader(hdmr("export s.toml").out.splitlines()))
    assert {row["wood"] for row in rows} == {"oak", "red ash"}
    assert len({int(row["seed"]) for row in rows}) == len(rows)
    assert all(float(r["sag"]) == (r["wood"] != "oak") + float(r["b"]) for r in rows)


def test_ask_and_tell_take_labels_and_fields(hdmr):
    study(WOOD)
    rows = asked(hdmr)
    assert printed(hdmr, "status s.toml")["under_way"] == len(rows)
    header = 'run_id,wood,"y[0,0]","y[0,1]","y[1,0]","y[1,1]"\n'
    other = "oak" if rows[0]["wood"] != "oak" else "red ash"
    for wood, match in [("elm", "none of the labels"), (other, "asked for at")]:
        Path("y.csv").write_text(f"{header}1,{wood},1,2,3,4\n")
        assert match in hdmr("tell s.toml y.csv", 2).err
    lines = [f"{r['run_id']},{r['wood'].title()},{r['b']},2,3,{len(r['wood'])}\n" for r in rows]
    Path("y.csv").write_text("".join([header, *lines]))
    hdmr("tell s.toml y.csv")
    assert "Recorded 0" in hdmr("tell s.toml y.csv").err
    assert np.shape(printed(hdmr, "show s.toml")["total"]) == (2, 2, 2)


def test_a_table_of_known_runs_is_read_by_name():
    Path("old.csv").write_text(
        "case;status;Y;B;wood\n1;ok;1,5;0,25;Red Ash\n2;diverged;7,5;0,5;oak\n"
    )
    inputs = as_inputs({"wood": ["oak", "red ash"], "b": 0.5})
    points, values = read_known_runs(Path("old.csv"), inputs, None)
    np.testing.assert_array_equal(points, [[1, 0.25], [0, 0.5]])
    np.testing.assert_array_equal(values, [1.5, np.nan])


def test_known_runs_come_from_a_store_a_result_or_an_export(hdmr):
    budget = "tol = 0\nmax_runs = 6\n"
    study(budget + FUNCTION + INPUTS)
    hdmr("run s.toml")
    hdmr("export s.toml -o s.csv")
    for k, source in enumerate(["s.sqlite", "s.hdmr", "s.csv"]):
        Path(f"{k}.toml").write_text(f'known_runs = "{source}"\n' + budget + FUNCTION + INPUTS)
        assert printed(hdmr, f"run {k}.toml")["known_runs"] == 6


@pytest.mark.parametrize(
    ("text", "match"),
    [
        (FAST + "aggregate = true\n" + FUNCTION + INPUTS, "takes no aggregate"),
        (FAST + "asynchronous = true\n" + FUNCTION + INPUTS, "takes no asynchronous"),
        ('known_runs = "absent.csv"\n' + FUNCTION + INPUTS, "absent.csv, which is not a file"),
        ('known_runs = "s.sqlite"\n' + FUNCTION + INPUTS, "overwritten"),
        ('estimator = "magic"\n' + FUNCTION + INPUTS, "estimator"),
        (FUNCTION + INPUTS + "aggregate = true", "belongs at the top"),
        (FUNCTION + INPUTS + 'c = ["oak", "oak"]', "more than once"),
        (FUNCTION + INPUTS + "c = [1, 2]", "list of labels"),
        (FUNCTION + INPUTS + 'c = { distribution = "seed", low = 1 }', "takes no parameters"),
    ],
)
def test_bad_keys_are_explained_before_anything_is_written(hdmr, text, match):
    study(text)
    assert match in hdmr("run s.toml", 2).err
    assert not Path("s.sqlite").exists()
