"""Tables that are not plain text: workbooks, Parquet, NumPy's files, and gzip around any table."""

import gzip
import io
import warnings
import zipfile
import zlib
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hdmr_plugin.data.text import MOST_BYTES, Row, check_size, read_bytes, split_rows

_GZIP, _ZIP, _OLD_EXCEL = b"\x1f\x8b", b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_PARQUET, _NPY = b"PAR1", b"\x93NUMPY"
_MOST_CELLS = 10_000_000  # About what a text file at the size limit holds.
_MOST_UNPACKED = 5 * MOST_BYTES  # A workbook's XML takes that much more room than text.

Scorer = Callable[[Row], int]
"""How many of the wanted names a row holds."""


def read_cells(
    path: Path, encoding: str | None, sheet: str | None, named: Scorer
) -> tuple[list[Row], str]:
    """A file's rows and their delimiter, which is empty if it has none. Its content decides."""
    data = read_bytes(path)
    if data.startswith(_GZIP):
        data = _unpacked(path, data)
        check_size(path, len(data))
    members = _members(path, data) if data.startswith(_ZIP) else []
    arrays = data.startswith(_NPY) or any(name.endswith(".npy") for name in members)
    workbook = data.startswith((_ZIP, _OLD_EXCEL)) and not arrays
    if sheet is not None and not workbook:
        raise ValueError(f"{path} is no workbook, so it has no sheet {sheet!r}")
    if workbook:
        rows = _sheet(path, data, sheet, named)
    elif arrays:
        rows = _columns(path, _arrays(path, data), named)
    elif data.startswith(_PARQUET) and b"\0" in data:  # Text may start with such a name.
        rows = _columns(path, _parquet(path, data), named)
    else:
        return split_rows(path, encoding, data)
    if not rows:
        raise ValueError(f"{path} is empty")
    return rows, ""


def _unpacked(path: Path, data: bytes) -> bytes:
    try:
        return gzip.GzipFile(fileobj=io.BytesIO(data)).read(MOST_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise ValueError(f"{path} is damaged or cut short ({error})") from None


def _members(path: Path, data: bytes) -> list[str]:
    try:
        members = zipfile.ZipFile(io.BytesIO(data)).infolist()
    except zipfile.BadZipFile:
        return []
    if sum(member.file_size for member in members) > _MOST_UNPACKED:
        raise ValueError(f"{path} unpacks to over the size limit of {_MOST_UNPACKED // 10**6} MB")
    return [member.filename for member in members]


def _read_with(path: Path, kind: str, read: Callable[[], Any], advice: str = "") -> Any:
    """The libraries raise errors of many types for a damaged file, and warn of its styles."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return read()
    except ImportError:
        raise ValueError(
            f"{path} is {kind}; to read it, run: pip install 'hdmr-plugin[tables]'"
        ) from None
    except Exception as error:
        raise ValueError(f"{path} cannot be read as {kind} ({error!s:.200}){advice}") from error


def _sheet(path: Path, data: bytes, wanted: str | None, named: Scorer) -> list[Row]:
    import pandas as pd

    def read() -> dict[str, Any]:
        return pd.read_excel(io.BytesIO(data), None, header=None, dtype=object, na_filter=False)

    advice = "; save a workbook as CSV or without a password, and unpack an archive"
    frames = _read_with(path, "a workbook", read, advice)
    if wanted is not None and wanted not in frames:
        raise ValueError(f"{path} has no sheet {wanted!r}; its sheets are {list(frames)}")
    sheets = {
        name: _rows(frame.itertuples(index=False))
        for name, frame in frames.items()
        if wanted in (None, name)
    }
    fits = {
        name: (max(map(named, rows[:100]), default=0), bool(rows)) for name, rows in sheets.items()
    }
    best = [name for name, fit in fits.items() if fit == max(fits.values())]
    if best[1:] and sheets[best[0]]:
        warnings.warn(
            f"{path}: the sheet {best[0]!r} was read. To choose one of {best[1:]}, see --sheet.",
            stacklevel=2,
        )
    return sheets[best[0]]


def _parquet(path: Path, data: bytes) -> dict[str, np.ndarray]:
    import pandas as pd

    frame = _read_with(path, "a Parquet file", lambda: pd.read_parquet(io.BytesIO(data)))
    if any(name is not None and name not in frame for name in frame.index.names):
        frame = frame.reset_index()
    if isinstance(frame.columns, pd.MultiIndex):
        frame.columns = [" ".join(map(str, parts)).strip() for parts in frame.columns]
    columns = {}
    for name, column in frame.items():
        cells = column.to_numpy(dtype=object, na_value="")
        shapes = [cell.shape for cell in cells if isinstance(cell, np.ndarray)]
        if len(set(shapes)) == 1:  # A series in each cell.
            cells = np.stack([c if np.ndim(c) else np.full(shapes[0], np.nan) for c in cells])
        columns[str(name)] = cells
    return columns


def _arrays(path: Path, data: bytes) -> dict[str, np.ndarray]:
    def read() -> dict[str, np.ndarray]:
        loaded = np.load(io.BytesIO(data), allow_pickle=False)
        return {"": loaded} if isinstance(loaded, np.ndarray) else dict(loaded)

    arrays: dict[str, np.ndarray] = {}
    for key, array in _read_with(path, "NumPy arrays of numbers or text", read).items():
        fields = array.dtype.names
        arrays |= {field: array[field] for field in fields} if fields else {key: array}
    return arrays


def _columns(path: Path, arrays: dict[str, np.ndarray], named: Scorer) -> list[Row]:
    """Arrays side by side under their names. Those of another length than the runs' stay out."""
    lengths = {name: len(array) for name, array in arrays.items() if array.ndim and array.size}
    wanted = [n for name, n in lengths.items() if named(Row(0, [name], False))]
    if not lengths:
        return []
    count = Counter(wanted or sorted(lengths.values(), reverse=True)).most_common(1)[0][0]
    kept = {name: array for name, array in arrays.items() if lengths.get(name) == count}
    if left := [f"{name} {array.shape}" for name, array in arrays.items() if name not in kept]:
        warnings.warn(
            f"{path}: passed over, for not having {count} rows: {', '.join(left)}.", stacklevel=2
        )
    if sum(array.size for array in kept.values()) > _MOST_CELLS:
        raise ValueError(f"{path} is over the size limit of {_MOST_CELLS:,} cells")
    header = [
        f"{name}[{','.join(map(str, at))}]" if name and array[0].size > 1 else name
        for name, array in (
            (name, array.reshape(count, *array.shape[1:] or (1,))) for name, array in kept.items()
        )
        for at in np.ndindex(array.shape[1:])
    ]
    body = np.hstack([array.reshape(count, -1).astype(object) for array in kept.values()])
    return _rows([header, *body], first=0)


def _rows(cells: Iterable[Sequence[Any]], first: int = 1) -> list[Row]:
    rows = (Row(line, list(map(_text, row)), False) for line, row in enumerate(cells, first))
    return [row for row in rows if any(row.cells)]


def _text(cell: Any) -> str:
    text = cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)
    return " ".join(text.split())
