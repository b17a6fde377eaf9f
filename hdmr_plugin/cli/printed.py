"""What a store remembers of the last command, so that `show` gives the result that it printed."""

import hashlib
from typing import Any

from hdmr_plugin.cli.presenting import named, stamp
from hdmr_plugin.cli.study_file import StudyFile
from hdmr_plugin.results import Result, load
from hdmr_plugin.store.run_store import Store


def remember_flags(file: StudyFile, store: Store) -> None:
    """Note each flag, with the file's own value that it replaced."""
    store.note("flags", {key: [file.written.get(key), flag] for key, flag in file.flags.items()})


def as_last_run(file: StudyFile, store: Store) -> StudyFile:
    """`file` with the last command's flags, but for keys that have been edited since."""
    noted = (store.noted("flags") or {}).items()
    return file.with_flags(
        {key: flag for key, (own, flag) in noted if file.written.get(key) == own}
    )


def save_result(file: StudyFile, store: Store, result: Result, line: str) -> None:
    """Save the result of a study that has ended, and note what it came from."""
    named(file, result).save(file.result)
    if store.noted("result") != _origin(file, store):
        store.note("made", stamp(line))
    store.note("result", _origin(file, store))
    store.commit()


def saved_result(file: StudyFile, store: Store) -> Result | None:
    """The saved result, unless the runs, the study file or the result's file have changed."""
    if not file.result.is_file():
        return None
    if (noted := store.noted("result")) is not None:
        return load(file.result) if noted == _origin(file, store) else None
    # Early releases noted nothing, and this one would not replay their studies to the same end.
    newest = max(path.stat().st_mtime for path in (file.path, file.store))
    if store.noted("flags") is None and file.result.stat().st_mtime >= newest:
        result = load(file.result)
        return result if result.runs == len(store.ended()) else None
    return None


def _origin(file: StudyFile, store: Store) -> dict[str, Any]:
    saved = hashlib.sha256(file.result.read_bytes()).hexdigest()
    return {"study": file.digest(), "runs": store.fingerprint, "file": saved}
