"""One table means the same to every method that takes one."""

import numpy as np
import openturns as ot
import pandas as pd
import pytest
from scipy import stats

import hdmr_plugin as hp
from hdmr_plugin.cli import main
from hdmr_plugin.cli.known_file import read_known_runs as read_known_file
from hdmr_plugin.data import reader, roles, rows
from hdmr_plugin.inputs import as_inputs
from hdmr_plugin.study.known import read_known_runs

pytestmark = pytest.mark.filterwarnings("error")

LEVELS = [0.1, 0.2, 0.7]
INPUTS = {"a": stats.uniform(0, 0.3), "b": stats.rv_discrete(values=(LEVELS, [1 / 3] * 3))}
A = np.random.default_rng(0).permutation(np.linspace(0, 0.3, 24))
X = pd.DataFrame({"a": A, "b": LEVELS * 8})
Y = 2 * X.a + X.b
MEAN, VARIANCES = 0.3 + 1 / 3, np.array([0.03, np.var(LEVELS)])


def known(X, Y, inputs, skip=False):
    runs = read_known_runs((X, Y), as_inputs(inputs), skip=skip)
    return np.array([run.point for run in runs]), [run.outcome.value for run in runs]


METHODS = {
    "fit_hdmr": hp.fit_hdmr,
    "isk_gsa": lambda X, Y, inputs, **options: hp.isk_gsa(X, Y, inputs=inputs, **options),
    "known_runs": lambda X, Y, inputs: hp.CutHDMR(inputs, known_runs=(X, Y)),
}
SAME = {
    "columns in another order": (X[["b", "a"]], Y, INPUTS),
    "single precision": (X.astype("float32"), Y, INPUTS),
    "further columns": (X.assign(run=range(24), day=pd.Timestamp(0), note=None), Y, INPUTS),
    "the output among them": (X.assign(y=Y), Y.rename("y"), INPUTS),
    "a ragged dict": ({"b": X.b, "a": A, "remarks": ["old mesh"]}, Y, INPUTS),
    "a dict of shuffled columns": ({"a": X.a, "b": X.b[::-1]}, Y, INPUTS),
    "row labels of its own": (X.set_axis(range(100, 124)), Y, INPUTS),
    "a fixed input without a column": (X, Y, {"c": 4.0} | INPUTS),
    "numbers as categories": (X.astype("category"), Y, INPUTS),
    "numbers as text": (X.astype(str), Y, INPUTS),
    "labels in single precision": (X.astype("float32"), Y, INPUTS | {"b": hp.Categorical(LEVELS)}),
    "an OpenTURNS sample": (ot.Sample(X.to_numpy()), Y.to_numpy(), INPUTS),
}


@pytest.mark.parametrize("kind", SAME)
def test_a_table_gives_the_same_runs_in_any_form(kind):
    points, values = known(*SAME[kind])
    assert points[:, -2] == pytest.approx(A, abs=1e-7)
    assert points[:, -2].max() <= 0.3
    assert points[:, -1].tolist() == X.b.tolist()
    assert (points[:, :-2] == 4).all()
    assert values == Y.tolist()


@pytest.mark.parametrize("method", ["fit_hdmr", "isk_gsa"])
@pytest.mark.parametrize("kind", SAME)
def test_a_table_gives_the_same_statistics_in_any_form(method, kind):
    result = METHODS[method](*SAME[kind])
    total = dict(zip(result.names, result.total, strict=True))
    a, b = ("v0", "v1") if "OpenTURNS" in kind else "ab"
    assert result.mean == pytest.approx(MEAN, abs=1e-3)
    assert [total[a], total[b]] == pytest.approx(VARIANCES / VARIANCES.sum(), abs=2e-3)


TWICE = [*range(12)] * 2
REFUSED = {
    "sorted in X only": (X.sort_values("a"), Y, "different orders"),
    "sorted in a dict": (dict(X.sort_values("a")), {"y": Y}, "different orders"),
    "one column sorted": ({"a": X.a.sort_values(), "b": X.b}, Y.to_numpy(), "different orders"),
    "one output sorted": (X.to_numpy(), {"u": Y, "v": Y.sort_values()}, "different orders"),
    "repeated labels": (X.set_axis(TWICE).sort_values("a"), Y.set_axis(TWICE), "different orders"),
    "a name out of place": (X.set_axis(["b", "c"], axis=1), Y, r"no column for \['a'\]"),
    "a column twice": (X[["a", "b", "a"]], Y, "'a' is repeated"),
    "an unnamed further column": (np.c_[X, A], Y, r"shape \(n, 2\)"),
    "a hole": (X.assign(b=X.b.where(X.index != 3)), Y, "infinity for 'b'.*first is row 3"),
    "text for a quantity": (X.assign(a="high"), Y, "'a' is not numeric"),
    "other units": (X + np.array([5, 0]), Y, "outside the .* a"),
}


