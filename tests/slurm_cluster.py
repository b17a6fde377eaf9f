"""A real Slurm cluster of one node on the loopback address, and studies that are stopped on it.

It needs root, and Debian's slurmctld, slurmd, slurm-client and munge. It keeps its own key,
settings and ports, so it does not meet a cluster that the machine belongs to.
"""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from unittest import mock

from hdmr_plugin import read_runs

STOPS = (signal.SIGTERM, signal.SIGINT, signal.SIGKILL)
PATH = f"{os.environ['PATH']}:/usr/sbin"
SETTINGS = """
ClusterName=test
SlurmctldHost={host}({address})
NodeName={host} NodeAddr={address} CPUs=4 RealMemory=1000
PartitionName=all Nodes={host} Default=YES
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket={home}/munge.socket
StateSaveLocation={home}/state
SlurmdSpoolDir={home}/spool
SlurmctldPidFile={home}/slurmctld.pid
SlurmdPidFile={home}/slurmd.pid
# The node's size is as stated, jobs share it by the core, and no cgroups are needed.
SlurmdParameters=config_overrides
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
ProctrackType=proctrack/linuxproc
MailProg=/bin/true
# Nothing waits for long.
SchedulerParameters=batch_sched_delay=0,sched_interval=1
MessageTimeout=5
KillWait=2
ReturnToService=2
"""


def obstacle():
    """Why no cluster can be started here, or None."""
    programs = ("munged", "slurmctld", "slurmd", "sbatch")
    if missing := [name for name in programs if not shutil.which(name, path=PATH)]:
        return f"{missing[0]} is not installed"
    if os.geteuid():
        return "Slurm's daemons need root"
    with suppress(OSError):  # The daemons listen where the host's name points.
        if socket.gethostbyname(socket.gethostname()).startswith("127."):
            return None
    return "the host's name is not that of a loopback address"


def ask(*args):
    return subprocess.run(args, capture_output=True, text=True, check=True).stdout.split()


def jobs(states="PD,R"):
    """The ids of those that are pending or running, and not of those that Slurm is clearing up."""
    return ask("squeue", "-h", "-o", "%i", f"--states={states}")


def eventually(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with suppress(subprocess.CalledProcessError):
            if found := condition():
                return found
        time.sleep(0.1)
    raise TimeoutError("waited in vain")


class Cluster:
    def __init__(self, home):
        self.home, self.host, self._daemons = home, socket.gethostname().split(".")[0], {}

    def start(self, *args):
        with (self.home / f"{args[0]}.log").open("a") as log:
            self._daemons[args[0]] = subprocess.Popen(
                args, stdin=subprocess.DEVNULL, stdout=log, stderr=log, cwd=self.home
            )

    def stop(self, name):
        daemon = self._daemons.pop(name)
        daemon.terminate()
        with suppress(subprocess.TimeoutExpired):
            daemon.wait(10)
        daemon.kill()
        daemon.wait()

    @contextmanager
    def without_controller(self):
        self.stop("slurmctld")
        try:
            yield
        finally:
            self.start("slurmctld", "-D")
            eventually(lambda: ask("sinfo"))

    @contextmanager
    def partition(self, state):
        """DOWN holds jobs in the queue, and DRAIN refuses new ones."""
        ask("scontrol", "update", "PartitionName=all", f"State={state}")
        try:
            yield
        finally:
            ask("scontrol", "update", "PartitionName=all", "State=UP")

    def lose_the_node(self):
        ask("scontrol", "update", f"NodeName={self.host}", "State=DOWN", "Reason=test")
        time.sleep(3)
        with suppress(subprocess.CalledProcessError):  # It may have come back by itself.
            ask("scontrol", "update", f"NodeName={self.host}", "State=RESUME")


@contextmanager
def running_cluster(*more_settings):
    """While it runs, Slurm's commands in this process and its children mean this cluster."""
    with ExitStack() as stack:
        home = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="slurm-")))
        home.chmod(0o755)
        cluster, address = Cluster(home), socket.gethostbyname(socket.gethostname())
        with socket.create_server((address, 0)) as one, socket.create_server((address, 0)) as two:
            ports = [one.getsockname()[1], two.getsockname()[1]]
        settings = SETTINGS.format(host=cluster.host, address=address, ports=ports, home=home)
        (home / "slurm.conf").write_text("\n".join([settings, *more_settings, ""]))
        (home / "munge.key").touch(0o600)
        (home / "munge.key").write_bytes(os.urandom(128))
        variables = {"SLURM_CONF": str(home / "slurm.conf"), "PATH": PATH, "HOME": str(home)}
        stack.enter_context(mock.patch.dict(os.environ, variables))
        files = {"key-file": "key", "socket": "socket", "pid-file": "pid", "seed-file": "seed"}
        cluster.start("munged", "-F", *(f"--{key}={home}/munge.{x}" for key, x in files.items()))
        stack.callback(cluster.stop, "munged")
        eventually((home / "munge.socket").exists)
        for name in ("slurmctld", "slurmd"):
            cluster.start(name, "-D")
            stack.callback(cluster.stop, name)
        try:
            eventually(lambda: ask("sinfo", "-h", "-o", "%t") == ["idle"], 60)
        except TimeoutError as error:
            error.add_note("\n".join(log.read_text()[-2000:] for log in home.glob("*.log")))
            raise
        stack.callback(subprocess.run, ["scancel", "--partition=all"])
        yield cluster


