import pickle
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from sampling_study import SQUARE, Sampling, plane
from scipy import stats

from hdmr_plugin import ModelError, Seed, read_runs
from hdmr_plugin.inputs import as_inputs
from hdmr_plugin.models.command import Command
from hdmr_plugin.models.errors import RunFailed
from hdmr_plugin.models.kinds import as_model
from hdmr_plugin.study.driver import drive

POINT = [[0.25, 3.0]]


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def python(script, *args, **options):
    return Command([sys.executable, "-SE", "-c", script, *args], workdir="work", **options)


def test_a_study_runs_a_program_on_a_template_and_cleans_up():
    Path("deck.in.template").write_text("{{a}} {{ b }}")
    Path("weight").write_text("2")
    script = (
        "a, b = map(float, open('deck.in').read().split());"
        "print('y = 0\\ny =', a + int(open('weight').read()) * b, file=open('out', 'w'))"
    )
    command = python(
        script,
        template="deck.in.template",
        files=["weight"],
        output_file="out",
        outputs={"height": r"^y = (\S+)"},
    )
    with ThreadPoolExecutor(2) as pool:
        result = drive(Sampling(1), pickle.loads(pickle.dumps(command)), executor=pool)
    assert (result.mean, result.output_names) == (drive(Sampling(1), plane).mean, ("height",))
    assert not list(Path("work").iterdir())


def test_a_template_keeps_its_bytes_and_takes_formats():
    Path("deck").write_bytes(b"\xb5m $x {y} {{{x1}}}\r\n{{x1:10.3E}}|{{x2:4d}}\r\n")
    python("print(0)", template="deck", keep=True)(POINT)
    (written,) = Path("work").glob("*/deck")
    assert written.read_bytes() == b"\xb5m $x {y} {0.25}\r\n 2.500E-01|   3\r\n"


def test_names_and_arguments_are_never_syntax():
    names = ["$(touch x); a.b[0]", r"\1 __class__:"]
    script = "import sys; print(*sys.argv[1:3], len(sys.argv[3]))"
    command = python(script, *("{{" + name + "}}" for name in names), "; echo * > x")
    np.testing.assert_array_equal(command(POINT, names), [[0.25, 3, 12]])


@pytest.mark.parametrize(
    ("printed", "expected"),
    [(" 1.5D+03", [1500]), ("0.1-100\\n-2", [[1e-101, -2]]), ("1.0,2.5;3", [[1, 2.5, 3]])],
)
def test_outputs_are_read_as_programs_print_them(printed, expected):
    np.testing.assert_array_equal(python(f"print('{printed}')")(POINT), expected)


def test_utf_16_and_quotes_survive_in_templates_and_outputs():
    Path("deck").write_text('"{{x1}}","{{x2}}"', "utf-16")
    command = python("pass", template="deck", output_file="deck")
    np.testing.assert_array_equal(command(POINT), POINT)


def test_a_function_may_read_the_outputs():
    command = python("print('abc')", outputs=lambda run: (run / "stdout.log").read_text().find("c"))
    assert command(POINT) == [2]


@pytest.mark.parametrize(
    ("script", "options", "reason"),
    [
        ("print(1); raise SystemExit('no licence')", {}, "status 1.*no licence"),
        ("print('NaN')", {}, "NaN"),
        ("print('step 1: 2.0')", {}, "'step'"),
        ("print('1,5')", {}, "'1,5'"),
        ("print('1,5;1.000,5')", {}, "'1,5'"),
        ("print(1)", {"outputs": ["u", "v"]}, "1 values.*2 are needed"),
        ("print('y = 1')", {"outputs": {"z": "z = (.*)"}}, "nothing.*matches"),
        ("pass", {"output_file": "old", "files": ["old"]}, "wrote no old"),
        ("pass", {"outputs": lambda folder: 1 / 0}, "ZeroDivisionError"),
    ],
)
def test_a_failed_run_gives_its_reason_and_keeps_its_logs(script, options, reason):
    Path("old").write_text("1.0")
    with pytest.raises(ModelError, match=reason) as caught:
        drive(Sampling(), python(script, "{{a}}", "{{b}}", **options))
    (log,) = Path("work").glob("*/stderr.log")
    assert str(log.parent) in str(caught.value)


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize("ending", ["timed out", "was interrupted"])
def test_ending_a_run_ends_its_whole_process_tree(ending):
    Path("tree.sh").write_text(
        "sleep 300 & echo $! > pids; setsid sleep 300 & echo $! $$ >> pids; mv pids ..; wait"
    )
    timeout = 1.5 if ending == "timed out" else None
    args = ["sh", "tree.sh", "{{a}}", "{{b}}"]
    model = as_model(Command(args, files=["tree.sh"], timeout=timeout, workdir="."), SQUARE)
    with ThreadPoolExecutor(1) as pool:
        future = pool.submit(model, np.array(POINT))
        if timeout is None:
            eventually(Path("pids").exists)
            model.stop()
        with pytest.raises(RunFailed, match=ending):
            future.result()
    pids = Path("pids").read_text().split()
    assert len(pids) == 3
    eventually(lambda: not any(map(alive, pids)))


def alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().split()[2] != "Z"
    except OSError:
        return False


def eventually(condition):
    for _ in range(3000):
        if condition():
            return
        time.sleep(0.02)
    pytest.fail("waited in vain")


@pytest.mark.parametrize(
    ("args", "match"),
    [
        (["{{a}}", "{{B}}"], "B.* names none of the inputs"),
        (["{{a}}"], "never see"),
        (["{{a}}", "{{b:.3f}}"], "too coarsely"),
        (["{{a:d}}", "{{b}}"], "whole numbers"),
        (["{{a.real}}", "{{b}}"], "names none"),
    ],
)
def test_placeholders_are_checked_before_any_run(args, match):
    inputs = as_inputs({"a": stats.uniform(0, 1), "b": stats.uniform(0, 1e-4), "fixed": 1.0})
    with pytest.raises(ValueError, match=match):
        drive(Sampling(inputs=inputs), python("print(1)", *args))
    assert not Path("work").exists()


@pytest.mark.parametrize(
    ("args", "options", "match"),
    [
        ("solver in.dat", {}, "No shell"),
        (["solver", 3], {}, "strings or paths"),
        (["solver"], {"template": "absent"}, "absent, which does not exist"),
        (["solver"], {"output_file": "../out"}, "run's folder"),
        (["solver"], {"outputs": {"y": "y = .*"}}, "one group"),
        (["solver"], {"outputs": {"y": "("}}, "not valid"),
        (["solver"], {"timeout": 0}, "timeout"),
    ],
)
def test_bad_arguments_are_named(args, options, match):
    with pytest.raises((TypeError, ValueError, FileNotFoundError), match=match):
        Command(args, **options)


def test_a_missing_program_is_named():
    with pytest.raises(ModelError, match="could not start 'no-such-solver'"):
        drive(Sampling(), Command(["no-such-solver", "{{a}}", "{{b}}"], workdir="work"))


def test_reusing_runs_of_a_changed_command_warns():
    drive(Sampling(1, 1), python("print({{a}} + {{b}})"), store="runs")
    with pytest.warns(RuntimeWarning, match="has changed"):
        drive(Sampling(1, 1), python("print({{a}} - {{b}})"), store="runs")


def test_labels_and_seeds_are_written_as_they_are():
    inputs = as_inputs({"wood": ["oak", "red ash"], "seed": Seed(), "n": stats.randint(1, 9)})
    Path("deck").write_text("{{wood}}|{{wood:>8}}|{{seed}}|{{n}}|{{n:d}}")
    as_model(python("print(0)", template="deck", keep=True), inputs)(np.array([[1, 2e9, 4]]))
    (written,) = Path("work").glob("*/deck")
    assert written.read_text() == "red ash| red ash|2000000000|4.0|4"


@pytest.mark.parametrize(
    ("placeholder", "match"),
    [("wood:d", "cannot write the labels"), ("wood:.1", "alike"), ("seed:.5e", "too coarsely")],
)
def test_a_placeholder_must_tell_labels_and_seeds_apart(placeholder, match):
    inputs = as_inputs({"wood": ["oak", "olive"], "seed": Seed()})
    with pytest.raises(ValueError, match=match):
        as_model(python("print(1)", "{{" + placeholder + "}}"), inputs)


def test_a_function_may_name_the_outputs_that_it_reads():
    def read(run):
        a, b = np.loadtxt(run / "stdout.log")
        return {"sum": a + b, "pair": [a, b]}

    drive(Sampling(1, 1), python("print({{a}}, {{b}})", outputs=read), store="runs")
    runs = read_runs("runs")
    assert runs["pair[1]"].tolist() == runs.b.tolist()
    assert runs["sum"].tolist() == (runs.a + runs.b).tolist()
