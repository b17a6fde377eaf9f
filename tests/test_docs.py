"""The manual's code runs, its links lead somewhere, and the reference is complete."""

import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import hdmr_plugin as hp

ROOT = Path(__file__).parent.parent
DOCS = ROOT / "docs"
PAGES = sorted({*ROOT.glob("*.md"), *DOCS.rglob("*.md")} - {*DOCS.glob("generated/**/*.md")})


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def code_of(page):
    return "\n".join(re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.M | re.S))


@pytest.mark.slow
@pytest.mark.parametrize("page", list(filter(code_of, PAGES)), ids=name_of)
def test_code_runs(page, tmp_path, monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "Agg")
    script = tmp_path / "page.py"
    script.write_text(code_of(page), "utf-8")
    done = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_links_lead_somewhere():
    broken = []
    for page in PAGES:
        for path, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text("utf-8")):
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors_of(target)):
                broken.append(f"{name_of(page)}: {path}#{anchor}")
    assert broken == []


@pytest.mark.parametrize("page", ["reference.md", "api/core.rst"])
def test_the_reference_lists_every_public_name(page):
    assert set(hp.__all__) <= set(re.findall(r"\w+", (DOCS / page).read_text("utf-8")))


def test_the_gallery_has_every_example():
    gallery = (DOCS / "examples.md").read_text("utf-8")
    scripts = {script.name for script in ROOT.glob("examples/*.py")}
    assert set(re.findall(r"examples/(\w+\.py)\)", gallery)) == scripts


def test_every_package_is_installed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    folders = [*ROOT.glob("hdmr_plugin/**/__init__.py"), *ROOT.glob("adapters/**/__init__.py")]
    found = {".".join(path.parent.relative_to(ROOT).parts) for path in folders}
    assert {name.replace("hdmr_adapters", "adapters") for name in listed} == found
