"""Each script runs in a new interpreter, because an import happens only once."""

import subprocess
import sys
from importlib.util import find_spec

import pytest

pytestmark = pytest.mark.skipif(
    not (find_spec("openturns") and find_spec("chaospy")), reason="needs both libraries"
)

ALONE = """
import importlib, sys
import pytest

# None in sys.modules is how Python itself marks a package as absent.
sys.modules.update(openturns=None, chaospy=None, numpoly=None, sklearn=None)
import hdmr_adapters.salib
from hdmr_adapters.comparison import compare

ours = ["cut_hdmr", "cut_hdmr_paper", "compressed_hdmr", "isk_gsa", "fit_hdmr"]
assert list(compare("ishigami", [1]).method) == [*ours, "salib"]
with pytest.raises(ImportError, match=r"hdmr-plugin\\[sklearn\\]"):
    compare("ishigami", methods=["gaussian_process"])
for library in ("openturns", "chaospy"):
    command = rf'pip install "hdmr-plugin\\[{library}\\]"'
    with pytest.raises(ImportError, match=command):
        importlib.import_module(f"hdmr_adapters.{library}")
    with pytest.raises(ImportError, match=command):
        compare("ishigami", methods=[library])
    del sys.modules[library]
    importlib.import_module(f"hdmr_adapters.{library}")
    sys.modules[library] = None
"""

UNTOUCHED = """
import logging, random, warnings
import numpy as np
import openturns as ot
import SALib, scipy.stats

def state():
    root, generator = logging.getLogger(), ot.RandomGenerator.GetState()
    return (
        list(root.handlers), root.level, random.getstate(), np.random.get_state()[1].tolist(),
        np.random.get_state()[2], np.geterr(), ot.Log.Flags(), list(generator.getBuffer()),
        generator.getIndex(), [ot.ResourceMap.Get(key) for key in ot.ResourceMap.GetKeys()],
        dir(SALib.ProblemSpec),
    )

before = state()
import hdmr_adapters.chaospy, hdmr_adapters.openturns, hdmr_adapters.salib
from hdmr_adapters.comparison import compare
assert state() == before
assert compare("ishigami", [20], methods=["chaospy", "salib"]).error.notna().all()
assert state() == before
"""


@pytest.mark.parametrize("script", [ALONE, UNTOUCHED], ids=["alone", "untouched"])
def test_imports(script):
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
