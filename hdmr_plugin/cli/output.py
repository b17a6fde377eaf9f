"""What the command prints and writes. Results go to standard output, and talk to stderr."""

import csv
import io
import json
import math
import sys
from collections.abc import Iterable, Sequence
from enum import IntEnum
from pathlib import Path
from typing import Any

import numpy as np

from hdmr_plugin.report.questions import Questions
from hdmr_plugin.results import Result, reading

_FORMULA_STARTS = ("=", "+", "-", "@")


class Exit(IntEnum):
    """The exit codes."""

    OK = 0
    MODEL_FAILED = 1
    BAD_INPUT = 2
    NOT_CONVERGED = 3
    NOTHING_TO_ASK = 4
    INTERRUPTED = 130


def say(text: str) -> None:
    """Tell the user something that is not the command's product."""
    print(f"hdmr: {text}", file=sys.stderr)


def print_result(result: Result, as_json: bool, questions: Questions | None = None) -> None:
    """Print a result as tables, or as JSON in which null stands for NaN and infinity."""
    questions = questions or Questions()
    if not as_json:
        print(result)
        if answers := questions.as_text(result):
            print(f"\n{answers}")
        return
    statistics = ("mean", "std", *reading.index_kinds(result))
    effort = ("runs", "known_runs", "low_fidelity_runs", "cost")
    members = ("names", "output_names", *statistics, "converged", "error_estimate", "message")
    found, intervals = questions.answers(result)
    document = {name: getattr(result, name) for name in members + effort} | found
    document["intervals"] = {name: result.interval(name) for name in statistics} | intervals
    if np.shape(result.mean):
        document["aggregated"] = {
            name: result.aggregated(name) for name in reading.index_kinds(result)
        }
        ranges = {name: result.aggregated_interval(name) for name in reading.index_kinds(result)}
        document["intervals"]["aggregated"] = ranges
    document["failures"] = [vars(failure) for failure in result.failures]
    print(json.dumps(_plain(document), indent=2, allow_nan=False))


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


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
