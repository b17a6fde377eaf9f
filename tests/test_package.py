import ast
import subprocess
import sys
from pathlib import Path

import pytest

import hdmr_plugin as hp

PROGRAM = """
import sys
import hdmr_plugin as hp
assert set(hp.__all__) <= set(dir(hp))
assert {"numpy", "scipy", "pandas"}.isdisjoint(sys.modules)
assert hp.problems.PROBLEMS
from hdmr_plugin import *
assert all(globals()[name] is getattr(hp, name) for name in hp.__all__)
"""


@pytest.mark.slow
def test_the_public_names_are_listed_at_once_and_loaded_on_first_use():
    subprocess.run([sys.executable, "-c", PROGRAM], check=True)


def test_an_unknown_name_is_refused():
    with pytest.raises(AttributeError, match="no attribute 'cut_hmdr'"):
        hp.cut_hmdr  # noqa: B018


def test_type_checkers_see_the_names_that_programs_get():
    tree = ast.parse(Path(hp.__file__).read_text("utf-8"))
    typed = next(node for node in tree.body if isinstance(node, ast.If))
    seen = {}
    exec(ast.unparse(typed.body), {}, seen)
    assert seen == {name: getattr(hp, name) for name in hp.__all__}
