"""Which columns of a table of runs are inputs, and which rows are failed runs."""

import re
import warnings
from collections import Counter
from collections.abc import Collection, Sequence

import numpy as np

from hdmr_plugin._types import Array, BoolArray
from hdmr_plugin._wording import listed
from hdmr_plugin.data.table_files import EXPORTED, TableFile, loosely, marks_no_value
from hdmr_plugin.data.text import looks_numeric
from hdmr_plugin.models.numbers import read_number

# Stan's end in two underscores, and R's posterior package starts its own with a dot.
_BOOKKEEPING = re.compile(
    r"run_id|time_?stamp|(wall|cpu|run)_?time|elapsed(_time)?|\.(chain|draw|iteration)"
)
_COUNTER = re.compile(
    r"[#%]?(#|index|unnamed:_0|seed|chain|draw|iter(ation)?|(run|eval|case|job|sample|trial)_?(id|no\.?|number)?)"
)
_ROWS_OF_A_COUNT = 20  # So many values in steps of one are no sample of an input.
_QUANTITY = re.compile(r"[$€£]?[-+]?[\d.,' \u00a0\u202f]+([eE][-+]?\d+)? ?[^\d:-]{0,8}")
_DATE = re.compile(r"\d{1,2}\.\d{1,2}\.\d\d(\d\d)?\b")  # As 31.01.2026, it passes for a number.
_SERIAL_DAYS = (36526, 58441)  # The years 2000 to 2059, as a spreadsheet counts days.
_DATE_NAME = re.compile(r"(.*_)?(date(time)?|datum|day|when|started|finished|created)(_.*)?")
_CAMPAIGN_DAYS = 366
_FAILED = re.compile(r"fail(ed|ure)?|error|crash(ed)?|time_?d?_?out|abort(ed)?|diverged|killed")
_ROUND_MARK = re.compile(r"-?(9\.9{2,}0*|1\.0+)e\+\d+")  # -999, 99999, 1e30
_FAR = 5.0  # Times the range of all other values.


def holds_text(table: TableFile, column: int) -> bool:
    """Whether a column holds labels, dates or remarks, as against numbers with a slip."""
    cells = Counter(row.cells[column] for row in table.rows if row.cells[column])
    if cells and all(map(_DATE.match, cells)):
        return True
    words = {cell: count for cell, count in cells.items() if not looks_numeric(cell)}
    labels = {cell: count for cell, count in words.items() if not marks_no_value(cell)}
    if len(cells) <= len(table.rows) / 4:  # Grades such as 304 and 316L
        return sum(labels.values()) > 1 or (bool(labels) and len(words) == len(cells))
    # Numbers with a unit or an odd separator are an error, not a remark to pass over.
    remarks = sum(count for cell, count in labels.items() if not _QUANTITY.fullmatch(cell))
    return remarks > sum(cells.values()) / 2 or (bool(remarks) and len(words) == len(cells))


def passed_over(table: TableFile, column: int) -> str | None:
    """Why a column is not taken for an input unless it is named, if it is not."""
    name, cells = table.names[column], [row.cells[column] for row in table.rows]
    exported = loosely(name) in EXPORTED and table.find("run_id") is not None
    if exported or name.endswith("__") or _BOOKKEEPING.fullmatch(loosely(name)):
        return "bookkeeping"
    if not any(cells):
        return "empty"
    if holds_text(table, column):
        return "text"
    if _holds_serial_dates(name, cells):
        return "bookkeeping"
    if not all(re.fullmatch(r"\d+([.,]0*)?(e\+\d+)?|\d\.\d+e\+\d+", cell) for cell in cells):
        return None
    numbers = np.array([float(cell.replace(",", ".")) for cell in cells])
    steps = np.diff(numbers)
    counts = len(cells) >= _ROWS_OF_A_COUNT and (steps == 1).all() and numbers[0] <= 1
    # An ID may be an inner diameter, which repeats or leaves gaps.
    serial = len(set(cells)) == len(cells) and (
        (steps > 0).all() or np.ptp(numbers) < 2 * len(cells)
    )
    named = _COUNTER.fullmatch(loosely(name)) or (loosely(name) == "id" and serial)
    return "bookkeeping" if (counts or named) and not np.any(numbers % 1) else None