@pytest.mark.parametrize(
    ("method", "kind"),
    # isk_gsa keeps rows outside the inputs, and warns that they are no draws.
    [(m, kind) for m in METHODS for kind in REFUSED if (m, kind) != ("isk_gsa", "other units")],
)
def test_every_method_refuses_for_the_same_reason(method, kind):
    table, outputs, reason = REFUSED[kind]
    with pytest.raises(ValueError, match=reason):
        METHODS[method](table, outputs, INPUTS)


def test_labels_that_look_like_numbers_are_labels():
    grades = X.assign(b=["1", "0", "304"] * 8)
    inputs = INPUTS | {"b": ["1", "0", "304"]}
    assert known(grades, Y, inputs)[0][:, 1].tolist() == [0, 1, 2] * 8
    assert hp.fit_hdmr(grades, Y, inputs).surrogate([[0, "0"]]) == pytest.approx([0.2], abs=1e-3)


@pytest.mark.parametrize("labels", [["ash", "elm", "oak"], pd.Categorical([4, 6, 8])])
def test_a_law_on_codes_needs_one_for_each_label(labels):
    table = X.assign(b=pd.Series(labels).iloc[[0, 1, 2] * 8].array)
    assert known(table, Y, INPUTS | {"b": stats.randint(0, 3)})[0][:3, 1].tolist() == [0, 1, 2]
    with pytest.raises(ValueError, match=r"Give a Categorical|outside the range of b"):
        known(table, Y, INPUTS | {"b": stats.randint(0, 4)})


def test_a_bound_that_a_file_rounded_is_within_the_range():
    inputs = INPUTS | {"a": stats.uniform(0, 0.29996)}
    assert len(hp.fit_hdmr(X, Y, inputs).points) == 24
    assert hp.isk_gsa(X, Y, inputs=inputs).converged
    assert known(X, Y, inputs)[0][:, 0].max() == 0.29996


def test_the_bound_of_a_half_open_range_is_within_it():
    assert known(X, Y, INPUTS | {"a": stats.lognorm(1, scale=0.1)})[0][:, 0].min() == 0


def test_rows_that_lack_an_input_may_be_skipped():
    with pytest.warns(RuntimeWarning, match="1 of 24 rows lack an input"):
        points, _ = known(REFUSED["a hole"][0], Y, INPUTS, skip=True)
    assert points.tolist() == X.drop(3).to_numpy().tolist()


def test_a_study_may_know_no_runs_yet():
    assert known(X[:0], Y[:0], INPUTS)[1] == known(np.empty((0, 2)), [], INPUTS)[1] == []


def test_the_outputs_of_each_run_are_matched_by_name():
    runs = [pd.Series({"u": y, "v": 0.0}).iloc[:: (-1) ** k] for k, y in enumerate(Y)]
    assert rows.read_rows(X, runs, skip=False).values[:, 0].tolist() == Y.tolist()


def test_a_file_of_known_runs_follows_the_same_rules(tmp_path):
    X[["b", "a"]].astype("float32").astype(float).assign(y=Y).to_csv(tmp_path / "old.csv")
    inputs = as_inputs({"c": 4.0} | INPUTS)
    points, values = known(*read_known_file(tmp_path / "old.csv", inputs, None), inputs)
    assert points[:, [0, 2]].tolist() == [[4, b] for b in X.b]
    assert points[:, 1] == pytest.approx(A, abs=1e-7)
    assert values == Y.tolist()


WIDE = pd.DataFrame(np.random.default_rng(0).random((12, 2300))).add_prefix("p")


@pytest.mark.parametrize("method", ["fit_hdmr", "isk_gsa"])
@pytest.mark.parametrize("inputs", [None, [stats.uniform()] * 2300, {"bounds": [[0, 1]] * 2300}])
@pytest.mark.parametrize(("count", "cause"), [(7, "too few rows: 7"), (12, "at most 2,000")])
def test_the_size_is_refused_before_any_column_or_law_is_read(
    monkeypatch, method, inputs, count, cause
):
    monkeypatch.delattr(rows.RawTable, "rows")
    monkeypatch.delattr(reader, "as_inputs")
    with pytest.raises(ValueError, match=f"{cause}.*transposed"):
        METHODS[method](WIDE[:count], WIDE.p0[:count], inputs)


def test_further_columns_need_no_rows():
    with pytest.warns(UserWarning, match="2,293 more took no part"):
        assert hp.fit_hdmr(WIDE, WIDE.p0.to_numpy(), {"p0": stats.uniform()}).names == ("p0",)


def test_the_command_refuses_too_many_columns_before_it_judges_any(monkeypatch, tmp_path, capsys):
    judged = []
    monkeypatch.setattr(roles, "passed_over", lambda table, column: judged.append(column))
    WIDE.to_csv(tmp_path / "t.csv", index=False)
    assert main(["analyze", str(tmp_path / "t.csv"), "--outputs", "p0"]) == 2
    assert "2,299 inputs vary, and at most 2,000 may" in capsys.readouterr().err
    assert not judged
