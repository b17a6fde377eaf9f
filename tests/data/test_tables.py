import csv

import numpy as np
import pytest

from hdmr_plugin.cli.distributions import read_parameter_file
from hdmr_plugin.cli.writing import write_csv
from hdmr_plugin.data import text
from hdmr_plugin.data.table_files import read_table

CLEAN = "load,Länge,y\n1250.5,-0.25,1000\n980,0.375,2.5\n"
VALUES = [[1250.5, -0.25, 1000], [980, 0.375, 2.5]]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


def numbers(path, **options):
    table = read_table(path, ["y"], **options)
    outputs = table.columns(["y"])
    inputs = table.others(outputs)
    assert inputs == table.columns(["load", "Länge"])
    return table.numbers(inputs + outputs).tolist()


SAME = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-be"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "decimal commas": "sep=;\n" + EUROPEAN,
    "decimal commas and tabs": EUROPEAN.replace(";", "\t"),
    "decimal commas and spaces": EUROPEAN.replace(";", " "),
    "thousands and decimals": EUROPEAN.replace("1250,5", "1.250,5"),
    "spaces between thousands": EUROPEAN.replace("1250,5", "1\u00a0250,5"),
    "a code fence": f"```csv\n{CLEAN}```\n",
    "runs of spaces": "  " + CLEAN.replace(",", "   "),
    "Fortran": CLEAN.replace("1000", "1.0D+03").replace("2.5", "+.25d1"),
    "titles and comments": "Beam study 7,,\n,,\n# a, b\n\n" + CLEAN.replace("\n9", "\n! x\n\n9"),
    "title as wide as the table": "Results for y\n" + CLEAN.replace(",", " "),
    "NumPy's header": "# " + CLEAN.replace(",", " "),
    "quotes and case": CLEAN.replace("load,Länge,y", '"LOAD", "länge" ,"Y"'),
    "pandas' index": ",load,Länge,y\n0,1250.5,-0.25,1000\n1,980,0.375,2.5\n",
    "run numbers": "Run,load,Länge,y\n1,1250.5,-0.25,1000\n2,980,0.375,2.5\n",
    "R's row names": '"load" "Länge" "y"\n"1" 1250.5 -0.25 1000\n"2" 980 0.375 2.5\n',
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "joined files": CLEAN.replace("\n980", "\nload,Länge,y\n980"),
    "remarks": 'load,Länge,y,note\n1250.5,-0.25,1000,"ok,\nreally"\n980,0.375,2.5\n',
}


@pytest.mark.parametrize("name", SAME)
def test_tables_as_people_save_them_read_like_clean_ones(saved, name):
    assert numbers(saved(SAME[name])) == VALUES


@pytest.mark.parametrize(
    ("content", "match"),
    [
        (CLEAN.encode("cp1252"), "Windows-1252"),
        (CLEAN.replace("y\n", "y\nkN,m,MPa\n"), "line 2.*units"),
        (",load,Länge,y\n0,1250.5,-0.25,1000\n1,980,0.375,2.5\nTotal,1,2,3\n", "line 4.*summary"),
    ],
)
def test_a_guess_is_announced(saved, content, match):
    with pytest.warns(UserWarning, match=match):
        assert numbers(saved(content)) == VALUES


@pytest.mark.parametrize(
    ("content", "match"),
    [
        ("", "is empty"),
        ("load,Länge,y\n", "no rows"),
        (CLEAN.replace("y", "z"), "no column 'y'.*'z'"),
        (CLEAN.replace("load", "y"), "more than one column named 'y'"),
        (CLEAN.replace("1250.5", "12o0"), "line 2, column 'load': '12o0'"),
        (CLEAN.replace("1250.5", "#DIV/0!"), "line 2, column 'load'"),
        (CLEAN.replace("980", "9_80"), "line 3"),
        (CLEAN.replace("0.375", ""), "line 3, column 'Länge': the cell is empty"),
        (CLEAN.replace("0.375", "0,375"), "line 3, has 4 cells"),
        (CLEAN.replace(",", " ").replace("0.375", ""), "line 3, has 2 cells"),
        (EUROPEAN.replace("1000", "1.000"), "line 2.*decimal mark"),
        ("load\tLänge\ty\n1,250\t2\t3\n", "thousands separator.*--decimal"),
        (b"PK\x03\x04 a workbook", "save a workbook as CSV"),
        (CLEAN.encode("utf-16")[:-1], "not valid utf-16"),
    ],
)
def test_what_cannot_be_read_is_named(saved, content, match):
    with pytest.raises(ValueError, match=match):
        numbers(saved(content))


