"""Everything that names the release names the same one."""

import json
import re
import zipfile
from pathlib import Path

from scipy import stats

import hdmr_plugin as hp
from hdmr_plugin.cli import main

ROOT = Path(__file__).parent.parent


def test_the_citation_is_of_this_release():
    citation = (ROOT / "CITATION.cff").read_text("utf-8")
    assert re.findall(r"^version: (.*)", citation, re.M) == [hp.__version__]


def test_a_saved_result_and_its_report_name_the_release(tmp_path):
    path = tmp_path / "sum.hdmr"
    hp.reference_sobol(lambda x: x.sum(axis=1), [stats.norm()] * 2, n=64).save(path)
    with zipfile.ZipFile(path) as archive:
        assert json.loads(archive.read("result.json"))["release"] == hp.__version__
    assert main(["report", str(path)]) == 0
    page = path.with_suffix(".html").read_text("utf-8")
    assert f"<footer>hdmr-plugin {hp.__version__}</footer>" in page
