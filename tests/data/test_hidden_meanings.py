"""Masks, row labels and serial dates mean the same at every way in."""

import chaospy
import numpy as np
import openturns as ot
import pandas as pd
import pytest
from hdmr_adapters.chaospy import fit_design
from hdmr_adapters.openturns import CutHDMRAlgorithm
from hdmr_adapters.salib import cut_hdmr, isk
from scipy import stats

import hdmr_plugin as hp
from hdmr_plugin._wording import roughly
from hdmr_plugin.data.roles import passed_over
from hdmr_plugin.data.rows import read_rows
from hdmr_plugin.data.table_files import read_table

X = pd.DataFrame(np.random.default_rng(0).random((24, 2)), columns=["a", "b"])
Y = 2 * X.a + X.b
INPUTS = [stats.uniform()] * 2
PROBLEM = {"num_vars": 2, "names": ["a", "b"], "bounds": [[0, 1]] * 2}
LAW = ot.JointDistribution([ot.Uniform(0, 1)] * 2)


def known_to_openturns(X, Y):
    algorithm = CutHDMRAlgorithm(ot.SymbolicFunction(["a", "b"], ["2 * a + b"]), LAW)
    algorithm.setKnownRuns(X, Y)
    algorithm.run()


WAYS_IN = {
    "isk_gsa": hp.isk_gsa,
    "fit_hdmr": lambda X, Y: hp.fit_hdmr(X, Y, INPUTS),
    "a dict of outputs": lambda X, Y: hp.fit_hdmr(X, {"y": Y}, INPUTS),
    "known_runs": lambda X, Y: hp.CutHDMR(INPUTS, known_runs=(X, Y)),
    "SALib's cut_hdmr": lambda X, Y: cut_hdmr.analyze(PROBLEM, X, Y),
    "SALib's isk": lambda X, Y: isk.analyze(PROBLEM, X, Y),
    "OpenTURNS": lambda X, Y: CutHDMRAlgorithm(X, Y, LAW).run(),
    "OpenTURNS's known runs": known_to_openturns,
    "chaospy": lambda X, Y: fit_design(X.T, Y, chaospy.Iid(chaospy.Uniform(), 2)),
}


def masked(table):
    values = table.to_numpy(copy=True)
    values[:3] = -999
    return np.ma.masked_equal(values, -999)


@pytest.mark.parametrize("way", WAYS_IN)
def test_masked_entries_are_missing(way):
    for table in [(X, masked(Y)), (masked(X), Y), (X, list(masked(Y)))]:
        with pytest.raises(ValueError, match="3 of 24 rows hold NaN"):
            WAYS_IN[way](*table)


def test_masks_in_lists_dicts_and_whole_numbers():
    counts = np.ma.masked_equal([[1, 2], [3, -1], [5, 6]], -1)
    for table in (counts, list(counts), {"u": counts[:, 0], "v": counts[:, 1]}):
        rows = read_rows(table, table, skip=True)
        np.testing.assert_array_equal(
            [rows.points, rows.values], [[[1, 2], [3, np.nan], [5, 6]]] * 2
        )


@pytest.mark.parametrize("way", WAYS_IN)
def test_shuffled_row_labels_are_refused(way):
    with pytest.raises(ValueError, match="different orders"):
        WAYS_IN[way](X, Y.sort_values())


def test_the_columns_of_a_dict_are_paired_as_x_and_y_are():
    with pytest.raises(ValueError, match="different orders"):
        read_rows({"a": X.a, "b": X.b[::-1]}, Y.to_numpy(), skip=False)
    joined = read_rows(X, {"a": X.a, "b": X.b[::-1]}, skip=False)
    np.testing.assert_array_equal(joined.values, X)
    apart = {"a": X.a, "b": X.b.set_axis(range(100, 124))}
    np.testing.assert_array_equal(read_rows(apart, Y, skip=False).points, X)
    alike = read_rows(X[::-1], {"y": Y[::-1]}, skip=False)
    np.testing.assert_allclose(alike.points @ [2, 1], alike.values[:, 0])
    with pytest.warns(UserWarning, match="only some of their row labels"):
        read_rows(X.drop(3), Y.drop(7), skip=False)


def test_serial_dates_are_no_inputs(tmp_path):
    rng = np.random.default_rng(0)
    columns = {
        "RunDate": rng.integers(46000, 46100, 24),
        "stamp": np.sort(rng.uniform(46000, 46003, 24)),
        "modulus": rng.uniform(46000, 46100, 24),
        "sweep": np.linspace(40000, 50000, 24),
        "day": rng.integers(1, 366, 24),
    }
    pd.DataFrame(columns).to_csv(tmp_path / "runs.csv", index=False)
    table = read_table(tmp_path / "runs.csv", [])
    assert [bool(passed_over(table, k)) for k in range(5)] == [True, True, False, False, False]


def test_counts_are_written_out():
    assert [roughly(x) for x in (20_400, 999.7, 3.14, 2.6e7)] == [
        "20,000",
        "1,000",
        "3.1",
        "26,000,000",
    ]
