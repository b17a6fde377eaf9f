"""Reading measurements and draws as laws."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import hdmr_plugin as hp
from hdmr_plugin.data.empirical import Empirical, read_draws
from hdmr_plugin.inputs import as_inputs

RNG = np.random.default_rng(0)
DRAWS = pd.DataFrame({"a": RNG.normal(size=300), "kind": RNG.choice(["oak", "ash"], 300)})
DRAWS["b"] = DRAWS.a**2 + (DRAWS.kind == "oak") + 0.1 * RNG.normal(size=300)


def test_a_table_names_its_inputs_and_keeps_its_rows_together():
    inputs = as_inputs([stats.uniform(), Empirical(DRAWS.assign(g=9.81))], allow_dependent=True)
    assert inputs.names == ("x1", "a", "kind", "b", "g")
    drawn = pd.DataFrame(map(inputs.arguments, inputs.every_draw(600, RNG)))
    assert drawn.x1.mean() == pytest.approx(0.5, abs=0.002)
    assert sorted(drawn[list(DRAWS)].to_numpy().tolist()) == sorted(2 * DRAWS.to_numpy().tolist())


def test_measurements_are_a_marginal_for_every_method():
    data = np.random.default_rng(1).lognormal(0, 0.6, 500)
    inputs = {"measured": Empirical(data), "other": stats.uniform()}
    result = hp.compressed_hdmr(lambda x: x[:, 0] ** 2 + x[:, 1], inputs, max_runs=60)
    true = np.mean(data**2) + 0.5, np.sqrt(np.var(data**2) + 1 / 12)
    assert (result.mean, result.std) == pytest.approx(true, rel=1e-3)
    assert np.isin(result.points[:, 0], data).all()
    assert result.propagate({"measured": stats.uniform(1, 1)}).mean == pytest.approx(7 / 3 + 0.5)


def test_runs_between_the_measurements_are_within_their_range():
    rng = np.random.default_rng(2)
    data, X = rng.uniform(0, 1, 60), rng.uniform(0.05, 0.95, (60, 1))
    with pytest.warns(RuntimeWarning, match="1 lie outside"):
        hp.CutHDMR([Empirical(data)], known_runs=(np.vstack([X, [2]]), np.arange(61.0)))


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ([1.0], "too few rows"),
        (np.ones((3, 400)), r"too few rows.*\(3, 400\)"),
        (np.ones((4, 50, 3)), "chains end to end"),
        ({"a": np.ones((4, 50)), "b": np.ones((4, 50))}, "chains end to end"),
        (np.ma.masked_equal([1.0, 2, -999], -999), "1 of 3 rows hold NaN"),
        (DRAWS.assign(b=DRAWS.b.mask(DRAWS.index < 2)), "2 of 300 rows hold NaN.* for b;"),
        (DRAWS.assign(b=DRAWS.b.map("{} mm".format)), "'b' is not numeric"),
    ],
)
def test_bad_data_name_their_cause(data, cause):
    with pytest.raises(ValueError, match=cause):
        Empirical(data)


def test_labels_that_are_spelt_nearly_alike_get_a_warning():
    with pytest.warns(UserWarning, match=r"'Oak\.' and 'oak'"):
        Empirical(["oak", "ash"] * 10 + ["Oak."])


def test_a_table_is_not_taken_for_what_it_is_not():
    law = Empirical(DRAWS[["a", "b"]])
    with pytest.raises(ValueError, match="give each its own Empirical"):
        hp.compressed_hdmr(np.sum, law)
    with pytest.raises(ValueError, match="another order"):
        hp.CutHDMR({("b", "a"): law})


def test_draws_from_a_file(tmp_path):
    path = tmp_path / "draws.csv"
    DRAWS.assign(short=DRAWS.a[:20]).to_csv(path, sep=";", decimal=",")
    inputs = as_inputs(read_draws(path, ["b", "kind"]), allow_dependent=True)
    assert inputs.labels == {"kind": ("ash", "oak")}
    assert inputs.marginals[0].atoms == pytest.approx(np.sort(DRAWS.b))
    assert len(as_inputs(read_draws(path, ["short"])).marginals[0].atoms) == 20
    with pytest.raises(ValueError, match=r"line 22.*empty"):
        read_draws(path, ["a", "short"])
