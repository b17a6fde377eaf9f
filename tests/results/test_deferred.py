import json
import pickle
import zipfile
from dataclasses import replace

import pytest
from saved_kinds import INDEPENDENT, JOINT, NARROWER, kinked, smooth

import hdmr_plugin as hp
from hdmr_plugin.results import increment_records

RESULTS = {
    "independent": lambda: hp.cut_hdmr(smooth, INDEPENDENT, max_runs=15),
    "propagated": lambda: RESULTS["independent"]().propagate(NARROWER),
    "dependent": lambda: hp.cut_hdmr(smooth, JOINT, max_runs=15),
}


@pytest.fixture
def computed(monkeypatch):
    """Gains an item each time that a surrogate's increments are computed."""
    calls, compute = [], increment_records.increments_of
    monkeypatch.setattr(
        increment_records, "increments_of", lambda *given: calls.append(1) or compute(*given)
    )
    return calls


def listed(result):
    return [vars(term) for term in result.increments]


@pytest.mark.parametrize("kind", RESULTS)
def test_increments_are_computed_once_and_only_when_they_are_read(kind, computed):
    result = RESULTS[kind]()
    copy, unpickled = replace(result, message=""), pickle.loads(pickle.dumps(result))
    str(result)
    assert not computed
    assert type(result.increments) is tuple
    assert copy.increments is result.increments
    assert listed(unpickled) == listed(result)


def test_increments_are_saved_under_their_own_name(tmp_path):
    RESULTS["independent"]().save(tmp_path / "r")
    with zipfile.ZipFile(tmp_path / "r") as archive:
        document = json.loads(archive.read("result.json"))
    assert document["version"] == 1
    assert {term["type"] for term in document["result"]["fields"]["increments"]} == {"increment"}


@pytest.mark.slow
def test_increments_do_not_change_as_their_study_goes_on():
    study, results, runs = hp.CutHDMR(INDEPENDENT, max_runs=30), [], 0
    while not study.done:
        batch = study.ask()
        study.tell(batch, kinked(batch.points))
        runs += len(batch.points)
        if runs >= 15:
            result = study.result()
            results.append((result, listed(pickle.loads(pickle.dumps(result)))))
    assert len(results) > 1
    assert all(listed(result) == then for result, then in results)
