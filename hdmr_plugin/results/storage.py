"""Saved results: a zip file of one JSON document and plain `.npy` arrays."""

import io
import json
import math
import os
import uuid
import zipfile
import zlib
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from hdmr_plugin._version import __version__
from hdmr_plugin.results.deferred import resolved
from hdmr_plugin.results.saved_types import SAVED_AS, tag_of, type_of

Record = TypeVar("Record")

_FORMAT = "hdmr-plugin result"
_FORMAT_VERSION = 1
_DOCUMENT = "result.json"
_MOST_BYTES = 2**31  # unpacked


class _Refused(ValueError):
    """The file is sound, but not for this release to read."""


def save(result: object, path: str | os.PathLike[str]) -> None:
    """Write `result`. An older file at `path` stays whole until the new one is."""
    arrays: dict[int, tuple[str, np.ndarray]] = {}
    document = {
        "format": _FORMAT,
        "version": _FORMAT_VERSION,
        "release": __version__,
        "result": _encode(result, arrays),
    }
    target = Path(os.path.realpath(path))
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot save to {path}: its folder does not exist.")
    if target.exists() and not target.is_file():
        raise FileExistsError(f"Cannot save to {path}: it exists, and is not a file.")
    draft = target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr(_DOCUMENT, json.dumps(document, allow_nan=False))
            for name, array in arrays.values():
                with archive.open(name, "w", force_zip64=True) as member:
                    np.lib.format.write_array(member, array, allow_pickle=False)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def read(path: str | os.PathLike[str], kind: type[Record]) -> Record:
    """The record in a file. Raises ValueError unless it is sound, and of this `kind`."""
    with Path(path).open("rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                return _read(archive, kind)
        except _Refused as error:
            raise ValueError(f"{path} {error}.") from None
        except (
            zipfile.BadZipFile,
            zlib.error,
            EOFError,
            OSError,
            LookupError,
            AttributeError,
            TypeError,
            ValueError,
            RuntimeError,
            MemoryError,
        ) as error:
            raise ValueError(f"{path} is damaged, or is not a saved result ({error}).") from error


def _read(archive: zipfile.ZipFile, kind: type[Record]) -> Record:
    if sum(member.file_size for member in archive.infolist()) > _MOST_BYTES:
        raise _Refused(f"unpacks to over {_MOST_BYTES >> 30} GiB, the limit for a saved result")
    document = json.loads(archive.read(_DOCUMENT))
    if document["format"] != _FORMAT:
        raise ValueError(f"its format is {document['format']!r}")
    if document["version"] > _FORMAT_VERSION:
        raise _Refused(
            f"has the newer format version {document['version']}, and this release reads up to "
            f"{_FORMAT_VERSION}: upgrade hdmr-plugin"
        )
    arrays = {
        name: np.lib.format.read_array(io.BytesIO(archive.read(name)), allow_pickle=False)
        for name in archive.namelist()
        if name.endswith(".npy")
    }
    result = _decode(document["result"], arrays)
    if not isinstance(result, kind):
        raise ValueError(f"it holds a {type(result).__name__}")
    return result


def _encode(value: Any, arrays: dict[int, tuple[str, np.ndarray]]) -> Any:
    """JSON for `value`. Its arrays are left in `arrays`, each once however often it is shared."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": repr(value)}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, np.ndarray):
        return {"array": arrays.setdefault(id(value), (f"{len(arrays)}.npy", value))[0]}
    if type(value) is tuple:
        return [_encode(item, arrays) for item in value]
    if type(value) is list:
        return {"list": _encode(tuple(value), arrays)}
    if type(value) is dict:
        return {"dict": _encode(tuple(value.items()), arrays)}
    tag = tag_of(type(value))
    members = {
        saved: _encode(resolved(getattr(value, name)), arrays)
        for saved, name in _field_names(type(value)).items()
    }
    return {"type": tag, "fields": members}


def _field_names(kind: Any) -> dict[str, str]:
    """The fields of a dataclass or named tuple, by their names in the file."""
    if not is_dataclass(kind):
        return {name: name for name in kind._fields}
    return {f.metadata.get(SAVED_AS, f.name): f.name for f in fields(kind) if f.init}


def _decode(node: Any, arrays: dict[str, np.ndarray]) -> Any:
    match node:
        case list():
            return tuple(_decode(item, arrays) for item in node)
        case {"float": text}:
            return float(text)
        case {"array": name}:
            return arrays[name]
        case {"list": items}:
            return list(_decode(items, arrays))
        case {"dict": pairs}:
            return dict(_decode(pairs, arrays))
        case {"type": tag, "fields": members}:
            if (kind := type_of(tag)) is None:
                raise _Refused(f"holds the unknown type {tag!r}: it may need a newer hdmr-plugin")
            names = _field_names(kind)
            return kind(**{names.get(k, k): _decode(item, arrays) for k, item in members.items()})
        case dict():
            raise ValueError(f"it has an entry with the keys {list(node)}")
    return node
