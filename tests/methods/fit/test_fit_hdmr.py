import numpy as np
import pandas as pd
import pytest
from scipy import stats

import hdmr_plugin as hp
from hdmr_plugin.methods.fit import blending
from hdmr_plugin.methods.fit.fit_hdmr import fit_hdmr

pytestmark = pytest.mark.filterwarnings("error")

BOX = [stats.uniform(-1, 2)] * 3
# Of `twisted`: its three terms have the variances 1/3, 4/9 and 1/12.
TOTAL = np.array([28, 16, 3]) / 31


def twisted(X):
    return X[:, 0] + 2 * X[:, 0] * X[:, 1] + 0.5 * X[:, 2]


def box(n, d=3, seed=0):
    return np.random.default_rng(seed).uniform(-1, 1, (n, d))


def holds(result, name, truth):
    low, high = result.interval(name)
    return bool(np.all((low <= truth) & (truth <= high)))


@pytest.fixture(scope="module")
def fitted():
    return fit_hdmr(box(40), twisted(box(40)), BOX)


def test_a_table_gives_a_whole_surrogate_result(fitted, tmp_path):
    assert (fitted.converged, fitted.runs) == (True, 40)
    assert fitted.total == pytest.approx(TOTAL, abs=1e-3)
    assert fitted.second_order[0, 1] == pytest.approx(16 / 31, abs=1e-3)
    assert fitted.propagate([stats.uniform(0, 1), *BOX[1:]]).mean == pytest.approx(0.5, abs=1e-3)
    assert np.array_equal(fitted.points, box(40))
    fitted.save(tmp_path / "fit.hdmr")
    new = box(20, seed=1)
    assert hp.load(tmp_path / "fit.hdmr").surrogate(new) == pytest.approx(twisted(new), abs=1e-3)


def test_neither_the_order_of_the_rows_nor_their_repeats_matter(fitted):
    X = np.vstack([box(40), box(40)[:25]])
    X = X[np.argsort(twisted(X))]
    result = fit_hdmr(X, twisted(X), BOX)
    assert result.error_estimate == fitted.error_estimate
    assert np.array_equal(result.total, fitted.total)


def test_as_few_rows_as_a_plane_needs_give_an_honest_answer():
    result = fit_hdmr(box(5), box(5) @ [3, 2, 1], BOX)
    assert holds(result, "total", np.array([9, 4, 1]) / 14)
    assert np.argsort(result.total).tolist() == [2, 1, 0]
    assert not result.converged


def test_without_inputs_the_intervals_allow_for_the_estimated_law():
    def totals(X):
        """Exact, under the independent laws of the columns themselves."""
        mean, variance = X.mean(axis=0), X.var(axis=0)
        alone, both = (
            variance * np.square([1 + 2 * mean[1], 2 * mean[0], 0.5]),
            4 * variance[0] * variance[1],
        )
        return (alone + both * np.array([1, 1, 0])) / (alone.sum() + both)

    X = box(40)
    result, again = (fit_hdmr(rows, twisted(rows)) for rows in (X, X[::-1]))
    assert result.total == pytest.approx(totals(X), abs=0.01)
    assert holds(result, "total", TOTAL)
    scatter = np.std([totals(box(40, seed=seed)) for seed in range(200)], axis=0)
    assert np.ptp(result.interval("total"), axis=0) / 4 == pytest.approx(scatter, rel=0.5)
    assert not result.converged
    assert "Give inputs" in result.message
    assert again.error_estimate == result.error_estimate
    assert result.surrogate(box(9, seed=1)) == pytest.approx(twisted(box(9, seed=1)), abs=1e-2)


def test_dependent_inputs_get_four_indices():
    law = stats.multivariate_normal([0, 0, 0], [[1, -0.5, 0.2], [-0.5, 1, -0.7], [0.2, -0.7, 1]])
    X = law.rvs(35, random_state=0)
    result = fit_hdmr(X, X.sum(axis=1), law)
    assert result.first_order == pytest.approx([0.490, 0.040, 0.250], abs=0.003)
    assert result.total == pytest.approx([0.706, 0.375, 0.480], abs=0.003)


def test_names_categories_groups_and_a_matrix_of_outputs():
    rng, effect = np.random.default_rng(0), {"oak": 1, "ash": -2, "elm": 1}
    X = pd.DataFrame({"wood": rng.choice(list(effect), 40), "load": rng.uniform(-1, 1, 40)})
    y = (X.wood.map(effect) + 3 * X.load).to_numpy()
    Y = y[:, None, None] * np.arange(1, 7).reshape(2, 3)
    inputs = {"load": BOX[0], "wood": list(effect)}
    result = fit_hdmr(X, Y, inputs, groups={"material": ["wood"], "use": ["load"]})
    assert result.names == ("material", "use")
    assert result.total == pytest.approx(np.broadcast_to([0.4, 0.6], (2, 3, 2)), abs=1e-3)
    assert result.surrogate(X[:3]) == pytest.approx(Y[:3], abs=1e-2)
    with pytest.raises(ValueError, match=r"'wood'.*no label 'elm'"):
        fit_hdmr(X, y, inputs | {"wood": ["oak", "ash"]})


