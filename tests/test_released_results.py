import json
from pathlib import Path

import numpy as np
import pytest
from saved_kinds import KINDS, numbers

import hdmr_plugin as hp

FOLDER = Path(__file__).parent / "fixtures" / "release-0.1.0"


@pytest.mark.parametrize("kind", KINDS)
def test_a_released_result_opens_with_the_numbers_that_it_gave(kind):
    result = hp.load(FOLDER / f"{kind}.hdmr")
    then = json.loads((FOLDER / f"{kind}.json").read_text())
    assert then["type"] in [base.__name__ for base in type(result).__mro__]
    assert result.message == then["message"]
    now = numbers(result)
    for name, value in then["numbers"].items():
        if np.asarray(value).dtype.kind == "f":
            # Only round-off may differ, as it does between linear algebra libraries.
            assert np.shape(now[name]) == np.shape(value), name
            np.testing.assert_allclose(now[name], value, rtol=1e-9, atol=1e-12, err_msg=name)
        else:
            assert now[name] == value, name


def test_a_saved_blend_predicts_what_it_did():
    """Its processes have fronts and a floor, and read a cheap model's blend."""
    result = hp.load(FOLDER.parent / "blend.hdmr")
    then = json.loads((FOLDER.parent / "blend.json").read_text())
    np.testing.assert_allclose(result.surrogate(then["points"]), then["values"], atol=1e-6)
    np.testing.assert_array_equal(result.interval("total"), then["total"])
