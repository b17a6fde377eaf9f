"""Tables of runs: finding the header, the columns and the numbers."""

import math
import re
import unicodedata
import warnings
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from hdmr_plugin._types import Array, BoolArray
from hdmr_plugin.data.containers import read_cells
from hdmr_plugin.data.text import MOST_COLUMNS, Row, as_typed, looks_numeric
from hdmr_plugin.models.numbers import read_number

_COUNTERS = ("run_id", "id", "run", "index", "#")
EXPORTED = ("fidelity", "seconds", "failure")  # What `export` writes beside `run_id`.

_NO_VALUE = re.compile(r"n/?a|null|none|fail(ed)?|error|\*+|#(n/a|nv|[a-z/0]+[!?])", re.IGNORECASE)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
_SPACED = re.compile(r"[+-]?\d{1,3}([ \u00a0\u202f]\d{3})+([.,]\d*)?")
_SWAP_MARKS = str.maketrans(".,", ",.")
_UNIT = re.compile(r"\s*(\([^()]*\)|\[[^\[\]\d][^\[\]]*\]|\[1\S*/\S+\])$")
_PLACE = re.compile(r"\[[\d,]+\]$")  # Of an entry in an array of outputs.
_SUMMARY = re.compile(r"(total|sum|mean|average|std|min|max):?", re.IGNORECASE)


@dataclass(frozen=True)
class TableFile:
    """Rows of text, all as wide as `names`, which are empty where the file gives none."""

    path: Path
    names: list[str]
    rows: list[Row]
    delimiter: str
    decimal: str | None

    def find(self, name: str) -> int | None:
        """The position of a column. Letter case and units matter only where names need them.

        Without a header, the columns are named 1, 2, ...
        """
        if not any(self.names) and name.isdecimal() and 1 <= int(name) <= len(self.names):
            return int(name) - 1
        for keys, wanted in zip(
            self._keys, (as_typed(name), loosely(name), loosely(name)), strict=True
        ):
            found = keys.get(wanted, [])
            if len(found) > 1:
                raise ValueError(f"{self.path} has more than one column named {name!r}")
            if found:
                return found[0]
        return None

    def spelled_out(self, names: Sequence[str]) -> list[str]:
        """With the name of an array, such as `y`, replaced by those of its columns `y[0]`, ..."""
        entries = defaultdict(list)
        for own in filter(_PLACE.search, self.names):
            entries[_PLACE.sub("", own)].append(own)
        return [
            own for name in names for own in (name not in self.names and entries[name]) or [name]
        ]

    def has_own_name(self, column: int) -> bool:
        """False without a header, and for an array's column, which has only a place."""
        return bool(self.names[column]) and not _PLACE.search(self.names[column])

    def check_names(self) -> None:
        """Only the first column, of row labels, may lack a name."""
        if unnamed := [i for i, name in enumerate(self.names) if i and not name]:
            raise ValueError(f"{self.path}: column {unnamed[0] + 1} has values but no name")

    def columns(self, names: Sequence[str]) -> list[int]:
        """The positions of columns that must be there."""
        positions: list[int] = []
        for name in names:
            if (position := self.find(name)) is None:
                numbered = f"it has no header, so its columns are 1 to {len(self.names)}"
                has = f"its columns are {self.names!s:.600}" if any(self.names) else numbered
                raise ValueError(f"{self.path} has no column {name!r}; {has:.600}")
            if position in positions:
                raise ValueError(f"{self.path}: the column {name!r} is asked for twice")
            positions.append(position)
        return positions

    def others(self, taken: Sequence[int | None]) -> list[int]:
        """The named columns that are neither `taken`, nor bookkeeping, nor only words."""
        ours = () if self.find("run_id") is None else EXPORTED
        skipped = {*taken, *map(self.find, (*_COUNTERS, *ours))}
        if not any(self.names):
            return [i for i in range(len(self.names)) if i not in skipped]
        self.check_names()
        # pandas and R leave the column of row labels unnamed.
        named = [i for i, name in enumerate(self.names) if name and i not in skipped]
        return [i for i in named if not self.only_words(i)]

    def where(self, kept: BoolArray) -> "TableFile":
        """Only some rows."""
        return replace(self, rows=[row for row, keep in zip(self.rows, kept, strict=True) if keep])

    def blank(self, columns: Sequence[int]) -> BoolArray:
        """Which cells are empty, `(n, k)`."""
        empty = [[not row.cells[i] for i in columns] for row in self.rows]
        return np.array(empty, dtype=bool).reshape(len(self.rows), len(columns))

    def numbers(self, columns: Sequence[int], *, missing: bool = False) -> Array:
        """The values, `(n, k)`. With `missing`, blanks and marks of failure become NaN."""
        values = [[self.number(row, i, missing=missing) for i in columns] for row in self.rows]
        return np.reshape(values, (len(self.rows), len(columns)))

    def number(self, row: Row, column: int, *, missing: bool = False) -> float:
        """The value of one cell."""
        cell = row.cells[column]
        number = _read(cell, self._decimal_mark, grouped=self.decimal is not None)
        if number is None and (not cell or _NO_VALUE.fullmatch(cell)):
            number = math.nan
        if number is not None and (missing or math.isfinite(number)):
            return number
        problem = f"{cell!r:.60} is not a finite number" if cell else "the cell is empty"
        if number is None and looks_numeric(cell):
            problem = (
                f"{cell!r} does not fit the decimal mark {self._decimal_mark!r} used elsewhere; "
                "remove thousands separators, or for a table of runs see --decimal"
            )
        raise ValueError(f"{self.place(row, column)}: {problem}")

    def place(self, row: Row, column: int) -> str:
        """Where a cell is, for messages."""
        name = repr(self.names[column]) if self.names[column] else column + 1
        return f"{self.path}, line {row.line}, column {name}"

    def only_words(self, column: int) -> bool:
        """Whether a column holds text, and nothing that is meant as a number."""
        cells = [row.cells[column] for row in self.rows if row.cells[column]]
        values = (re.match(r"[-+.(]*\d|nan$", c, re.I) or _NO_VALUE.fullmatch(c) for c in cells)
        return bool(cells) and not any(values)

    @cached_property
    def _keys(self) -> list[dict[str, list[int]]]:
        """The columns by their exact names, by loose ones, and by those without units."""
        keys: list[dict[str, list[int]]] = [{}, {}, {}]
        for i, name in enumerate(self.names):
            for known, key in zip(keys, (as_typed(name), loosely(name), _bare(name)), strict=True):
                known.setdefault(key, []).extend([i] if name else [])
        return keys

    @cached_property
    def _decimal_mark(self) -> str:
        """One mark for the whole table. "1,234" alone does not say which it is."""
        if self.decimal is not None:
            return self.decimal
        usual, doubtful = "," if self.delimiter == ";" else ".", None
        for row in self.rows:
            for column, cell in enumerate(row.cells):
                if ("." in cell or "," in cell) and looks_numeric(cell):
                    mark = max(".,", key=cell.rfind)
                    as_grouped = cell if mark == "," else cell.translate(_SWAP_MARKS)
                    if mark == usual or not _GROUPED.fullmatch(as_grouped):
                        return mark
                    doubtful = doubtful or f"{self.place(row, column)}: {cell!r}"
        if doubtful:
            raise ValueError(
                f"{doubtful} may have a decimal mark or a thousands separator; "
                "say which mark is the decimal one with --decimal"
            )
        return "."