def _holds_serial_dates(name: str, cells: Sequence[str]) -> bool:
    """Whether numbers are a spreadsheet's dates: named so, or rising as a campaign's days do."""
    days = np.array([read_number(cell.replace(",", ".")) for cell in cells if cell], dtype=float)
    if not ((days >= _SERIAL_DAYS[0]) & (days < _SERIAL_DAYS[1])).all():
        return False
    rising = (np.diff(days) >= 0).all() and 0 < np.ptp(days) <= _CAMPAIGN_DAYS
    words = loosely(re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name))
    return bool(_DATE_NAME.fullmatch(words) or (rising and len(days) >= _ROWS_OF_A_COUNT))


def main_model_rows(table: TableFile, named: Collection[str]) -> TableFile:
    """An exported store also holds the runs of cheap models. `named` are the columns in use."""
    column = table.find("fidelity")
    if column is None or table.find("run_id") is None or "fidelity" in named:
        return table
    return table.where(table.numbers([column])[:, 0] == 0)


def read_outputs(table: TableFile, columns: Sequence[int], marks: Sequence[str]) -> Array:
    """The outputs `(n, q)`, with NaN for a blank, a word such as TIMEOUT, and a declared mark."""
    words, numbers = {loosely(mark) for mark in marks}, [read_number(mark) for mark in marks]
    for column in columns:
        if not any(looks_numeric(row.cells[column]) for row in table.rows):
            table.number(table.rows[0], column)  # Its error names the cell.

    def is_word(cell: str) -> bool:
        return not any(map(str.isdigit, cell)) or (bool(words) and loosely(cell) in words)

    values = np.array(
        [
            [
                np.nan if is_word(row.cells[i]) else table.number(row, i, missing=True)
                for i in columns
            ]
            for row in table.rows
        ]
    )
    for number in filter(lambda number: number is not None, numbers):
        values[np.isclose(values, np.array(number), rtol=1e-7, atol=0)] = np.nan
    return np.where(np.isfinite(values), values, np.nan)


def marked_as_failed(table: TableFile, columns: Sequence[int], marks: Sequence[str]) -> BoolArray:
    """The rows in which one of these columns of remarks says so, `(n,)`."""
    words = {loosely(mark) for mark in marks if not looks_numeric(mark)}
    cells = ([loosely(row.cells[i]) for i in columns] for row in table.rows)
    return np.array([any(c in words or _FAILED.fullmatch(c) for c in row) for row in cells])


def suspect_marks(
    table: TableFile, values: Array, remedy: str = "pass --failure-mark={mark}"
) -> list[str]:
    """A sentence for each value, far from all others, that a code may have written on failing."""
    found: dict[float, BoolArray] = {}
    for column in values.T:
        distinct, counts = np.unique(column[~np.isnan(column)], return_counts=True)
        if len(distinct) < max(counts.sum() / 4, 5):
            continue
        for end, rest in ((0, distinct[1:]), (-1, distinct[:-1])):
            far = np.abs(rest - distinct[end]).min() > _FAR * np.ptp(rest)
            if far and (counts[end] > 1 or _ROUND_MARK.fullmatch(f"{distinct[end]:.9e}")):
                found[distinct[end]] = (values == distinct[end]).any(axis=1)
    sentences = [
        f"{lines_of(table, rows)}: the output is {mark:.10g}, far from all others, and was taken "
        f"as data. If it marks a failed run, {remedy.format(mark=f'{mark:.10g}')}."
        for mark, rows in found.items()
    ]
    for sentence in sentences:
        warnings.warn(sentence, stacklevel=2)
    return sentences


def lines_of(table: TableFile, rows: BoolArray) -> str:
    """Where some rows are, for messages."""
    lines = [str(table.rows[k].line) for k in np.flatnonzero(rows)]
    return f"{table.path}, line{'s' * (len(lines) > 1)} {listed(lines)}"
