"""The SQLite file behind a store: its format, its checks and its lock.

A writer holds SQLite's reserved lock, which keeps out other writers and lets readers in. It ends
with the process, so a kill leaves no lock behind. A reader copies what it needs and lets go.
"""

import json
import logging
import os
import sqlite3
import time
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

_FORMAT_VERSION = 1
_APPLICATION_ID = int.from_bytes(b"HDMR")
_SCHEMA = (
    f"PRAGMA application_id = {_APPLICATION_ID}",
    f"PRAGMA user_version = {_FORMAT_VERSION}",
    "CREATE TABLE study (key TEXT PRIMARY KEY, value TEXT NOT NULL)",
    """CREATE TABLE runs (
        id INTEGER PRIMARY KEY, fidelity INTEGER NOT NULL, point TEXT NOT NULL,
        value TEXT, failure TEXT, seconds REAL, checksum INTEGER NOT NULL
    )""",
)
_COLUMNS = "id, fidelity, point, value, failure, seconds, checksum"  # A user may add others.
_WAIT_SECONDS = 1.0  # For a lock, at one go: Ctrl-C is not heard meanwhile.
_TRIES = 30  # Of that wait, where a lock can only be held for the length of a commit.
_RELOCK_SECONDS = 0.2  # A writer has its lock back this long after a commit.
_IN_USE = "is in use by another process, which has locked it"


class StoreError(ValueError):
    """A store cannot be used."""

    @classmethod
    def about(cls, path: Path, what: str) -> "StoreError":
        """The error for the store at `path`, which `what`."""
        return cls(f"The store {path} {what}.")


class RunRow(NamedTuple):
    """A run as the file holds it.

    Numbers are JSON text: exact, independent of byte order, and readable by any tool.
    """

    id: int
    fidelity: int
    point: str
    value: str | None
    failure: str | None
    seconds: float | None

    @property
    def checksum(self) -> int:
        return zlib.crc32(json.dumps(self).encode())


class Contents(NamedTuple):
    """All that a file holds: JSON values by key, and the runs in the order of their ids."""

    notes: dict[str, Any]
    rows: list[RunRow]


def read_contents(path: Path) -> Contents:
    """What has been committed so far, whether or not a writer is at work."""
    _check_location(path, writing=False)
    with _explained(path), closing(_connect(path)) as connection:
        connection.execute("BEGIN")
        _insist(connection, "PRAGMA schema_version")
        fetched = _fetch(path, connection)
    return _checked(path, *fetched)


def is_database(path: Path) -> bool:
    """Whether a file starts as SQLite's do."""
    with path.open("rb") as file:
        return file.read(15) == b"SQLite format 3"


def is_being_written(path: Path) -> bool:
    """Whether a process holds the file for writing. True also if we may not test its lock."""
    if not status_path(path).exists():
        return False
    try:
        with closing(_connect(path, wait=0)) as connection:
            _take_lock(connection, path)
    except sqlite3.Error:
        return True
    return not os.access(path, os.W_OK)


def status_path(path: Path) -> Path:
    """The side file that exists from a writer's first step until it closes, or is killed."""
    real = path.resolve()
    return real.with_name(f"{real.name}-status")


class Writer:
    """The one connection that may change a file. It creates the file with `first_notes`."""

    def __init__(self, path: Path, first_notes: Mapping[str, Any]) -> None:
        _check_location(path, writing=True)
        self._path, self._status, self._announced = path, status_path(path), False
        with _explained(path):
            self._connection = _connect(path)
        try:
            with _explained(path):
                self._version = _take_lock(self._connection, path)
                if path.stat().st_size == 0:
                    for statement in _SCHEMA:
                        self._connection.execute(statement)
                    self.commit(first_notes, [])
                self.contents = _checked(path, *_fetch(path, self._connection))
        except BaseException:
            self.close()
            raise

    def commit(self, notes: Mapping[str, Any], rows: Iterable[RunRow]) -> None:
        """Put all of these on the disk, or none."""
        if not self._announced:
            self.announce({})
        connection = self._connection
        with _explained(self._path):
            if not connection.in_transaction:
                self._relock()
            try:
                texts = [(key, json.dumps(value)) for key, value in notes.items()]
                connection.executemany("REPLACE INTO study (key, value) VALUES (?, ?)", texts)
                connection.executemany(
                    f"REPLACE INTO runs ({_COLUMNS}) VALUES (?, ?, ?, ?, ?, ?, ?)",
                    ((*row, row.checksum) for row in rows),
                )
                self._outwait_readers()
            finally:
                connection.rollback()
            self._relock()

    def announce(self, status: Mapping[str, Any]) -> None:
        """Replace the side file. It is only news, so a failure must not stop a study."""
        self._announced = True
        with suppress(OSError):
            self._draft.write_text(json.dumps(status))
            self._draft.replace(self._status)

    def close(self) -> None:
        """Let go of the file."""
        for path in (self._draft, self._status) if self._announced else ():
            with suppress(OSError):
                path.unlink()
        self._connection.close()

    @property
    def _draft(self) -> Path:
        return self._status.with_name(f"{self._status.name}-new")

    def _outwait_readers(self) -> None:
        """Ours leave at once. Another tool may stay, and must not cost a finished run."""
        while True:
            try:
                _insist(self._connection, "COMMIT")
                return
            except sqlite3.Error as error:
                if not _busy(error):
                    raise
            logging.getLogger("hdmr_plugin").warning(
                "Waiting for another program to finish reading %s.", self._path
            )

    def _relock(self) -> None:
        _insist(self._connection, "BEGIN IMMEDIATE")
        if _data_version(self._connection) != self._version:
            self._connection.rollback()
            raise StoreError.about(self._path, "has been taken over by another process")


