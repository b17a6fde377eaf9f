"""Models as people write them: shapes, dicts, pandas, named arguments and categories."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import hdmr_plugin as hp
from hdmr_plugin.inputs import as_inputs
from hdmr_plugin.models.outputs import read_answer

SQUARE = {"a": stats.uniform(), "b": stats.uniform()}
METHODS = {
    "cut": lambda model: hp.cut_hdmr(model, SQUARE, max_runs=10),
    "compressed": lambda model: hp.compressed_hdmr(model, SQUARE, max_runs=30),
    "reference": lambda model: hp.reference_sobol(model, SQUARE, n=256),
    "parts": lambda model: hp.sum_of_parts(lambda _, x: model(x), 1, SQUARE),
}


@pytest.mark.filterwarnings("ignore:A few parts dominate")
@pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)
def test_every_method_keeps_shapes_and_names(method):
    field = method(lambda x: x[:, :, None] * [1, 2, 3])
    assert field.mean == pytest.approx(np.outer([0.5, 0.5], [1, 2, 3]), abs=0.03)
    assert field.total == pytest.approx(np.repeat(np.eye(2)[:, None], 3, axis=1), abs=0.03)
    named = method(lambda x: {"sum": x.sum(axis=1), "each": x})
    assert named.output_names == ("sum", "each[0]", "each[1]")
    assert named.mean == pytest.approx([1, 0.5, 0.5], abs=0.03)


@pytest.mark.parametrize(
    ("answer", "shape", "names"),
    [
        (pd.DataFrame({"u": [1, 2], "v": [3, 4]}), (2, 2), ("u", "v")),
        (pd.DataFrame([[1, 3], [2, 4]]), (2, 2), None),
        (pd.Series([1, 2], name="u"), (2,), ("u",)),
        ([pd.Series({"u": 1, "v": 3}), pd.Series({"v": 4, "u": 2})], (2, 2), ("u", "v")),
        ([{"u": 1, "v": [3]}, {"v": [4], "u": 2}], (2, 2), ("u", "v[0]")),
        ([pd.DataFrame({"u": [k], "v": [k + 2]}) for k in (1, 2)], (2, 1, 2), ("u[0]", "v[0]")),
    ],
)
def test_answers_are_read_by_name(answer, shape, names):
    found = read_answer(answer, 2)
    assert (found.values.shape, found.names) == (shape, names)
    assert found.values.ravel().tolist() == ([1, 2] if shape == (2,) else [1, 3, 2, 4])


def test_a_lone_nan_is_a_failed_run_of_any_shape():
    values = read_answer([np.nan, {"u": 1, "v": 2}], 2).values
    assert np.array_equal(values, [[np.nan, np.nan], [1, 2]], equal_nan=True)


@pytest.mark.parametrize(
    ("later", "cause"),
    [
        ({"u": 1.0, "w": [1.0, 2.0]}, r"with 'w\[0\]', 'w\[1\]' and without 'v\[0\]'"),
        ({"u": 1.0, "v": [1.0]}, r"without 'v\[1\]'"),
        ({"u": "ok", "v": [1.0, 2.0]}, "'ok' under the key 'u'"),
    ],
)
def test_outputs_that_change_are_named_and_lose_no_run(later, cause):
    answers = iter([{"u": 1.0, "v": [2.0, 3.0]}, {"v": [5.0, 6.0], "u": 4.0}, later])
    with pytest.raises(hp.ModelError, match=cause) as caught:
        hp.cut_hdmr(hp.pointwise(lambda x: next(answers)), SQUARE)
    assert caught.value.runs.values.tolist() == [[1, 2, 3], [4, 5, 6]]


STIFFNESS = {"oak": 3.0, "ash": -1.0, "elm": 4.0, "fir": 0.0, "yew": 2.5, "box": -2.0}
SHARES = np.array([0.3, 0.1, 0.2, 0.1, 0.2, 0.1])


def beam(load, kind, layers):
    assert (type(load), type(kind), type(layers)) == (float, str, int)
    return STIFFNESS[kind] * load + len(range(layers))


@pytest.fixture(scope="module", params=[1, -1], ids=["listed", "reversed"])
def beams(request):
    kind = hp.Categorical(list(STIFFNESS)[:: request.param], SHARES[:: request.param])
    inputs = {"kind": kind, "layers": stats.randint(1, 4), "load": stats.uniform(0, 2)}
    return hp.cut_hdmr(hp.pointwise(beam, named=True), inputs)


def test_categories_and_whole_numbers_reach_a_named_model(beams):
    sizes = np.array(list(STIFFNESS.values()))
    mean, square = SHARES @ sizes, SHARES @ sizes**2
    variance = square * 4 / 3 - mean**2 + 2 / 3
    assert beams.converged
    assert beams.runs <= 60
    assert (beams.mean, beams.std) == pytest.approx((mean + 2, np.sqrt(variance)), abs=0.02)
    first = np.array([square - mean**2, 2 / 3, mean**2 / 3]) / variance
    assert beams.first_order == pytest.approx(first, abs=0.01)


def test_a_surrogate_takes_labels_and_other_probabilities(beams, tmp_path):
    beams.save(tmp_path / "beams")
    beams = hp.load(tmp_path / "beams")
    table = pd.DataFrame({"load": [1.0, 1.5], "kind": ["elm", "box"], "layers": [1, 3]})
    assert beams.surrogate(table) == pytest.approx([5, 0], abs=0.05)
    assert beams.propagate({"kind": ["yew", "ash"]}).mean == pytest.approx(2.75, abs=0.05)
    with pytest.raises(ValueError, match=r"'kind'.*no label 'teak'"):
        beams.surrogate(table.replace("elm", "teak"))
    with pytest.raises(ValueError, match=r"'kind'.*no label 'teak'"):
        beams.propagate({"kind": ["oak", "teak"]})


def test_labels_that_are_numbers_stand_for_themselves():
    inputs = as_inputs({"mesh": hp.Categorical([40, 10, 20]), "wet": hp.Categorical([True, False])})
    assert inputs.marginals[0].atoms.tolist() == [10, 20, 40]
    arguments = inputs.arguments(np.array([40.0, 1.0]))
    assert arguments == {"mesh": 40, "wet": True}
    assert arguments["wet"] is True


@pytest.mark.parametrize(
    ("function", "cause"),
    [(lambda a, c: 0, "unexpected keyword argument 'b'"), (lambda a, b, c: 0, "missing.*'c'")],
)
def test_arguments_that_do_not_match_are_refused_before_any_run(function, cause, tmp_path):
    with pytest.raises(TypeError, match=cause):
        hp.cut_hdmr(hp.pointwise(function, named=True), SQUARE, store=tmp_path / "runs")
    assert not (tmp_path / "runs").exists()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["oak"], "must be a list"),
        ([[]], "from 1 to 50"),
        ([["oak", "oak"]], "'oak' more than once"),
        ([["oak", 3]], "all strings or all finite numbers"),
        ([["oak", "ash"], [1.0]], "needs 2 numbers"),
        ([["oak", "ash"], [0.7, 0.7]], "sum to 1"),
    ],
)
def test_bad_categories_are_refused(arguments, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        hp.Categorical(*arguments)


def test_a_masked_output_is_a_failed_run():
    values = np.ma.masked_equal([[1, 2], [-999, -999]], -999)
    for answer in (values, list(values), {"y": values}, [{"y": row} for row in values]):
        np.testing.assert_array_equal(read_answer(answer, 2).values, [[1, 2], [np.nan] * 2])
    roots = hp.pointwise(lambda x: np.ma.sqrt(x[0]))(np.array([[4.0], [-1]]))
    np.testing.assert_array_equal(roots, [2, np.nan])


def test_rows_that_the_model_has_sorted_are_refused():
    frame = pd.DataFrame({"y": [3.0, 1, 2]})
    for answer in (frame.sort_values("y"), {"y": frame.y, "z": frame.y.sort_values()}):
        with pytest.raises(ValueError, match="out of order"):
            read_answer(answer, 3)
