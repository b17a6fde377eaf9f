"""A script that runs a program and records that it ended well, even if the study has been killed.

    python supervisor.py RECORD SECONDS PROGRAM [ARGUMENT ...]

It locks RECORD while the program runs. After an exit status of 0 it adds a line with the time taken
and the size of each file in the current folder. It ends as the program did. It imports little, so
as to start fast, and is the leader of its process group.
"""

import os
import signal
import subprocess
import sys
import time

_COULD_NOT_START = 127  # As shells have it.


def supervise(record_path: str, limit: float, args: list[str]) -> int:
    """Returns the program's exit status, or minus the signal that ended it."""
    with open(record_path, "a", encoding="ascii") as record:
        _lock(record.fileno())
        start = time.monotonic()
        try:
            process = subprocess.Popen(args)
        except OSError as error:
            print(f"could not start {args[0]!r}: {error.strerror}", file=sys.stderr)
            return _COULD_NOT_START
        if limit and sys.platform != "win32":  # A study that is alive has ended us before that.
            signal.signal(signal.SIGALRM, lambda *_: os.killpg(os.getpid(), signal.SIGKILL))
            signal.setitimer(signal.ITIMER_REAL, limit)
        if process.wait() == 0:
            record.write(ascii((time.monotonic() - start, file_sizes("."))) + "\n")
    return process.returncode


def file_sizes(folder: str) -> dict[str, int]:
    """Of all files below `folder`, by their paths from there."""
    sizes = {}
    for parent, _, names in os.walk(folder):
        for path in (os.path.join(parent, name) for name in names):
            try:
                sizes[os.path.relpath(path, folder)] = os.stat(path).st_size
            except OSError:  # A broken link, or a scratch file that has just gone.
                continue
    return sizes


def _lock(descriptor: int) -> None:
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.lockf(descriptor, fcntl.LOCK_EX)
        except OSError:  # Without locks, a resumed study only cannot wait for this program.
            return


def _end_by(number: int) -> None:
    if sys.platform != "win32":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # Ours would replace the program's.
        if number != signal.SIGKILL:
            signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)


if __name__ == "__main__":
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    status = supervise(sys.argv[1], float(sys.argv[2]), sys.argv[3:])
    if status < 0:
        _end_by(-status)
    sys.exit(status)