def _connect(path: Path, wait: float = _WAIT_SECONDS) -> sqlite3.Connection:
    return sqlite3.connect(path.absolute(), wait, isolation_level=None, check_same_thread=False)


def _take_lock(connection: sqlite3.Connection, path: Path) -> int:
    """Raises sqlite3.Error if another writer is alive. Returns the file's data version."""
    connection.execute("BEGIN IMMEDIATE")
    version = _data_version(connection)
    if status_path(path).exists():
        # Its writer was killed, or has just committed, which drops the lock for an instant.
        connection.rollback()
        time.sleep(_RELOCK_SECONDS)
        connection.execute("BEGIN IMMEDIATE")
        if _data_version(connection) != version:
            raise _Contested
    return version


class _Contested(sqlite3.OperationalError):
    """The lock was free twice, but another writer committed in between."""

    sqlite_errorname = "SQLITE_BUSY"


def _data_version(connection: sqlite3.Connection) -> int:
    """It changes when another connection commits."""
    return connection.execute("PRAGMA data_version").fetchone()[0]


def _insist(connection: sqlite3.Connection, statement: str) -> None:
    for tries_left in reversed(range(_TRIES)):
        try:
            connection.execute(statement).fetchall()
            return
        except sqlite3.Error as error:
            if not (tries_left and _busy(error)):
                raise


def _busy(error: sqlite3.Error) -> bool:
    return getattr(error, "sqlite_errorname", "").startswith(("SQLITE_BUSY", "SQLITE_LOCKED"))


def _fetch(path: Path, connection: sqlite3.Connection) -> tuple[list[Any], list[Any]]:
    query = connection.execute
    if query("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
        empty = path.stat().st_size == 0
        raise StoreError.about(path, "is empty" if empty else "is damaged, or is not a run store")
    if (version := query("PRAGMA user_version").fetchone()[0]) > _FORMAT_VERSION:
        raise StoreError.about(
            path,
            f"has the newer format version {version}, and this release reads up to "
            f"{_FORMAT_VERSION}: upgrade hdmr-plugin",
        )
    if query("PRAGMA quick_check").fetchall() != [("ok",)]:
        raise StoreError.about(path, "is damaged (SQLite's own check fails)")
    notes = query("SELECT key, value FROM study").fetchall()
    return notes, query(f"SELECT {_COLUMNS} FROM runs ORDER BY id").fetchall()


def _checked(path: Path, notes: list[Any], records: list[Any]) -> Contents:
    """SQLite checks its own structure; only the checksums show a changed digit."""
    try:
        rows = [RunRow(*record[:-1]) for record in records]
        for row, record in zip(rows, records, strict=True):
            if row.checksum != record[-1]:
                raise ValueError(f"run {row.id} does not match its checksum")
        return Contents({key: json.loads(text) for key, text in notes}, rows)
    except (ValueError, TypeError) as error:
        raise StoreError.about(path, f"is damaged ({error})") from None


def _check_location(path: Path, *, writing: bool) -> None:
    if path.is_dir():
        raise StoreError.about(path, "is a folder; give the name of a file")
    if not writing and not path.exists():
        raise StoreError.about(path, "does not exist")
    if not path.parent.is_dir():
        raise StoreError.about(path, "cannot be created: its folder does not exist")
    if writing and not os.access(path if path.exists() else path.parent, os.W_OK):
        raise StoreError.about(path, "cannot be written: permission is lacking")


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        code = getattr(error, "sqlite_errorname", "")
        if _busy(error):
            raise StoreError.about(path, _IN_USE) from None
        if code.startswith(("SQLITE_IOERR", "SQLITE_FULL", "SQLITE_CANTOPEN", "SQLITE_READ")):
            raise StoreError.about(path, f"cannot be read or written ({error})") from None
        raise StoreError.about(path, f"is damaged, or is not a run store ({error})") from None
