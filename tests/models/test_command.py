import pickle
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sampling_study import SQUARE, Sampling, plane
from scipy import stats

from hdmr_plugin import ModelError, Seed, read_runs
from hdmr_plugin.inputs import as_inputs
from hdmr_plugin.models import supervisor
from hdmr_plugin.models.command import Command
from hdmr_plugin.models.errors import RunFailed
from hdmr_plugin.models.kinds import as_model
from hdmr_plugin.models.templates import fill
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
        "print('x = 0\\ny =', a + int(open('weight').read()) * b, file=open('out', 'w'))"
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


def written(text, value, **options):
    Path("deck").write_text(text)
    python("print(0)", template="deck", keep=True, **options)([[value]])
    (path,) = Path("work").glob("*/deck")
    return path.read_text()


@given(st.floats(-1e300, 1e300))
def test_a_plain_number_fits_twenty_characters_and_keeps_thirteen_digits(value):
    text = fill("{{x}}", {"x": value})
    assert len(text) <= 20
    assert float(text) == pytest.approx(value, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("text", "value", "expected"),
    [
        ("{{x1:8}}|", 1 / 3, "0.333333|"),
        ("{{x1:<10}}|", -7.85123e-9, "-7.851e-09|"),
        ("{{x1:8}}|", 1234567.89, "1234568.|"),
        ("{{x1:8}}|", 2.5, "     2.5|"),
        ("{{x1:1.3e}}|", 2.5, "2.500e+00|"),
    ],
)
def test_a_bare_width_takes_the_digits_that_fit(text, value, expected):
    assert written(text, value) == expected


@pytest.mark.parametrize(
    ("law", "spec"),
    [
        (stats.uniform(90, 10.1), "6.3f"),
        (stats.norm(3, 1), "11.5e"),
        (stats.randint(1, 101), "2d"),
        (["oak", "red ash"], "4"),
    ],
)
def test_a_width_that_an_input_can_overflow_is_refused_before_any_run(law, spec):
    with pytest.raises(ValueError, match="characters wide"):
        as_model(python("print(1)", "{{x:" + spec + "}}"), as_inputs({"x": law}))


@pytest.mark.parametrize(
    ("prepare", "reason"),
    [
        (lambda values, folder: {"h": 1234.5}, r"in deck, \{\{h:6.3f\}\} is 6 characters wide"),
        (lambda values, folder: {"H": 1.0}, "names none of the values"),
        (lambda values, folder: {"h": np.nan}, "nan for 'h'"),
        (lambda values, folder: {"h": [1.0]}, "finite number or text"),
        (lambda values, folder: 1.0, "not a dict"),
        (lambda values, folder: values["c"], r"KeyError\('c'\) in test_command.py, line \d+"),
        (lambda values, folder: sys.exit(2), r"SystemExit\(2\)"),
    ],
)
def test_a_deck_that_prepare_spoils_is_not_run(prepare, reason):
    with pytest.raises(RunFailed, match=f"was not run.*{reason}"):
        written("{{h:6.3f}}", 1.0, prepare=prepare, retries=1)
    (folder,) = Path("work").iterdir()
    assert not (folder / "stdout.log").exists()


def test_prepare_derives_values_and_writes_files_that_read_then_sees():
    def prepare(values, folder):
        (folder / "mesh").write_text(" ".join(map(str, range(values["n"]))))
        return {"area": np.float64(values["a"] ** 2), "word": "as it is"}

    def read(folder):
        area, word, threads = (folder / "stdout.log").read_text().split("|")
        nodes = (folder / "mesh").read_text().split()
        return {"y": float(area), "nodes": len(nodes), word: int(threads)}

    script = "import os, sys; print(*sys.argv[1:], os.environ['THREADS'], sep='|')"
    command = python(
        script,
        "{{area}}",
        "{{word}}",
        prepare=prepare,
        read=read,
        env={"THREADS": "{{n:d}}"},
    )
    model = as_model(command, as_inputs({"a": stats.uniform(), "n": stats.randint(1, 9)}))
    assert model(np.array([[0.5, 3]])) == [{"y": 0.25, "nodes": 3, "as it is": 3}]


def test_a_template_in_a_copied_folder_is_filled_in_there():
    for name in ("case/0/U", "case/1/U", "case/mesh", "other/top"):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text("stale")
        Path(f"{name}.template").write_text(name + " {{x1}}")
    sources = Path().rglob("*.template")
    python("print(0)", template=list(sources), files=["case"], keep=True)([[2.0]])
    (run,) = Path("work").iterdir()
    found = [(run / name).read_text() for name in ("case/0/U", "case/1/U", "case/mesh", "top")]
    assert found == ["case/0/U 2.0", "case/1/U 2.0", "case/mesh 2.0", "other/top 2.0"]
    assert Path("case/mesh").read_text() == "stale"


@pytest.mark.parametrize(("retries", "fails"), [(1, True), (2, False)])
def test_a_failing_program_is_tried_again(retries, fails):
    script = "echo >> ../tries; [ $(wc -l < ../tries) = 3 ] && echo 7"
    with pytest.raises(RunFailed, match="status 1") if fails else nullcontext():
        assert Command(["sh", "-c", script], workdir=".", retries=retries)(POINT) == [7]
    assert Path("tries").read_text() == "\n" * (retries + 1)


def test_a_failure_quotes_both_streams_and_the_pattern_as_typed():
    script = "echo note >&2; echo banner; echo ' *ERROR reading *ELASTIC'; echo it stops; echo ---"
    with pytest.raises(RunFailed) as caught:
        Command(["sh", "-c", script], outputs={"y": r"y\s(\S+)"}, workdir=".")(POINT)
    assert r"matches 'y\s(\S+)'" in str(caught.value)
    assert "'note'; last on stdout: '*ERROR reading *ELASTIC' ... 'it stops'" in str(caught.value)


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize("store", [None, "runs"])
def test_a_program_may_clean_up_before_it_is_killed(store, monkeypatch):
    monkeypatch.setattr(supervisor, "GRACE_SECONDS", 1.0)
    # The shell runs its trap between two sleeps, and a new one may miss the signal.
    script = "echo $$ > ../pid; trap 'sleep 0.1; echo 1 | tee ../freed' TERM"
    script += "; while :; do sleep 0.05; done"
    command = Command(["sh", "-c", script, "{{a}}", "{{b}}"], timeout=1, workdir=".")
    with pytest.raises(ModelError, match="timed out"):
        drive(Sampling(1, 1), command, store=store)
    assert Path("freed").exists()
    eventually(lambda: not alive(Path("pid").read_text().strip()))


def test_a_length_that_varies_is_not_blamed_on_a_new_store():
    command = python("print(*range(int(1000 * ({{a}} + {{b}}))))")
    with pytest.raises(ValueError, match=r"^The model returned shape.*put it on one grid"):
        drive(Sampling(), command, store="runs")
