"""Running a program so that it, and everything it starts, can be ended."""

import math
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from hdmr_plugin.models.errors import RunFailed

STDOUT, STDERR = "stdout.log", "stderr.log"
_POLL_SECONDS = 0.1


def run_program(
    args: Sequence[str], folder: Path, timeout: float | None, stopped: Callable[[], bool]
) -> None:
    """Run `args` in `folder`, with its logs there. Raises RunFailed unless it exits with 0."""
    deadline = time.monotonic() + (timeout or math.inf)
    with (folder / STDOUT).open("wb") as out, (folder / STDERR).open("wb") as err:
        try:
            process = subprocess.Popen(
                args,
                cwd=folder,
                stdin=subprocess.DEVNULL,
                stdout=out,
                stderr=err,
                start_new_session=True,
            )
        except OSError as error:
            raise RunFailed(f"could not start {args[0]!r}: {error.strerror}") from None
    try:
        while process.returncode is None:
            if stopped():
                raise RunFailed("was interrupted")
            if time.monotonic() > deadline:
                raise RunFailed(f"timed out after {timeout:g} s")
            with suppress(subprocess.TimeoutExpired):
                process.wait(_POLL_SECONDS)
    finally:
        if process.returncode != 0:
            _end_tree(process.pid)
            process.wait()
    if process.returncode < 0:
        raise RunFailed(f"was ended by a signal ({signal.strsignal(-process.returncode)})")
    if process.returncode > 0:
        raise RunFailed(f"exited with status {process.returncode}")


def _end_tree(leader: int) -> None:
    if sys.platform == "win32":
        subprocess.run(["taskkill", "/F", "/T", "/PID", str(leader)], capture_output=True)
        return
    strays = _descendants(leader)
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(leader, signal.SIGKILL)
    for pid in strays:
        with suppress(ProcessLookupError, PermissionError):
            os.kill(pid, signal.SIGKILL)


def _descendants(leader: int) -> set[int]:
    """MPI launchers, among others, move their children out of the process group.

    Linux lists them by parent and by session. Elsewhere the set is empty.
    """
    links = {}
    for pid in filter(str.isdigit, os.listdir("/proc") if sys.platform == "linux" else ()):
        with suppress(OSError, ValueError):  # The process has just ended.
            status = Path("/proc", pid, "stat").read_bytes().rpartition(b")")[2]
            _, parent, _, session, *_ = status.split()
            links[int(pid)] = {int(parent), int(session)}
    tree = {leader}
    while more := {pid for pid, above in links.items() if above & tree} - tree:
        tree |= more
    return tree - {leader}
