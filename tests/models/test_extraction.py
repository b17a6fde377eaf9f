import warnings

import numpy as np
import pytest

from hdmr_plugin import Command
from hdmr_plugin.models.errors import RunFailed
from hdmr_plugin.models.extraction import Extraction
from hdmr_plugin.report.quantities import quantities_of

TIP = r"tip = (\S+)"
GRID = {"start": 0, "stop": 1, "count": 3}


@pytest.fixture
def read(tmp_path):
    def reading(text, **outputs):
        (tmp_path / "stdout.log").write_bytes(text.encode())
        return Extraction(outputs, None, None)(tmp_path).tolist()

    return reading


@pytest.mark.parametrize(("match", "expected"), [("first", 1), (2, 5), (-3, 1), ("last", 9)])
def test_any_match_can_be_chosen(read, match, expected):
    with warnings.catch_warnings(action="error"):
        assert read("tip = 1\ntip = 5\ntip = 9", y={"pattern": TIP, "match": match}) == expected


def test_a_pattern_that_matches_different_numbers_is_pointed_out_once(tmp_path):
    (tmp_path / "out").write_text("tip = 1\ntip = 5\nroot = 2\nroot = 2.0")
    extraction = Extraction({"tip": TIP, "root": r"root = (\S+)"}, "out", None)
    with pytest.warns(RuntimeWarning, match="tip matches different numbers in out: 1, 5") as caught:
        assert [extraction(tmp_path).tolist() for _ in range(2)] == [[5, 2]] * 2
    assert len(caught) == 1


def test_outputs_come_from_several_files_and_never_from_copied_ones(tmp_path):
    (tmp_path / "b").write_text("tip = 3")
    outputs = {"a": TIP, "b": {"pattern": TIP, "file": "b"}}
    options = {"outputs": outputs, "files": [tmp_path / "b"], "workdir": tmp_path}
    both = Command(["sh", "-c", "echo tip = 1; echo tip = 2 > b"], **options)
    assert both([[0]]).tolist() == [[1, 2]]
    with pytest.raises(RunFailed, match="wrote no b"):
        Command(["echo", "tip = 1"], **options)([[0]])


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("0 0\n0.2 2\n1 10\n", {}),
        ('Title\r\n"t","v"\r\n"0.0","0.0"\r\n\r\n# more\r\n"1.1","1.1D1"\r\n', {}),
        ("Index time u v\n0 0 7 0\n1 0.9999999 7 10\n", {"time_column": 2, "column": 4}),
        ("t=0 v=0\n3 steps\nt=2 v=20\n", {"pattern": r"t=(\S+) v=(\S+)"}),
    ],
)
def test_a_table_is_put_on_one_grid(read, text, keys):
    np.testing.assert_allclose(read(text, v={"times": GRID, **keys}), [0, 5, 10], rtol=1e-6)


def test_the_grid_labels_the_series():
    outputs = {"peak": TIP, "gain": {"times": [1e-5, 20, 3e20], "axis": "frequency"}}
    names = Extraction(outputs, None, None).names
    peak, gain = quantities_of(names, (4,))
    times, label = gain.times(names)
    assert (peak.name, gain.name, label) == ("peak", "gain", "frequency")
    assert times.tolist() == [1e-5, 20, 3e20]


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("0 0\n0.9 9\n", "time 0 to 0.9 in stdout.log, where v needs 0 to 1"),
        ("0 0\n1 1\n0 2\n1 3\n", "goes back from 1 to 0"),
        ("0 0\n0.5 ****\n1 1\n", r"'\*+' in stdout.log, where a number"),
        ("0 0\n0.1 nan\n0.2 0\n1 1\n", "NaN"),
        ("0 0 0\n0.5 1\n1 1 1\n", "rows of 2 and 3 values"),
        ("0;0\n0,5;1,5\n1;1\n", "'0,5'"),
        ("no convergence\n", "no rows"),
    ],
)
def test_a_table_that_is_short_or_broken_fails_the_run(read, text, reason):
    with pytest.raises(RunFailed, match=reason):
        read(text, v={"times": GRID})


@pytest.mark.parametrize(
    ("entry", "match"),
    [
        ({"pattern": TIP, "match": 0}, "a number from 1"),
        ({"pattern": TIP, "nth": 2}, "'nth'"),
        ({"pattern": TIP, "file": "../out"}, "run's folder"),
        ({"file": "out"}, "first is needed"),
        ({"times": [0, 5, 3]}, "rising"),
        ({"times": {"start": 0, "stop": 1}}, "count = 51"),
        ({"times": GRID, "pattern": TIP}, "two groups"),
    ],
)
def test_a_bad_entry_is_named(entry, match):
    with pytest.raises(ValueError, match=match):
        Command(["solver"], outputs={"y": entry})
