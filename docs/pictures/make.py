"""Redraw the manual's pictures: `python docs/pictures/make.py [first-study] [EXAMPLE ...]`.

With no names, it runs the code of first-study.md and every example that the gallery shows.
"""

import os
import re
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image

PICTURES = Path(__file__).resolve().parent
DOCS = PICTURES.parent


def arguments_for(name):
    if name != "first-study":
        return [DOCS.parent / "examples" / f"{name}.py"]
    page = (DOCS / "first-study.md").read_text("utf-8")
    return ["-c", "\n".join(re.findall(r"^```python\n(.*?)^```", page, re.M | re.S))]


def redraw(name):
    with TemporaryDirectory() as folder:
        headless = os.environ | {"MPLBACKEND": "Agg"}
        subprocess.run([sys.executable, *arguments_for(name)], cwd=folder, env=headless, check=True)
        for drawn in Path(folder).glob("*.png"):
            with Image.open(drawn) as picture:  # A palette takes a third of the room.
                picture.convert("RGB").quantize().save(PICTURES / drawn.name, optimize=True)


if __name__ == "__main__":
    shown = re.findall(r"pictures/(\w+)\.png", (DOCS / "examples.md").read_text("utf-8"))
    for name in sys.argv[1:] or ["first-study", *shown]:
        redraw(name)
