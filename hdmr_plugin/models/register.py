"""The folders of an external program's runs whose outputs are not yet in the store.

Each has a record. Its first line says what is run, and `supervisor.py` adds a second one when the
program has ended well. Nothing else shows that: an output file may look whole and not be.
"""

import ast
import json
import os
import shutil
import stat
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from hdmr_plugin.models import supervisor
from hdmr_plugin.models.cells import Cell, key_of

FOLDER_PREFIX = "hdmr-run-"
_SPARE_SECONDS = 5.0  # After a time-out, for the study to end the program and say why.


class Ending(NamedTuple):
    """A run whose program ended well, and whose files are as it left them."""

    cells: dict[str, Cell]
    folder: Path
    seconds: float


@dataclass(frozen=True)
class Register:
    """The records in `path`, a folder beside the runs' own, for one store and one model.

    `recipe` is a digest of all but the inputs' values that decides what the program writes.
    """

    path: Path
    recipe: str

    def create(self) -> bool:
        """Whether it is safe to use: in a temporary folder, another user may have made it."""
        self.path.mkdir(parents=True, exist_ok=True)
        shared = self.path.parent.stat().st_mode & stat.S_ISVTX
        if sys.platform != "win32" and shared:
            if self.path.lstat().st_uid != os.getuid():
                return False
            self.path.chmod(0o700)
        return True

    def enter(self, cells: Mapping[str, Cell], folder: Path) -> Path | None:
        """A new record, or None on a worker that does not share the study's disk."""
        record = self.path / f"{key_of(cells)}.{folder.name}"
        try:
            record.write_text(json.dumps({"recipe": self.recipe, "cells": cells}) + "\n")
        except FileNotFoundError:
            return None
        return record

    def records(self, cells: Mapping[str, Cell] | None = None) -> list[Path]:
        """All, or those for one point; the oldest first."""
        found = self.path.glob(f"{'*' if cells is None else key_of(cells)}.{FOLDER_PREFIX}*")
        return sorted(found, key=_age)

    def ending(self, record: Path) -> Ending | None:
        """None unless the folder holds the finished outputs of this recipe."""
        folder = self.folder_of(record)
        try:
            start, end = record.read_text().splitlines()
            entry, (seconds, sizes) = json.loads(start), ast.literal_eval(end)
        except (OSError, ValueError, SyntaxError):
            return None
        # After a power cut, the record may have reached the disk without the outputs.
        whole = sizes.items() <= supervisor.file_sizes(str(folder)).items()
        if whole and entry["recipe"] == self.recipe:
            return Ending(entry["cells"], folder, seconds)
        return None

    def folder_of(self, record: Path) -> Path:
        """Where the run of a record is made."""
        return self.path.parent / record.name.partition(".")[2]

    def is_current(self, record: Path) -> bool:
        """Whether the record's run was started by this recipe."""
        with suppress(OSError, ValueError):
            return json.loads(record.read_text().partition("\n")[0])["recipe"] == self.recipe
        return False

    def job_of(self, record: Path) -> Path:
        """The folder through which a batch job learns of the record's run."""
        return self.path / self.folder_of(record).name

    def withdraw(self, record: Path) -> None:
        """Remove that folder. The order goes first, or a second job could claim it meanwhile."""
        (self.job_of(record) / supervisor.ORDER).unlink(missing_ok=True)
        shutil.rmtree(self.job_of(record), ignore_errors=True)

    def strike(self, record: Path, *, keep: bool) -> None:
        """Remove a record, and unless it is to be kept, its run's folder."""
        self.withdraw(record)
        if not keep:
            shutil.rmtree(self.folder_of(record), ignore_errors=True)
        record.unlink(missing_ok=True)


def _age(record: Path) -> float:
    with suppress(FileNotFoundError):  # Another thread has struck it.
        return record.stat().st_mtime
    return 0.0


def supervised(args: Sequence[str], record: Path, timeout: float | None) -> list[str]:
    """The arguments that run a program and complete its record."""
    limit = 0 if timeout is None else timeout + _SPARE_SECONDS
    return [sys.executable, "-I", "-S", supervisor.__file__, str(record), str(float(limit)), *args]


def is_running(record: Path) -> bool:
    """Whether the program of a record is still at work. False where locks cannot tell."""
    if sys.platform != "win32":
        import fcntl

        with suppress(OSError), record.open("rb") as file:
            try:
                fcntl.lockf(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except (BlockingIOError, PermissionError):
                return True
    return False