def test_options_settle_what_is_ambiguous(saved):
    path = saved("load\tLänge\ty\n1,250\t2\t3\n".encode("cp850"))
    assert numbers(path, decimal=",", encoding="cp850") == [[1.25, 2, 3]]
    assert numbers(path, decimal=".", encoding="cp850") == [[1250, 2, 3]]


def test_one_column_with_decimal_commas_is_not_taken_for_two(saved):
    assert read_table(saved("y\n1,5\n-2,25\n")).numbers([0]).tolist() == [[1.5], [-2.25]]
    assert read_table(saved("Title\nx,y\n1,5\n")).numbers([0, 1]).tolist() == [[1, 5]]
    path = saved("1,5\n-2,25\n")
    with pytest.raises(ValueError, match="one number or two"):
        read_table(path)
    assert read_table(path, decimal=",").numbers([0]).tolist() == [[1.5], [-2.25]]


def test_files_past_the_size_limits_are_refused(saved):
    path = saved("1\n" * (text.MOST_LINES + 1))
    with pytest.raises(ValueError, match=r"limit.*lines"):
        read_table(path)
    with path.open("wb") as file:
        file.truncate(text.MOST_BYTES + 1)
    with pytest.raises(ValueError, match=r"limit.*MB"):
        read_table(path)


def test_written_names_are_not_formulas_and_are_found_again(tmp_path):
    names = ["=SUM(A1)", "+x", "\t@y", '-a,"b"', "c;=1"]
    write_csv(tmp_path / "t.csv", names, [[-1.5, 0.1, 1e-300, 2, 3]])
    header = next(csv.reader((tmp_path / "t.csv").read_text().splitlines()))
    assert header == ["'=SUM(A1)", "'+x", "'@y", '\'-a,"b"', "c;'=1"]
    table = read_table(tmp_path / "t.csv", names)
    assert table.numbers(table.columns(names)).tolist() == [[-1.5, 0.1, 1e-300, 2, 3]]


def test_names_that_differ_only_in_case_stay_apart(saved):
    assert read_table(saved("r,R,y\n1,2,3\n"), ["y"]).columns(["R", "r"]) == [1, 0]


@pytest.mark.parametrize("delimiter", [" ", ",", "\t"])
def test_parameter_files_read_as_salib_reads_them(saved, delimiter):
    from SALib.util import read_param_file

    path = saved("a -1.5 2 g unif\nb 0 0.5 g norm\nc 1 2 h logunif\n".replace(" ", delimiter))
    theirs, ours = read_param_file(path), read_parameter_file(path)
    for key, value in ours.items():
        np.testing.assert_array_equal(value, theirs[key])


def test_parameter_files_may_have_titles_comments_and_longer_laws(saved):
    problem = read_parameter_file(saved("name;low;high\na;0,5;2;# kN\nb;0;4;0,25;NA;Triang\n"))
    assert problem == {
        "names": ["a", "b"],
        "bounds": [[0.5, 2], [0, 4, 0.25]],
        "groups": ["a", "b"],
        "dists": ["unif", "triang"],
    }


@pytest.mark.parametrize("content", ["a,#REF!,2\nb,0,1\n", 'a,0.5,"1,400"\n', "a 1\n"])
def test_a_doubtful_parameter_is_refused_by_line(saved, content):
    with pytest.raises(ValueError, match="line 1"):
        read_parameter_file(saved(content))


def test_a_total_is_a_parameter_unless_it_adds_up(saved):
    with pytest.warns(UserWarning, match="line 3, was taken for a summary"):
        assert read_parameter_file(saved("a 1 2\nb 0 5\nTotal 1 7\n"))["names"] == ["a", "b"]
    assert read_parameter_file(saved("a 1 2\nb 0 5\ntotal 3 9\n"))["names"][-1] == "total"


def test_a_stray_nul_is_named_with_its_line(saved):
    with pytest.raises(ValueError, match="line 3, holds a NUL"):
        read_table(saved(b"note,x\nok,1\nok\0,2\n" + b"ok,3\n" * 20))
