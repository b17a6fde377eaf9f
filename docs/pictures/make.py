"""Redraw the pictures of first-study.md by running its code: `python docs/pictures/make.py`."""

import re
from contextlib import chdir
from pathlib import Path

import matplotlib

FOLDER = Path(__file__).resolve().parent

if __name__ == "__main__":
    matplotlib.use("Agg")
    matplotlib.rcParams.update({"savefig.dpi": 80})
    page = (FOLDER.parent / "first-study.md").read_text("utf-8")
    with chdir(FOLDER):
        exec("\n".join(re.findall(r"^```python\n(.*?)^```", page, re.M | re.S)), {})
        Path("joist.hdmr").unlink()
