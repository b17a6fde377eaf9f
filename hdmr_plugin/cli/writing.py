"""The files that the command writes: where they may go, and tables as CSV."""

import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

_FORMULA_STARTS = ("=", "+", "-", "@")


def check_target(path: Path | None, *sources: Path | None) -> None:
    """Refuse, before any work, a file that cannot be written or that the command reads."""
    if path is None:
        return
    if path.is_dir():
        raise ValueError(f"{path} is a folder; give the name of a file")
    if not path.parent.is_dir():
        raise ValueError(f"{path} cannot be written: its folder does not exist")
    if any(source and path.resolve() == source.resolve() for source in sources):
        raise ValueError(f"{path} would be overwritten, but is needed; choose another name")


def write_csv(path: Path | None, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Write a table, with numbers in full, to a file or to standard output."""
    buffer = io.StringIO()
    cells = ([inert(c) if isinstance(c, str) else c for c in row] for row in (header, *rows))
    csv.writer(buffer, lineterminator="\n").writerows(cells)
    text = buffer.getvalue()
    if path is None:
        print(text, end="")
    else:  # Spreadsheets take a file for UTF-8 only if it says so.
        path.write_text(text, "utf-8" if text.isascii() else "utf-8-sig")


def inert(text: str) -> str:
    """`text` on one line, in a form that no spreadsheet takes for a formula."""
    text = " ".join(text.split())
    # Where the list separator is a semicolon, a spreadsheet starts a new cell after one.
    parts = text.split(";")
    return ";".join(f"'{p}" if p.lstrip(' "').startswith(_FORMULA_STARTS) else p for p in parts)