STUDY = """
tol = 0
max_runs = {runs}
workers = 4
[model]
command = ["sh", "solver.sh", "{{{{a}}}}", "{{{{b}}}}"]
files = ["solver.sh"]
output_file = "out"
[inputs]
a = {{ distribution = "uniform", low = 0, high = 1 }}
b = {{ distribution = "uniform", low = 0, high = 1 }}
[scheduler]
kind = "slurm"
poll = 1
"""
# Its output is a wrong number until it ends, and at SIGTERM it leaves that and exits with 0.
SOLVER = """
trap 'exit 0' TERM
printf 9 > out
echo started $1 $2 $SLURM_JOB_ID >> ../../journal
sleep $(awk "BEGIN {{ print {seconds} * (0.2 + int($1 * 1e6 + $2 * 1e5) % 10 / 6) }}") || exit 0
while [ -e ../../hold ]; do sleep 0.1; done
awk "BEGIN {{ printf \\"%.17g\\", $1 + 2 * $2 + $1 * $2 }}" > out
echo ended $1 $2 $SLURM_JOB_ID >> ../../journal
"""


class JournalledStudy:
    """`hdmr run` in `folder`, with jobs that keep a journal which the store knows nothing of."""

    def __init__(self, folder, runs, seconds, *flags):
        self.folder, self._flags = folder, flags
        (folder / "s.toml").write_text(STUDY.format(runs=runs))
        (folder / "solver.sh").write_text(SOLVER.format(seconds=seconds))
        (folder / "journal").touch()

    @contextmanager
    def running(self):
        with (self.folder / "log").open("w") as log, (self.folder / "result").open("w") as out:
            self.process = subprocess.Popen(
                [sys.executable, "-m", "hdmr_plugin", "run", "s.toml", "--json", *self._flags],
                cwd=self.folder,
                stdout=out,
                stderr=log,
                process_group=0,
                # A shell makes its background commands deaf to Ctrl-C.
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            )
        try:
            yield self.process
        finally:
            self.process.kill()
            self.process.wait()

    def stop(self, number):
        """As from a terminal, the signal also reaches an sbatch or squeue that is under way."""
        os.killpg(self.process.pid, number)
        return self.process.wait(60)

    @property
    def log(self):
        return (self.folder / "log").read_text()

    @property
    def result(self):
        return json.loads((self.folder / "result").read_text())

    def journal(self, event):
        """The point and the job of each such entry."""
        lines = map(str.split, (self.folder / "journal").read_text().splitlines())
        return [(_key(a, b), job) for what, a, b, job in lines if what == event]

    @contextmanager
    def holding(self):
        """Gives the id of a job that cannot end meanwhile."""
        (self.folder / "hold").touch()
        try:
            begun = len(self.journal("started"))
            time.sleep(0.3)
            yield eventually(lambda: self.journal("started")[begun:] or self._unfinished())[-1][1]
        finally:
            (self.folder / "hold").unlink()

    def _unfinished(self):
        ended, running = self.journal("ended"), jobs("R")
        return [one for one in self.journal("started") if one not in ended and one[1] in running]

    def audit(self):
        """Of a study that has ended. All but the first two counts should be zero."""
        left, runs = jobs(), read_runs(self.folder / "s.sqlite")
        ended = Counter(point for point, _ in self.journal("ended"))
        errors = abs(runs.y - (runs.a + 2 * runs.b + runs.a * runs.b))
        return {
            "finished": len(ended),
            "cut short": len(self.journal("started")) - ended.total(),
            "lost": len(ended.keys() - set(map(_key, runs.a, runs.b))),
            "paid twice": ended.total() - len(ended),
            "wrong or failed": int((~(errors < 1e-12)).sum()),
            "jobs left": len(left),
            "files left": len(list((self.folder / "s.runs").iterdir())),
        }


def _key(*point):
    return tuple(f"{float(x):.10g}" for x in point)
