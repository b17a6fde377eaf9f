"""Finished rows in a file, each under a digest of all that it depends on."""

import dis
import hashlib
import inspect
import json
import os
import sqlite3
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from types import CodeType
from typing import Any

import numpy as np

from hdmr_plugin.models.signatures import signature_of
from hdmr_plugin.store.database import StoreError

from ._contenders import Contender
from ._subjects import Subject

_APPLICATION_ID = int.from_bytes(b"HDMC")
_PROBES, _LAW_PROBES = 4, 64
_DIGITS = 9  # Beyond these, another machine's round-off would pass for a change.


class RowStore:
    """An SQLite file of JSON records. Each is committed as it is put, so a kill loses none."""

    def __init__(self, path: str | os.PathLike[str] | None) -> None:
        file = Path(":memory:" if path is None else path).expanduser()
        try:
            self._connection = sqlite3.connect(file, timeout=60, isolation_level=None)
        except sqlite3.Error as error:
            raise StoreError.about(file, f"cannot be opened: {error}") from None
        try:
            self._claim()
        except sqlite3.Error as error:
            self.close()
            raise StoreError.about(file, f"cannot hold a comparison: {error}") from None

    def _claim(self) -> None:
        run = self._connection.execute
        run("BEGIN IMMEDIATE")
        ours = run("PRAGMA application_id").fetchone() == (_APPLICATION_ID,)
        if not ours and run("SELECT 1 FROM sqlite_master").fetchone():
            raise sqlite3.DatabaseError("it holds something else, such as a study")
        run(f"PRAGMA application_id = {_APPLICATION_ID}")
        run(
            "CREATE TABLE IF NOT EXISTS records (label, digest, value, PRIMARY KEY (label, digest))"
        )
        run("COMMIT")

    def get(self, label: Any) -> dict[str, Any]:
        """The records under a label, by their digests."""
        query = "SELECT digest, value FROM records WHERE label = ?"
        return {k: json.loads(v) for k, v in self._connection.execute(query, [json.dumps(label)])}

    def put(self, label: Any, digest: str, value: Any) -> None:
        record = json.dumps(label), digest, json.dumps(value)
        self._connection.execute("INSERT OR REPLACE INTO records VALUES (?, ?, ?)", record)

    def close(self) -> None:
        self._connection.close()


def problem_digest(subject: Subject, truth_runs: int, test_runs: int) -> str:
    """Of the laws, the truth and the model: its code, and its values unless it is random."""
    inputs, model = subject.inputs, subject.metered()
    values, again = (model(subject.test_points(_PROBES)) for _ in range(2))
    repeatable = np.allclose(values, again, rtol=1e-12, atol=0)
    numbers: list[Any] = [subject.test_points(_LAW_PROBES), values if repeatable else []]
    numbers += vars(subject.truth).values() if subject.truth else [truth_runs]
    rounded = [f"{x:.{_DIGITS}g}" for part in numbers for x in np.ravel(part)]
    code = [subject.model.signature, *_definition(subject.model.function, set())]
    return hashlib.sha256(repr([code, inputs.groups, rounded, test_runs]).encode()).hexdigest()


def method_digest(contender: Contender) -> str:
    """Of its libraries' versions, its code and its options."""
    parts = [contender.versions, *_definition(contender.run, set())]
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def _definition(method: Any, seen: set[Any]) -> Iterator[Any]:
    """Its signature, the outer variables that it reads, and its helpers in the same module."""
    yield signature_of(method)
    if inspect.ismethod(method):
        yield signature_of(vars(method.__self__) if hasattr(method.__self__, "__dict__") else None)
    function = getattr(method, "func", getattr(method, "__func__", method))
    if not inspect.isfunction(function) or function in seen:
        return
    seen.add(function)
    steps = list(_instructions(function.__code__))
    outer = {**function.__globals__, **inspect.getclosurevars(function).nonlocals}
    read = {step.argval for step in steps if step.opname == "LOAD_GLOBAL"}
    counters = {step.argval for step in steps if step.opname in ("STORE_GLOBAL", "STORE_DEREF")}
    names = sorted((read | set(function.__code__.co_freevars)) - counters)
    settings = {name: outer[name] for name in names if name in outer}
    # As arguments, those that the function alters, such as a log of its calls, are left out.
    yield signature_of(partial(function, **settings))
    # Code that was typed at a prompt has no source.
    constants = [step.argval for step in steps if step.opname.startswith("LOAD_")]
    operations = [(step.opname, step.arg) for step in steps]
    yield operations, signature_of([constants, function.__defaults__, function.__kwdefaults__])
    for value in settings.values():
        if inspect.isfunction(value) and value.__module__ == function.__module__:
            yield from _definition(value, seen)


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _instructions(inner)