def test_categories_that_are_numbers_keep_their_values():
    X = pd.DataFrame({"bolts": pd.Categorical([3, 1, 2] * 4)})
    result = fit_hdmr(X, X.bolts.map({1: 5.0, 2: -1.0, 3: 2.0}).astype(float))
    assert result.surrogate([[1], [2], [3]]) == pytest.approx([5, -1, 2], abs=1e-3)


def test_a_cheap_table_at_other_points_carries_the_shape():
    def cheap(X):
        return np.sin(4 * X[:, 0]) * np.exp(X[:, 1])

    def main(X):
        return 2 * cheap(X) + 0.3 * X[:, 0]

    X, low, new = box(12, 2), box(60, 2, seed=1), box(500, 2, seed=2)
    alone, guided = (
        fit_hdmr(X, main(X), BOX[:2], low_fidelity=tables) for tables in ([], [(low, cheap(low))])
    )
    errors = [np.std(result.surrogate(new) - main(new)) for result in (alone, guided)]
    assert errors[1] < errors[0] / 5
    assert guided.low_fidelity_runs == (60,)


def test_tuning_ends_once_the_other_rows_confirm_the_fit():
    X = box(600)
    result = fit_hdmr(X, twisted(X), BOX)
    assert result.history[-2].runs < 60 < 600 == result.history[-1].runs
    assert result.total == pytest.approx(TOTAL, abs=1e-6)
    odd = fit_hdmr(X[:150], twisted(X[:150]) + (X[:150, 0] == X[:150, 0].max()), BOX)
    assert odd.history[-2].runs > 100


def test_a_long_fit_shows_its_progress(monkeypatch, capsys):
    fit_hdmr(box(20), twisted(box(20)), BOX)
    assert not capsys.readouterr().err
    monkeypatch.setattr(blending, "_QUIET_SECONDS", 0)
    fit_hdmr(box(20), twisted(box(20)), BOX)
    assert "Fitting" in capsys.readouterr().err


def test_rows_beyond_the_limit_test_the_fit(monkeypatch):
    monkeypatch.setattr(blending, "MOST_ROWS", 30)
    X = box(3000)
    assert fit_hdmr(X, twisted(X), BOX).converged
    spiked = fit_hdmr(X, twisted(X) + 20 * (X.min(axis=1) > 0.7), BOX)
    assert not spiked.converged
    assert "2,970 only tested the fit" in spiked.message


def test_rows_outside_the_inputs_are_named_and_left_out():
    X = box(50) * [1, 1.3, 1]
    with pytest.warns(UserWarning, match="outside the inputs in x2"):
        assert fit_hdmr(X, twisted(X), BOX).total == pytest.approx(TOTAL, abs=1e-3)


FRAME = pd.DataFrame(box(30), columns=list("abc"))


def test_a_column_that_inputs_forgot_is_named():
    with pytest.warns(UserWarning, match=r"columns are \['a', 'b', 'c'\], so c took no part"):
        result = fit_hdmr(FRAME, twisted(FRAME.to_numpy()), dict.fromkeys("ab", BOX[0]))
    assert not result.converged
    assert "c took no part" in result.message


@pytest.mark.parametrize(
    ("X", "options", "cause"),
    [
        (box(3), {}, "too few rows"),
        (box(30) * [1, 1000, 1], {"inputs": BOX}, "outside the inputs in x2.*units"),
        (FRAME, {"inputs": dict.fromkeys("ad", BOX[0])}, r"columns are \['a', 'b', 'c'\]"),
        (FRAME, {"inputs": dict.fromkeys("bcd", BOX[0])}, r"names \['b', 'c', 'd'\]"),
        (box(30), {"low_fidelity": (box(9), np.ones(9))}, "list of"),
        (box(30), {"low_fidelity": [(box(9, 2), np.ones(9))]}, r"low_fidelity\[0\].*2 columns"),
        (box(30), {"tol": -1}, "tol"),
    ],
)
def test_bad_arguments_name_their_cause(X, options, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        fit_hdmr(X, twisted(np.asarray(X)), **options)


@pytest.mark.slow
def test_the_estimate_bounds_the_error_of_random_rows_of_a_simulator():
    problem, within = hp.problems.SIMULATORS["groundwater_head"], []
    for seed in range(6):
        rng = np.random.default_rng(seed)
        X = np.column_stack([law.rvs(200, random_state=rng) for law in problem.inputs.values()])
        result = fit_hdmr(X, problem.model(X), problem.inputs)
        within.append(problem.truth.error(result) <= result.error_estimate)
    assert sum(within) >= 5
