"""Running a program on this machine, so that it, and everything it starts, can be ended."""

import math
import os
import re
import signal
import subprocess
import time
import uuid
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, Protocol

from hdmr_plugin.models.cells import Cell
from hdmr_plugin.models.deck import Launch
from hdmr_plugin.models.errors import RunFailed
from hdmr_plugin.models.register import Register, supervised
from hdmr_plugin.models.supervisor import STDERR, STDOUT, end_tree

_POLL_SECONDS = 0.1
_TAIL_BYTES = 2**14  # Of a log: a solver's complaint, and its closing words.
_COMPLAINT = re.compile(r"^\W*(?i:error|fatal)\b|\b(ERROR|FATAL)\b")
_STOPPED: set[uuid.UUID] = set()  # Kept outside the models, which have to be pickled.


class Ended(NamedTuple):
    """A program that has run."""

    folder: Path
    seconds: float
    fault: str | None
    """Unless it exited with 0, the rest of a sentence that starts with "the model"."""
    recorded: bool
    """Whether a register has the folder, and removes it once the store has the run."""


class Site(Protocol):
    """Where programs run."""

    def run(
        self, cells: Mapping[str, Cell], write: Callable[[], Launch], timeout: float | None
    ) -> Ended:
        """Make the run at `cells`, for which `write` fills a folder. Raises RunFailed at a stop."""

    def stop(self) -> None:
        """Make the calls of `run` in other threads return."""


@dataclass(frozen=True)
class ThisMachine:
    """The site of child processes."""

    register: Register | None = None
    token: uuid.UUID = field(default_factory=uuid.uuid4)

    def run(
        self, cells: Mapping[str, Cell], write: Callable[[], Launch], timeout: float | None
    ) -> Ended:
        launch, register = write(), self.register
        if record := register and register.enter(cells, launch.folder):
            launch = launch._replace(args=supervised(launch.args, record, timeout))
        start = time.monotonic()
        try:
            fault = self._wait_for(launch, timeout)
        finally:
            if register and record and not register.ending(record):
                register.strike(record, keep=True)
                record = None
        return Ended(launch.folder, time.monotonic() - start, fault, bool(record))

    def stop(self) -> None:
        _STOPPED.add(self.token)

    def _wait_for(self, launch: Launch, timeout: float | None) -> str | None:
        deadline = time.monotonic() + (timeout or math.inf)
        with (launch.folder / STDOUT).open("wb") as out, (launch.folder / STDERR).open("wb") as err:
            try:
                process = subprocess.Popen(
                    launch.args,
                    cwd=launch.folder,
                    env=os.environ | launch.env if launch.env else None,
                    stdin=subprocess.DEVNULL,
                    stdout=out,
                    stderr=err,
                    start_new_session=True,
                )
            except OSError as error:
                return f"could not start {launch.args[0]!r}: {error.strerror}"
        try:
            while process.returncode is None:
                if self.token in _STOPPED:
                    raise RunFailed("was interrupted")
                if time.monotonic() > deadline:
                    return f"timed out after {timeout:g} s"
                with suppress(subprocess.TimeoutExpired):
                    process.wait(_POLL_SECONDS)
        finally:
            if process.returncode != 0:
                end_tree(process.pid)
                process.wait()
        return fault_of(process.returncode)


def fault_of(status: int) -> str | None:
    """What an exit status, or minus a signal, says of a run."""
    if status < 0:
        return f"was ended by a signal ({signal.strsignal(-status)})"
    return f"exited with status {status}" if status else None


def last_words(folder: Path) -> str:
    """Where a run's logs are, and from each its first complaint near the end and its last line."""
    parts = [f"logs in {folder}"]
    for stream, name in (("stderr", STDERR), ("stdout", STDOUT)):
        lines = []
        with suppress(OSError), (folder / name).open("rb") as log:
            log.seek(max(log.seek(0, os.SEEK_END) - _TAIL_BYTES, 0))
            text = log.read().replace(b"\0", b"").decode(errors="replace")
            lines = [line.strip() for line in text.splitlines() if re.search(r"\w", line)]
        if quoted := dict.fromkeys([*filter(_COMPLAINT.search, lines)][:1] + lines[-1:]):
            parts.append(f"last on {stream}: " + " ... ".join(f"{line!r:.300}" for line in quoted))
    return "; ".join(parts)
