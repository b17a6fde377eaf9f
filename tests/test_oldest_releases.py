import re
import tomllib
from pathlib import Path

ROOT = Path(__file__).parent.parent


def test_ci_installs_the_lower_bounds_that_are_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    needs = " ".join([*project["dependencies"], *extras["openturns"], *extras["chaospy"]])
    pins = re.findall(r"^(\w+)==([\d.]*\d)", (ROOT / ".ci" / "oldest.txt").read_text(), re.M)
    assert dict(pins) == dict(re.findall(r"(\w+)>=([\d.]+)", needs))
