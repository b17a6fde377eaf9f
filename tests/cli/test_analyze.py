"""`hdmr analyze` on tables in the forms, and with the extra columns, that people have."""

import gzip
import json

import numpy as np
import pandas as pd
import pytest

import hdmr_plugin as hp
from hdmr_plugin.cli import main
from hdmr_plugin.data.roles import passed_over
from hdmr_plugin.data.table_files import read_table

RUNS = pd.DataFrame(np.random.default_rng(0).random((24, 2)).round(5), columns=["a", "b"])
RUNS["y"] = (2 * RUNS.a + RUNS.b).round(5)
COUNT = np.arange(1, len(RUNS) + 1)


@pytest.fixture
def analyze(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(table, options="", code=0):
        if isinstance(table, pd.DataFrame):
            table.to_csv("t.csv", index=False)
        path = table if isinstance(table, str) else "t.csv"
        assert main(["analyze", path, "--outputs", "y", "--json", *options.split()]) == code
        out, err = capsys.readouterr()
        return json.loads(out or "null"), err

    return run


def workbook(path, engine="openpyxl"):
    with path.open("wb") as file, pd.ExcelWriter(file, engine=engine) as book:
        pd.DataFrame({"Notes": ["on the beam"]}).to_excel(book, sheet_name="Read me")
        RUNS.to_excel(book, sheet_name="Runs", startrow=2, startcol=1, index=False)


def arrays(path, save, *plain, **named):
    with path.open("wb") as file:
        save(file, *plain, **named)


def text(header, delimiter=" "):
    return lambda path: np.savetxt(path, RUNS, delimiter=delimiter, header=header, comments="")


WRITERS = {
    "Excel": workbook,
    "OpenDocument": lambda path: workbook(path, "odf"),
    "Parquet": RUNS.to_parquet,
    "gzip": lambda path: path.write_bytes(gzip.compress(RUNS.to_csv().encode("utf-16"))),
    "npz": lambda path: arrays(path, np.savez_compressed, **RUNS),
    "npy with fields": lambda path: arrays(path, np.save, RUNS.to_records(index=False)),
    "units between blanks": text("% Model: beam\n% a (m)   b   y (N/m)"),
    "units in the names": text("a [m],b [1],y (Pa)", ","),
    "a unit of 1": text("a,b,y\nm,1,MPa", ","),
}


@pytest.mark.filterwarnings("ignore:.*taken for units")
@pytest.mark.parametrize("kind", WRITERS)
def test_the_content_of_a_file_decides_how_it_is_read(tmp_path, kind):
    WRITERS[kind](tmp_path / "runs")
    table = read_table(tmp_path / "runs", ["y"])
    assert table.numbers(table.columns(["a", "b", "y"])).tolist() == RUNS.to_numpy().tolist()


@pytest.mark.parametrize("kind", ["Excel", "Parquet", "gzip", "npz", "npy with fields"])
def test_a_file_that_was_cut_short_is_refused(tmp_path, kind):
    WRITERS[kind](path := tmp_path / "runs")
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(ValueError, match=r"runs (cannot be read|is damaged)"):
        read_table(path, ["y"])


def test_pickled_objects_are_not_loaded(tmp_path):
    np.save(tmp_path / "runs.npy", np.array([{}, {}]))
    with pytest.raises(ValueError, match="cannot be read as NumPy arrays"):
        read_table(tmp_path / "runs.npy")


def test_columns_without_a_header_go_by_number(tmp_path):
    np.save(tmp_path / "runs.npy", RUNS)
    table = read_table(tmp_path / "runs.npy", ["3"])
    assert table.numbers(table.columns(["3"]))[:, 0].tolist() == RUNS.y.tolist()


def test_an_array_of_outputs_is_named_as_a_whole(analyze):
    np.savez("t.npz", X=RUNS[["a", "b"]], y=np.c_[RUNS.y, RUNS.a], times=[0.0, 1.0])
    result, err = analyze("t.npz")
    assert (result["names"], result["output_names"]) == (["X[0]", "X[1]"], ["y[0]", "y[1]"])
    assert result["total"][1] == pytest.approx([1, 0], abs=1e-3)
    assert "times" in err


@pytest.mark.parametrize(
    ("name", "cells", "reason"),
    [
        ("lp__", -RUNS.y, "bookkeeping"),
        ("eval_id", COUNT[::-1], "bookkeeping"),
        ("ID", 1000 + 3 * COUNT, "bookkeeping"),
        ("Nr", COUNT, "bookkeeping"),
        ("ID", RUNS.a, None),
        ("ID", [50, 65, 80] * 8, None),
        ("run", RUNS.a, None),
        ("when", pd.date_range("2020", periods=24, freq="h"), "text"),
        ("day", [f"{k}.01.2026" for k in COUNT], "text"),
        ("status", ["ok"] * 23 + ["failed"], "text"),
        ("steel", ["304", "316L"] * 12, "text"),
        ("load", [f"{k}.5 kN" for k in COUNT], None),
        ("load", ["12o0", *COUNT[1:]], None),
    ],
)
def test_only_bookkeeping_and_text_are_passed_over(tmp_path, name, cells, reason):
    RUNS.assign(**{name: cells}).to_csv(tmp_path / "t.csv", index=False)
    assert passed_over(read_table(tmp_path / "t.csv", ["y"]), 3) == reason


def test_a_second_result_is_no_input(analyze):
    result, err = analyze(RUNS.assign(energy=RUNS.y**2))
    assert result["names"] == ["a", "b"]
    assert "'energy' is a function of other columns" in err
    assert "--inputs" in err


def test_labels_are_categories_whatever_they_look_like(analyze):
    coat = np.array(["none", "6061-T6", "S355"])[COUNT % 3]
    result, _ = analyze(RUNS.assign(coat=coat, y=RUNS.a + 9 * (coat == "none")), "--inputs a coat")
    assert result["first_order"][1] > 0.99


def test_failed_runs_by_word_by_mark_and_by_status(analyze):
    table = RUNS.astype({"y": object}).assign(status="ok")
    table.loc[[2, 5], "y"], table.loc[7, "y"], table.loc[9, "status"] = -9999, "TIMEOUT", "crashed"
    assert "line 9" in analyze(table, code=2)[1]
    result, err = analyze(table, "--skip-failed")
    assert "lines 4, 7: the output is -9999" in err
    assert not result["converged"]
    result, _ = analyze(table, "--failure-mark -9999")
    good = RUNS.drop([2, 5, 7, 9])
    assert result["total"] == hp.isk_gsa(good[["a", "b"]], good.y).total.tolist()
    assert result["runs"] == 20
    assert [one["reason"][-8:-1].strip("( ") for one in result["failures"]] == [
        f"line {line}" for line in (4, 7, 9, 11)
    ]


def test_a_surrogate_is_fitted_and_saved_on_request(analyze, tmp_path):
    (tmp_path / "p.txt").write_text("b 0 1\na 0 1\n")
    result, _ = analyze(RUNS, "--parameters p.txt --surrogate --tol 0.05 --save r")
    assert result["converged"]
    assert hp.load("r").surrogate([[0.5, 0.25]]) == pytest.approx([1], abs=1e-3)
    assert "--surrogate" in analyze(RUNS, "--tol 0.05", code=2)[1]
