import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from saved_kinds import INDEPENDENT, KINDS, NARROWER, kinked, numbers

import hdmr_plugin as hp

FIXTURES = Path(__file__).parents[1] / "fixtures"
SAVED = sorted(FIXTURES.glob("release-*/*.hdmr"))
# A blend's file does not hold these. They are sampled on demand, which takes seconds, and round-off
# decides which terms the control variate gets. So they agree within the aim of that sampling.
BLENDS = ("blend", "flag", "series", "seed", "guided-blend", "table")
SAMPLED, AIM = ("second_order", "shapley", "propagated"), 1e-3


def test_the_latest_release_has_left_a_result_of_every_kind():
    assert {path.stem for path in SAVED if path.parent.name == "release-e4b5f16"} == KINDS.keys()


def test_a_released_store_is_continued_and_none_of_its_runs_is_made_again(tmp_path):
    store = shutil.copy(FIXTURES / "release-e4b5f16" / "study.sqlite", tmp_path)
    before = hp.read_runs(store)
    result = hp.cut_hdmr(kinked, INDEPENDENT, max_runs=36, store=store)
    after = hp.read_runs(store)
    assert (len(before), len(after), result.runs) == (30, 36, 36)
    assert after[:30].equals(before)


@pytest.mark.filterwarnings("ignore:A probability so near", "ignore:This interval may be")
@pytest.mark.parametrize(
    "path",
    [pytest.param(path, marks=[pytest.mark.slow] * (path.stem in BLENDS)) for path in SAVED],
    ids=lambda path: f"{path.parent.name}/{path.stem}",
)
def test_a_released_result_opens_with_the_numbers_that_it_gave(path):
    result, then = hp.load(path), json.loads(path.with_suffix(".json").read_text())
    assert then["type"] in [base.__name__ for base in type(result).__mro__]
    assert result.message == then["message"]
    # The first release's numbers were recorded with every law given again, changed or not.
    restated = INDEPENDENT if path.parent.name == "release-0.1.0" else {}
    now = numbers(result, laws=restated | NARROWER)
    for name, value in then["numbers"].items():
        if np.asarray(value).dtype.kind == "f":
            # Only round-off may differ, as it does between linear algebra libraries.
            assert np.shape(now[name]) == np.shape(value), name
            atol = AIM if path.stem in BLENDS and name.startswith(SAMPLED) else 1e-10
            np.testing.assert_allclose(now[name], value, rtol=1e-9, atol=atol, err_msg=name)
        else:
            assert now[name] == value, name


def test_a_saved_blend_predicts_what_it_did():
    """Its processes have fronts and a floor, and read a cheap model's blend."""
    result = hp.load(FIXTURES / "blend.hdmr")
    then = json.loads((FIXTURES / "blend.json").read_text())
    np.testing.assert_allclose(result.surrogate(then["points"]), then["values"], atol=1e-6)
    np.testing.assert_array_equal(result.interval("total"), then["total"])
