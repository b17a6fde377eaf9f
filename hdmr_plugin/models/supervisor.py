"""A script that runs a program and records that it ended well, even if the study has been killed.

    python supervisor.py RECORD SECONDS PROGRAM [ARGUMENT ...]

It locks RECORD while the program runs. After an exit status of 0 it adds a line with the time taken
and the size of each file in the current folder. It ends as the program did. It imports little, so
as to start fast, and is the leader of its process group.

    python supervisor.py JOB_FOLDER ID_VARIABLE

As a batch job, it does the same for the ORDER in that folder. It first writes its id as the CLAIM,
or leaves if another job has done so. It writes the END however the program ends. All are JSON.
"""

import os
import signal
import subprocess
import sys
import time

STDOUT, STDERR = "stdout.log", "stderr.log"
ORDER, CLAIM, END = "order", "claim", "end"
TIMED_OUT = "timed out"
GRACE_SECONDS = 5.0  # Between SIGTERM and SIGKILL: enough to give back a licence or an allocation.
_POLL_SECONDS = 0.02
_SIGNAL_SECONDS = 0.2  # By which a scheduler's signal may reach the program before it reaches us.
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
            signal.signal(signal.SIGALRM, _give_up)
            signal.setitimer(signal.ITIMER_REAL, limit)
        if process.wait() == 0:
            record.write(_last_line(time.monotonic() - start))
    return process.returncode


def run_job(job_folder: str, id_variable: str) -> int:
    """Returns 0 if it made the run, with whatever outcome."""
    import json

    def write(name: str, content: object) -> None:
        with open(os.path.join(job_folder, name), "x", encoding="ascii") as file:
            json.dump(content, file)

    try:
        write(CLAIM, os.environ.get(id_variable))
        with open(os.path.join(job_folder, ORDER), encoding="ascii") as file:
            order = json.load(file)
    except (FileExistsError, FileNotFoundError) as error:
        print(f"The run is taken, withdrawn or out of this node's sight: {error}", file=sys.stderr)
        return 1
    start, signals = time.monotonic(), []
    signal.signal(signal.SIGTERM, lambda number, _: signals.append(number))
    os.chdir(order["folder"])
    status = _status_of(order["args"], order["env"], order["timeout"])
    seconds = time.monotonic() - start
    if status != TIMED_OUT:
        time.sleep(_SIGNAL_SECONDS)
        status = -signals[0] if signals else status  # A program may stop halfway, and exit with 0.
    if status == 0:
        with open(order["record"], "a", encoding="ascii") as record:
            record.write(_last_line(seconds))
    write(END, {"status": status, "seconds": seconds})
    return 0


def _status_of(args: list[str], env: dict[str, str], timeout: float | None) -> int | str:
    with open(STDOUT, "wb") as out, open(STDERR, "w") as err:
        try:
            process = subprocess.Popen(args, env=os.environ | env, stdout=out, stderr=err)
        except OSError as error:
            print(f"could not start {args[0]!r}: {error.strerror}", file=err)
            return _COULD_NOT_START
    try:
        return process.wait(timeout)
    except subprocess.TimeoutExpired:
        end_tree(os.getpid())
        return TIMED_OUT


def _last_line(seconds: float) -> str:
    return ascii((seconds, file_sizes("."))) + "\n"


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


def end_tree(leader: int) -> None:
    """Send SIGTERM to a process and all that it started, and after a grace, SIGKILL."""
    if sys.platform == "win32":
        subprocess.run(["taskkill", "/F", "/T", "/PID", str(leader)], capture_output=True)
        return
    tree, deadline = {leader}, time.monotonic() + GRACE_SECONDS
    _send(signal.SIGTERM, _living(leader, tree))
    try:
        while _living(leader, tree) and time.monotonic() < deadline:
            time.sleep(_POLL_SECONDS)
    finally:
        _send(signal.SIGKILL, _living(leader, tree))


def _living(leader: int, tree: set[int]) -> list[int]:
    """What is left to signal, with minus `leader` for its group. `tree` gains the descendants.

    MPI launchers, among others, move their children out of the group. Linux lists them by parent
    and by session.
    """
    if sys.platform != "linux":
        return _send(0, [-leader])
    links, groups = {}, {}
    for pid in map(int, filter(str.isdigit, os.listdir("/proc"))):
        try:
            with open(f"/proc/{pid}/stat", "rb") as file:
                state, parent, group, session, *_ = file.read().rpartition(b")")[2].split()
        except (OSError, ValueError):  # The process has just ended.
            continue
        if state != b"Z" and pid != os.getpid():
            links[pid], groups[pid] = {int(parent), int(session)}, int(group)
    while more := {pid for pid, above in links.items() if above & tree} - tree:
        tree |= more
    return sorted({-leader if groups[pid] == leader else pid for pid in tree & groups.keys()})


def _send(number: int, targets: list[int]) -> list[int]:
    """Returns those that were there to get the signal."""
    reached = []
    for target in targets:
        try:
            os.kill(target, number)
        except (ProcessLookupError, PermissionError):
            continue
        reached.append(target)
    return reached


def _give_up(*signal_and_frame: object) -> None:
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    end_tree(os.getpid())
    os._exit(1)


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
    if len(sys.argv) == 3:
        sys.exit(run_job(*sys.argv[1:]))
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    status = supervise(sys.argv[1], float(sys.argv[2]), sys.argv[3:])
    if status < 0:
        _end_by(-status)
    sys.exit(status)
