"""The SQLite file that keeps every run from the moment it finishes."""

import json
import os
import sqlite3
import warnings
import zlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from hdmr_plugin._types import Array
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.runs.earlier import Earlier
from hdmr_plugin.runs.log import Outcome, default_output_names, model_label, point_key

if TYPE_CHECKING:
    from pandas import DataFrame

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
_PROBABILITIES = (0.001, 0.02, 0.1, 0.23, 0.37, 0.51, 0.63, 0.77, 0.9, 0.98, 0.999)


class StoreError(ValueError):
    """A store cannot be used."""


class StoredRun(NamedTuple):
    """A row of the store."""

    id: int
    fidelity: int
    point: Array
    outcome: Outcome | None
    """None while the run is asked for and has no answer."""


class Store:
    """A run store, locked against other processes until it is closed.

    With `inputs`, the file is created or checked against them; without, it must exist.
    """

    def __init__(self, path: str | os.PathLike[str], inputs: Inputs | None = None) -> None:
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"store must be a path, got {path!r}")
        self.path = Path(path)
        self.runs: dict[int, StoredRun] = {}
        self.output_shape: tuple[int, ...] | None = None
        self._study: dict[str, Any] = {}
        self._ids: dict[tuple[int, bytes], int] = {}
        self._check_location(create=inputs is not None)
        with self._explained():
            self._database = sqlite3.connect(self.path.absolute(), timeout=1, isolation_level=None)
        try:
            # In this mode the first transaction's lock is held until the process lets go or dies.
            with self._explained():
                self._database.execute("PRAGMA locking_mode = EXCLUSIVE")
            with self._transaction("EXCLUSIVE" if inputs else "DEFERRED"):
                if inputs is not None and self.path.stat().st_size == 0:
                    self._create(inputs)
                self._read()
            if inputs is not None:
                self._check_inputs(inputs)
        except BaseException:
            self._database.close()
            raise
        self._earlier_ids: dict[int, list[int]] = defaultdict(list)
        for run in self.runs.values():
            self._earlier_ids[run.fidelity].append(run.id)
        self._earlier: dict[int, Earlier] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._database.close()

    @property
    def input_names(self) -> tuple[str, ...]:
        return tuple(self._study["inputs"])

    @property
    def output_names(self) -> tuple[str, ...] | None:
        """The model's own names for its outputs, if it had any."""
        names = self._study.get("outputs")
        if names and self.output_shape is not None and len(names) != np.prod(self.output_shape):
            return None  # They were given before the first run showed them to be wrong.
        return None if names is None else tuple(names)

    def adopt(self, output_names: tuple[str, ...] | None, signatures: Sequence[str | None]) -> None:
        """Check what is known of the models, by fidelity, against the runs here, and note it."""
        if self.output_shape is not None and output_names is not None:
            known = self.output_names or default_output_names(self.output_shape)
            if len(known) != len(output_names) or self.output_names not in (None, output_names):
                raise self._other(f"outputs: it holds {list(known)}, not {list(output_names)}")
        news: dict[str, Any] = {"outputs": list(output_names)} if output_names else {}
        for fidelity, signature in enumerate(signatures):
            key = f"signature {fidelity}"
            if not any(_worked(run) for run in self.runs.values() if run.fidelity == fidelity):
                news[key] = signature
            elif signature and self._study.get(key) not in (None, signature):
                warnings.warn(
                    f"The runs in {self.path} are reused, although {model_label(fidelity)} has "
                    "changed since they were made. If its outputs changed too, use a new store.",
                    RuntimeWarning,
                    stacklevel=4,
                )
        with self._transaction():
            for key, value in news.items():
                if self._study.get(key) != value:
                    self._note(key, value)

    def outcome(self, fidelity: int, point: Array) -> Outcome | None:
        """How the run at `point` ended, if it has been made."""
        run = self._find(fidelity, point)
        if run is None or run.outcome is None:
            return None
        if (value := run.outcome.value) is not None and self.output_shape is not None:
            # A cheap model may have run before the main one showed that its outputs are wrong.
            return run.outcome if value.size == np.prod(self.output_shape) else None
        return run.outcome

    def earlier(self, fidelity: int) -> Earlier:
        """The points that one model had here when the store was opened."""
        if fidelity not in self._earlier:
            ranges = np.ptp(self._study["quantiles"], axis=1)
            points = [self.runs[number].point for number in self._earlier_ids[fidelity]]
            self._earlier[fidelity] = Earlier(np.reshape(points, (-1, len(ranges))), ranges)
        return self._earlier[fidelity]

    def write(self, fidelity: int, points: Array, outcomes: Sequence[Outcome | None]) -> list[int]:
        """Commit runs and return their ids. An outcome of None marks a run as still to be made."""
        shapes = [out.value.shape for out in outcomes if out and out.value is not None]
        if fidelity == 0 and shapes and self.output_shape not in (None, shapes[0]):
            raise self._other(
                f"outputs: its runs have shape {self.output_shape} for each point, "
                f"and this model gives {shapes[0]}"
            )
        ids = []
        with self._transaction():
            for point, outcome in zip(points, outcomes, strict=True):
                known = self._find(fidelity, point)
                number = known.id if known else next(reversed(self.runs), 0) + 1
                run = StoredRun(number, fidelity, point, outcome)
                row = _as_row(run)
                self._database.execute(
                    "REPLACE INTO runs VALUES (?, ?, ?, ?, ?, ?, ?)", (*row, _checksum(row))
                )
                self._index(run)
                ids.append(number)
        return ids

    def to_frame(self) -> "DataFrame":
        """The runs that have ended, as `read_runs` describes them."""
        import pandas as pd

        shape = self.output_shape or ()
        names = self.output_names or default_output_names(shape)
        rows = {}
        for run in self.runs.values():
            if (outcome := self.outcome(run.fidelity, run.point)) is not None:
                values = np.full(len(names), np.nan)
                if outcome.value is not None and outcome.value.size == len(names):
                    values[:] = outcome.value
                rows[run.id] = [*run.point, *values, run.fidelity, outcome.seconds, outcome.reason]
        columns = [*self.input_names, *names, "fidelity", "seconds", "failure"]
        return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="run_id"), columns)

    def _find(self, fidelity: int, point: Array) -> StoredRun | None:
        if (number := self._ids.get((fidelity, point_key(point)))) is not None:
            return self.runs[number]
        (row,) = self.earlier(fidelity).rows(point[None])
        return None if row < 0 else self.runs[self._earlier_ids[fidelity][row]]

    def _index(self, run: StoredRun) -> None:
        self.runs[run.id] = run
        self._ids[run.fidelity, point_key(run.point)] = run.id
        if run.fidelity == 0 and run.outcome and run.outcome.value is not None:
            self.output_shape = run.outcome.value.shape

    def _check_location(self, create: bool) -> None:
        if self.path.is_dir():
            raise self._error("is a folder; give the name of a file")
        if not create and not self.path.exists():
            raise self._error("does not exist")
        if not self.path.parent.is_dir():
            raise self._error("cannot be created: its folder does not exist")
        if create and not os.access(self.path if self.path.exists() else self.path.parent, os.W_OK):
            raise self._error("cannot be written: permission is lacking")

    def _create(self, inputs: Inputs) -> None:
        for statement in _SCHEMA:
            self._database.execute(statement)
        self._note("inputs", list(inputs.names))
        self._note("quantiles", _quantiles(inputs).tolist())

    def _note(self, key: str, value: Any) -> None:
        self._database.execute("REPLACE INTO study VALUES (?, ?)", (key, json.dumps(value)))
        self._study[key] = value

    def _read(self) -> None:
        query = self._database.execute
        if query("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
            raise self._error("is damaged, or is not a run store")
        if (version := query("PRAGMA user_version").fetchone()[0]) > _FORMAT_VERSION:
            raise self._error(
                f"has the newer format version {version}, and this release reads up to "
                f"{_FORMAT_VERSION}: upgrade hdmr-plugin"
            )
        # SQLite checks its own structure; only the checksums show a changed digit.
        try:
            if query("PRAGMA quick_check").fetchone()[0] != "ok":
                raise ValueError("SQLite's own check fails")
            self._study = {key: json.loads(text) for key, text in query("SELECT * FROM study")}
            if np.shape(self._study["quantiles"]) != (len(self.input_names), len(_PROBABILITIES)):
                raise ValueError("its inputs are incomplete")
            for *row, checksum in query("SELECT * FROM runs ORDER BY id"):
                if _checksum(row) != checksum:
                    raise ValueError(f"run {row[0]} does not match its checksum")
                self._index(_from_row(*row))
        except (ValueError, KeyError, TypeError) as error:
            raise self._error(f"is damaged ({error})") from None

    def _check_inputs(self, inputs: Inputs) -> None:
        if self.input_names != inputs.names:
            raise self._other(f"inputs: {list(self.input_names)}, not {list(inputs.names)}")
        pairs = zip(inputs.names, self._study["quantiles"], _quantiles(inputs), strict=True)
        for name, stored, wanted in pairs:
            if not np.allclose(stored, wanted, rtol=1e-14, atol=1e-7 * np.ptp(wanted)):
                raise self._other(f"inputs: the distribution of {name!r} is different")

    @contextmanager
    def _transaction(self, kind: str = "EXCLUSIVE") -> Iterator[None]:
        with self._explained():
            self._database.execute(f"BEGIN {kind}")
            with self._database:
                yield

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            code = getattr(error, "sqlite_errorname", "")
            if code.startswith(("SQLITE_BUSY", "SQLITE_LOCKED")):
                raise self._error("is in use by another process, which has locked it") from None
            if code.startswith(("SQLITE_IOERR", "SQLITE_FULL", "SQLITE_CANTOPEN", "SQLITE_READ")):
                raise self._error(f"cannot be read or written ({error})") from None
            raise self._error(f"is damaged, or is not a run store ({error})") from None

    def _other(self, what: str) -> StoreError:
        return self._error(f"was made for other {what}. Give this study a store of its own")

    def _error(self, what: str) -> StoreError:
        return StoreError(f"The store {self.path} {what}.")


def read_runs(store: str | os.PathLike[str]) -> "DataFrame":
    """The runs in a store, as a table.

    Parameters
    ----------
    store : path
        What was passed to a method as `store`.

    Returns
    -------
    pandas.DataFrame
        A row for each run, indexed by `run_id`, with a column for each input and each output,
        then `fidelity` (0 for the main model), `seconds` and `failure`. A failed run has NaN
        outputs and its reason in `failure`.
    """
    with Store(store) as opened:
        return opened.to_frame()


def _worked(run: StoredRun) -> bool:
    return run.outcome is not None and run.outcome.value is not None


def _quantiles(inputs: Inputs) -> Array:
    return np.array([law.quantile(_PROBABILITIES) for law in inputs.marginals])


def _as_row(run: StoredRun) -> tuple[Any, ...]:
    """Numbers go in as JSON text: exact, independent of byte order, and readable by any tool."""
    value, reason, seconds = (run.outcome or Outcome(None))[:3]
    return (
        run.id,
        run.fidelity,
        json.dumps(run.point.tolist()),
        None if value is None else json.dumps(value.tolist()),
        reason.encode(errors="replace").decode() if run.outcome and value is None else None,
        None if np.isnan(seconds) else float(seconds),
    )


def _from_row(
    number: int, fidelity: int, point: str, value: str | None, failure: str | None, seconds: Any
) -> StoredRun:
    values = None if value is None else np.array(json.loads(value), dtype=float)
    outcome = Outcome(values, failure or "", np.nan if seconds is None else seconds)
    ended = value is not None or failure is not None
    return StoredRun(
        number, fidelity, np.array(json.loads(point), dtype=float), outcome if ended else None
    )


def _checksum(row: Sequence[Any]) -> int:
    return zlib.crc32(json.dumps(list(row)).encode())