def read_table(
    path: Path,
    wanted: Sequence[str] = (),
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> TableFile:
    """Read a table. `wanted` are names that would mark a line as the header."""
    keys = {loosely(name) for name in wanted if not looks_numeric(name)}

    def named(row: Row) -> int:
        names = [_unquoted(cell) for cell in row.cells if not looks_numeric(cell)]
        return len(keys & {key for name in names for key in (loosely(name), _bare(name))})

    rows, delimiter = read_cells(path, encoding, sheet, named)
    if delimiter == " ":
        rows = [_without_units(row) for row in rows]
    else:
        rows = [row._replace(cells=list(map(_closed_up, row.cells))) for row in rows]
    rows = [row for row in rows if not row.cells[0].startswith("```")] or rows
    header, body = _header_and_body(path, rows, named)
    names = [] if header is None else [_unquoted(name) for name in header.cells]
    if not body:
        raise ValueError(f"{path} has no rows of numbers")
    if header and delimiter == " " and all(len(row.cells) == len(names) + 1 for row in body):
        labelled = all(row.cells[0] == str(k) for k, row in enumerate(body, 1))
        names = ["", *names] if labelled else names  # R's write.table numbers its rows.
    names = names or [""] * len(body[0].cells)
    if len(names) > MOST_COLUMNS:
        raise ValueError(f"{path} is over the size limit of {MOST_COLUMNS:,} columns")
    while body[1:] and any(_SUMMARY.fullmatch(cell) for cell in body[-1].cells):
        warnings.warn(f"{path}, line {body.pop().line}, was taken for a summary.", stacklevel=2)
    _square(path, body, len(names), header, may_be_short=header is not None and delimiter != " ")
    if header is None and delimiter == "," and decimal != "." and _split_decimals(body):
        if decimal is None:
            raise ValueError(
                f"{path}, line {body[0].line}: {','.join(body[0].cells)!r} may be one number or "
                "two; say which mark is the decimal one with --decimal"
            )
        names, body = [""], [row._replace(cells=[",".join(row.cells)]) for row in body]
    used = [i for i, name in enumerate(names) if name or any(row.cells[i] for row in body)]
    body = [row._replace(cells=[row.cells[i] for i in used]) for row in body]
    return TableFile(path, [names[i] for i in used], body, delimiter, decimal)


def _header_and_body(
    path: Path, rows: list[Row], named: Callable[[Row], int]
) -> tuple[Row | None, list[Row]]:
    """Titles end at the header, or at the first line that is mostly numbers."""
    data = [row for row in rows if not row.comment]
    width = Counter(_filled(row.cells) for row in data[-100:]).most_common(1)[0][0]

    def is_data(row: Row) -> bool:
        numbers = [looks_numeric(c) or bool(_NO_VALUE.fullmatch(c)) for c in row.cells if c]
        mostly = all(numbers) or (2 * sum(numbers) > len(numbers) >= width)
        return not row.comment and mostly and not named(row)

    start = next((k for k, row in enumerate(rows) if is_data(row)), len(rows))
    above = [row for row in rows[: start + 1][:1000] if not is_data(row)]
    # NumPy writes the header as a comment.
    fitting = [row for row in above if named(row) and _filled(row.cells) >= width - 1]
    plain = [row for row in above if not row.comment and len(row.cells) >= width]
    plain = [row for row in plain if sum(map(bool, row.cells)) >= max(width - 1, min(width, 2))]
    if fitting:
        header = max(fitting, key=lambda row: (named(row), not row.comment, row.line))
    elif plain:
        header = plain[-1]
    else:
        return None, [row for row in rows[start:] if not row.comment]
    body = [row for row in data if row.line > header.line and row.cells != header.cells]
    if body[1:] and _are_units(body[0], body[1:]):
        warnings.warn(f"{path}, line {body.pop(0).line}, was taken for units.", stacklevel=2)
    return header, body


def _are_units(row: Row, below: Sequence[Row]) -> bool:
    """Whether a row has words over columns of numbers, and no number but the unit 1."""
    cells = [cell for cell in row.cells if cell]
    if any(cell != "1" and looks_numeric(cell) for cell in cells):
        return False
    pairs = (
        zip(row.cells, below[0].cells, strict=False) if "1" in cells else ((c, "0") for c in cells)
    )
    return any(
        cell and not (looks_numeric(cell) or marks_no_value(cell)) and looks_numeric(under)
        for cell, under in pairs
    )


def _closed_up(cell: str) -> str:
    """Without the spaces between thousands, which mean the same in every country."""
    return "".join(cell.split()) if _SPACED.fullmatch(cell) else cell


def _without_units(row: Row) -> Row:
    """Between blanks, a unit in brackets would pass for the name of another column."""
    if not any(_UNIT.fullmatch(cell) for cell in row.cells[1:]) or all(
        map(_UNIT.fullmatch, row.cells)
    ):
        return row
    if any(map(looks_numeric, row.cells)):
        return row
    return row._replace(cells=[cell for cell in row.cells if not _UNIT.fullmatch(cell)])


def marks_no_value(cell: str) -> bool:
    """Whether a cell is one of the ways in which programs write that they have no number."""
    return bool(_NO_VALUE.fullmatch(cell))


def _square(
    path: Path, body: list[Row], width: int, header: Row | None, may_be_short: bool
) -> None:
    """Give all rows one width. Some programs leave out the empty cells at the end of a row."""
    least = 0 if may_be_short else width if header else _filled(body[0].cells)
    for row in body:
        if len(row.cells) < least or any(row.cells[width:]):
            raise ValueError(
                f"{path}, line {row.line}, has {len(row.cells)} cells, but line "
                f"{(header or body[0]).line} has {width}"
            )
        row.cells[:] = (row.cells + [""] * width)[:width]


def _split_decimals(body: Sequence[Row]) -> bool:
    """Whether two columns could as well be one, with decimal commas."""
    return all(re.fullmatch(r"[+-]?\d+,\d+([eEdD][+-]?\d+)?", ",".join(r.cells)) for r in body)


def _filled(cells: Sequence[str]) -> int:
    """The number of cells up to the last that is not empty."""
    return max((i for i, cell in enumerate(cells, 1) if cell), default=0)


def _read(cell: str, mark: str, grouped: bool) -> float | None:
    """Thousands separators count only next to a decimal mark, or if `grouped` allows them."""
    if mark == ",":
        cell = cell.translate(_SWAP_MARKS)
    if "," in cell and _GROUPED.fullmatch(cell) and (grouped or "." in cell):
        cell = cell.replace(",", "")
    return read_number(cell)


def _unquoted(name: str) -> str:
    return name[1:-1] if len(name) > 2 and name[0] == name[-1] == "'" else name


def _bare(name: str) -> str:
    """Loosely, and without a unit or a place in an array."""
    return loosely(_PLACE.sub("", _UNIT.sub("", name)))


def loosely(name: str) -> str:
    """A name as it is compared when letter case and separators do not matter."""
    return re.sub(r"[ _-]+", "_", unicodedata.normalize("NFKC", as_typed(name)).casefold())
