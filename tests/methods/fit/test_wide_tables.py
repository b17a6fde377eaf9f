"""Tables with fewer rows than inputs, through `fit_hdmr`, `isk_gsa` and the command."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from wide_table import LEADERS, UNIFORM, draws, model, totals, variances

import hdmr_plugin as hp
from hdmr_plugin.cli import main
from hdmr_plugin.surrogates.sparse.plane import plane_through

SIZE = 90
X, LAW = draws(70, SIZE), [UNIFORM] * SIZE


def covers(result, name, truth):
    low, high = result.interval(name)
    return np.all((low <= truth + 1e-9) & (truth <= high + 1e-9))


@pytest.mark.parametrize(
    ("size", "slopes", "rows"), [(12, 3, 8), (30, 5, 12), (20, 20, 23), (60, 60, 63), (150, 3, 11)]
)
def test_a_plane_is_recovered_from_a_few_more_rows_than_its_slopes(size, slopes, rows):
    rng, weights = np.random.default_rng(size), np.zeros(size)
    weights[rng.choice(size, slopes, replace=False)] = rng.uniform(1, 3, slopes)
    points = draws(rows, size)
    result = hp.fit_hdmr(points, 5 + points @ weights, [UNIFORM] * size)
    assert result.total == pytest.approx(weights**2 / (weights @ weights), abs=1e-4)
    assert result.mean == pytest.approx(5 + weights.sum() / 2, abs=1e-3)


@pytest.mark.parametrize("rows", [8, 14, 30, 43])
def test_no_plane_is_found_in_noise(rows):
    noise = stats.zscore(np.random.default_rng(1).normal(size=(rows, 1)))
    assert plane_through(draws(rows, 40).T, noise) is None


@pytest.mark.slow
def test_the_leaders_and_their_interaction_are_found():
    result = hp.fit_hdmr(X, model(X), LAW, tol=0.05)
    assert result.total == pytest.approx(totals(SIZE), abs=0.03)
    assert covers(result, "total", totals(SIZE))
    assert result.second_order[7, 31] == pytest.approx(1 / variances(SIZE)[0], abs=0.02)
    frozen = [result.names.index(name) for name in result.negligible(0.05)]
    assert len(frozen) > 80
    assert totals(SIZE)[frozen].sum() < 0.05


@pytest.mark.parametrize("size", [20, SIZE])
def test_noise_is_not_explained(size):
    noise = np.random.default_rng(1).normal(size=15)
    result = hp.fit_hdmr(X[:15, :size], noise, LAW[:size])
    assert not result.converged
    assert result.error_estimate > 0.3
    assert not result.negligible(0.05)


def test_an_estimated_law_widens_the_intervals_as_far_as_other_tables_differ():
    weights = np.append([3, 2, 1], np.zeros(37))
    result = hp.fit_hdmr(X[:30, :40], X[:30, :40] @ weights)
    assert "estimated from X, as independent" in result.message
    parts = np.random.default_rng(2).random((4000, 30, 3)).var(axis=1) * weights[:3] ** 2
    spread = (parts / parts.sum(axis=1, keepdims=True)).std(axis=0)
    low, high = result.interval("total")
    assert (high - low)[:3] / 2 == pytest.approx(2 * spread, rel=0.6)
    assert high[3:].max() < 0.01


@pytest.mark.slow
def test_dependence_that_the_rows_cannot_model_is_named():
    points = X[:, :80].copy()
    points[:, 50] = (2 * points[:, 60] + points[:, 50]) / 3
    with pytest.warns(UserWarning, match="x51, x61 are associated.*for independent inputs"):
        assert not hp.fit_hdmr(points, points[:, 0], tol=0.5).converged


def test_a_leader_that_another_column_shadows_is_in_doubt():
    points = X.copy()
    points[:, 50] = np.clip(points[:, 7] + 0.01 * stats.norm.ppf(points[:, 50]), 0, 1)
    with pytest.warns(UserWarning, match="hardly tell (x8 from x51|x51 from x8)"):
        result = hp.fit_hdmr(points, model(points), LAW, tol=0.1)
    assert not result.converged
    assert covers(result, "total", totals(SIZE))


@pytest.mark.slow
def test_a_missing_corner_of_two_leaders_is_named():
    points = draws(300, 40)
    points = points[(points[:, 0] > 0.5) == (points[:, 1] > 0.5)]
    with pytest.warns(UserWarning, match="joint range of x1 and x2 has no run"):
        assert not hp.fit_hdmr(points, points[:, 0] + points[:, 1], LAW[:40]).converged


def test_groups_outputs_failures_and_a_cheap_table():
    def both(points):
        return np.column_stack([points[:, :4] @ [3, 2, 1, 1], np.ones(len(points))])

    values, cheap = both(X[:14, :40]), X[20:50, :40]
    values[5] = np.nan
    result = hp.fit_hdmr(
        X[:14, :40],
        values,
        LAW[:40],
        groups=["a", "a", *["rest"] * 38],
        low_fidelity=[(cheap, 0.8 * both(cheap))],
        on_failure="skip",
    )
    assert result.total[0] == pytest.approx([13 / 15, 2 / 15], abs=1e-3)
    assert np.isnan(result.total[1]).all()
    assert len(result.failures) == 1


@pytest.mark.slow
def test_isk_gsa_hands_over_and_says_so(tmp_path):
    hp.isk_gsa(X, model(X), inputs=LAW).save(tmp_path / "r.hdmr")
    result = hp.load(tmp_path / "r.hdmr")
    assert isinstance(result, hp.IskResult)
    assert "surrogate of fit_hdmr took its place" in result.message
    assert result.converged
    assert 0 < result.unexplained < 0.05
    assert covers(result, "total_full", totals(SIZE))
    assert np.unravel_index(result.second_order.argmax(), (SIZE, SIZE)) == (7, 31)
    assert set(np.argsort(-result.shapley)[:4]) == set(LEADERS)


@pytest.mark.slow
def test_isk_gsa_warns_of_what_stays_unexplained():
    with pytest.warns(UserWarning, match="cannot support total indices"):
        assert not hp.isk_gsa(X[:12, :20], np.sin(40 * X[:12, :20].sum(axis=1))).converged


@pytest.mark.parametrize("option", [{"target": LAW}, {"estimator": "paper"}])
def test_what_only_the_kernel_can_do_still_needs_its_rows(option):
    with pytest.raises(ValueError, match="70, where 90 inputs need at least 93"):
        hp.isk_gsa(X, model(X), **option)


@pytest.mark.parametrize("flags", [[], ["--surrogate"]])
def test_the_command_takes_such_a_table(tmp_path, capsys, flags):
    frame = pd.DataFrame(X[:20, :40]).add_prefix("p")
    frame.assign(y=3 * frame.p7 - frame.p30).to_csv(tmp_path / "t.csv", index=False)
    assert main(["analyze", str(tmp_path / "t.csv"), "--outputs", "y", "--json", *flags]) == 0
    found = json.loads(capsys.readouterr().out)
    assert np.flatnonzero(np.array(found["total"]) > 1e-6).tolist() == [7, 30]
    assert found["intervals"]["total"][0][7] < 0.9 < found["intervals"]["total"][1][7]
