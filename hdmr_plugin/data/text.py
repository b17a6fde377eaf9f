"""From a file's bytes to rows of cells, whatever program or person saved it."""

import codecs
import csv
import re
import warnings
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from hdmr_plugin.models.numbers import read_number

MOST_BYTES = 100_000_000
MOST_LINES = 1_000_000
MOST_COLUMNS = 50_000

_MARKS = (  # The UTF-32 mark starts like the UTF-16 one.
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_STRAY_NULS = 0.02  # Of the characters. Binary files of numbers have more.
_NOT_TEXT = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"SQLite format")
_DELIMITERS = ("\t", ";", ",", "|", " ")
# A spreadsheet's error value in the first column looks like a comment.
_COMMENT = re.compile(r"(?!#(?:N/A|NV|[A-Z/0]+[!?])(?:[\s,;|]|$))(?:#+|%+|!+|//)")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\x1a"))
_FORMULA_GUARD = re.compile(r"""(^|;)'(?=[ "]*[-=+@])""")
_SAMPLE_CHARACTERS = 100_000


class Row(NamedTuple):
    """A line that is not empty. A comment's cells are those after its marker."""

    line: int
    cells: list[str]
    comment: bool


def read_bytes(path: Path) -> bytes:
    """The content of a file that is within the size limit."""
    check_size(path, path.stat().st_size)
    with path.open("rb") as file:
        data = file.read(MOST_BYTES + 1)  # A pipe has no size.
    check_size(path, len(data))
    return data


def check_size(path: Path, size: int) -> None:
    """Refuse a file of so many bytes if it is over the limit."""
    if size > MOST_BYTES:
        raise ValueError(f"{path} is over the size limit of {MOST_BYTES // 10**6} MB")


def read_text(path: Path, encoding: str | None = None, data: bytes | None = None) -> str:
    """The text of a file, with plain line ends. `data` stands for its bytes, once unpacked."""
    data = read_bytes(path) if data is None else data
    text = "\0" if data.startswith(_NOT_TEXT) else _decode(data, encoding, path)
    if 0 < text.count("\0") < _STRAY_NULS * len(text):
        line = text.count("\n", 0, text.index("\0")) + 1
        raise ValueError(f"{path}, line {line}, holds a NUL character (byte 0); remove it")
    if "\0" in text:
        raise ValueError(
            f"{path} is not a text file; save a workbook as CSV, and unpack an archive"
        )
    text = text.translate(_INVISIBLE).replace("\r\r\n", "\n").replace("\r\n", "\n")
    text = text.replace("\r", "\n")
    if text.count("\n") > MOST_LINES:
        raise ValueError(f"{path} is over the size limit of {MOST_LINES:,} lines")
    return text


def split_rows(
    path: Path, encoding: str | None = None, data: bytes | None = None
) -> tuple[list[Row], str]:
    """The rows of a table, and the delimiter: a space stands for any run of blanks."""
    lines = read_text(path, encoding, data).split("\n")
    if max(map(len, lines)) > 30 * MOST_COLUMNS:
        raise ValueError(f"{path} has a line over the size limit of {MOST_COLUMNS:,} columns")
    sample = _sample(lines)
    delimiter = max(_DELIMITERS, key=lambda delimiter: _fit(sample, delimiter))
    rows = []
    numbered = enumerate(lines, 1)
    for number, line in numbered:
        if marker := _COMMENT.match(line.lstrip()):
            line = line.lstrip()[marker.end() :]
        elif line.count('"') % 2 and _quote_closes(lines[number : number + 5]):
            while line.count('"') % 2:  # A quoted cell holds a line break.
                line += " " + next(numbered)[1]
        if any(cells := _split(line, delimiter)):
            rows.append(Row(number, cells, marker is not None))
    if all(row.comment for row in rows):
        raise ValueError(f"{path} is empty")
    return rows, delimiter


def looks_numeric(cell: str) -> bool:
    """Whether a cell is a number under some convention for commas."""
    if cell.rfind(",") > cell.rfind(".") and cell.count(",") == 1:
        cell = cell.replace(".", "").replace(",", ".")
    return read_number(cell.replace(",", "")) is not None


def as_typed(text: str) -> str:
    """`text` on one line, without the apostrophe that keeps a spreadsheet from evaluating it."""
    return _FORMULA_GUARD.sub(r"\1", " ".join(text.split()))


def _decode(data: bytes, encoding: str | None, path: Path) -> str:
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    start = data[:400]
    if not marked and start.count(0) > len(start) / 3:
        marked = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        return data.decode(marked or encoding or "utf-8")
    except LookupError:
        raise ValueError(f"{encoding!r} is not a known encoding") from None
    except UnicodeDecodeError as error:
        if marked or encoding:
            raise ValueError(f"{path} is not valid {marked or encoding} text ({error})") from None
        line = data.count(b"\n", 0, error.start) + 1
    # Numbers read the same in every code page, so only names are at stake.
    warnings.warn(
        f"{path}, line {line}, is not UTF-8 and was read as Windows-1252. If names come out "
        "wrong, save the file as UTF-8.",
        stacklevel=2,
    )
    return data.decode("cp1252", errors="replace")


def _quote_closes(following: Sequence[str]) -> bool:
    return any(line.count('"') % 2 for line in following)


def _split(line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        cells = line.split() if delimiter == " " else line.split(delimiter)
    else:
        line = " ".join(line.split()) if delimiter == " " else line
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            cells = [line]
    return [cell.strip() for cell in cells]


def _sample(lines: Sequence[str]) -> list[str]:
    """Lines from the end, back to the header at most: titles above it follow no rule."""
    sample, size = [], 0
    for line in reversed(lines):
        if line.strip(" \t,;|") and not _COMMENT.match(line.lstrip()):
            sample.append(line)
            size += len(line)
            header = sample[1:] and not any(map(looks_numeric, re.split(r'[\s,;|"]', line)))
            if header or size > _SAMPLE_CHARACTERS or len(sample) == 100:
                break
    return sample


def _fit(sample: Sequence[str], delimiter: str) -> tuple[float, int, int]:
    """The right delimiter leaves most text in cells that are numbers, in rows of one width.

    `csv.Sniffer` knows nothing of numbers, and so splits at decimal commas.
    """
    rows = [_split(line, delimiter) for line in sample]
    digits = sum(sum(map(str.isdigit, cell)) for row in rows for cell in row if looks_numeric(cell))
    width, count = Counter(map(len, rows)).most_common(1)[0] if rows else (0, 0)
    return digits, count, width
