"""What each batch job asks of a cluster."""

import re
import shutil
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from importlib.util import find_spec
from numbers import Real
from typing import NamedTuple

from hdmr_plugin._checks import whole_number


class SchedulerError(OSError):
    """The cluster cannot make a run, for a reason that is not the model's."""


class Dialect(NamedTuple):
    """The little about a scheduler that PSI/J does not tell."""

    submit: str
    cancel: str
    id_variable: str = ""
    """Where a job finds its id, as the submitting command gave it."""
    has_default_walltime: bool = False
    has_cores_per_task: bool = False
    unusable: tuple[str, ...] = ()
    """Settings that PSI/J would drop without a word, or for which it starts several programs."""


DIALECTS = {
    "slurm": Dialect("sbatch", "scancel", "SLURM_JOB_ID", True, True),
    "pbs": Dialect("qsub", "qdel", "PBS_JOBID", True, unusable=("gpus",)),
    "lsf": Dialect("bsub", "bkill", "LSB_JOBID"),
    "flux": Dialect(
        "flux",
        "flux cancel",
        has_cores_per_task=True,
        unusable=("queue", "account", "nodes", "tasks", "memory", "options"),
    ),
}
_PLAIN = re.compile(r"[\w@%+=:,./-]+", re.ASCII)
_SECONDS = {"s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}


@dataclass(frozen=True)
class Scheduler:
    """An `executor` that makes each run of a `Command` a batch job, through PSI/J.

    It needs a `store`, which keeps the jobs' ids. The jobs outlive a study that is stopped, and
    the same call takes them up again. The nodes must see the command's `workdir`, by default
    beside the store, and this Python.

    Parameters
    ----------
    kind : {"slurm", "pbs", "lsf", "flux"}
    workers : int, optional
        Jobs in the queue or running at a time. Left out, the method's `batch_size`.
    queue, account : str, optional
        Slurm calls the queue a partition.
    nodes, tasks, cores, gpus : int, optional
        For each job: nodes, MPI ranks in all, and cores and GPUs for each rank. The command is
        started once, so it names `mpirun` or `srun` itself.
    memory : str, optional
        Such as "500M" or "8GB".
    walltime : str or float, optional
        Such as "1:30:00", "2-00:00:00", "90m" or "2h", or seconds. Left out, a little more than
        the command's `timeout`, or else the queue's default.
    options : dict, optional
        Further options of the scheduler, without dashes, such as `{"qos": "long"}`.
    poll : float
        Seconds between two questions to the scheduler. Finished runs are noticed without it.

    Examples
    --------
    >>> slurm = hp.Scheduler("slurm", queue="short", cores=4, memory="8GB", walltime="2h")
    >>> hp.cut_hdmr(command, inputs, executor=slurm, batch_size=16, store="runs")  # doctest: +SKIP
    """

    kind: str
    _: KW_ONLY
    workers: int | None = None
    queue: str | None = None
    account: str | None = None
    nodes: int | None = None
    tasks: int | None = None
    cores: int | None = None
    gpus: int | None = None
    memory: str | None = None
    walltime: str | float | None = None
    options: Mapping[str, str | int] = field(default_factory=dict)
    poll: float = 5.0

    def __post_init__(self) -> None:
        if self.kind not in DIALECTS:
            raise ValueError(f"a scheduler's kind is one of {list(DIALECTS)}, got {self.kind!r}")
        if unusable := [name for name in DIALECTS[self.kind].unusable if getattr(self, name)]:
            raise ValueError(f"PSI/J cannot ask {self.kind} for {', '.join(unusable)}")
        for name in ("workers", "nodes", "tasks", "cores", "gpus"):
            if (count := getattr(self, name)) is not None:
                object.__setattr__(self, name, whole_number(name, count, 1))
        if self.tasks and self.tasks % (self.nodes or 1):
            raise ValueError(f"{self.tasks} tasks cannot be shared evenly by {self.nodes} nodes")
        if not (isinstance(self.poll, Real) and self.poll > 0):
            raise ValueError(f"poll must be a positive number of seconds, got {self.poll!r}")
        texts = [("queue", self.queue), ("account", self.account)]
        texts += [("options", str(text)) for pair in self.options.items() for text in pair]
        for name, text in texts:
            if text is not None and not (is_plain(text) and text[0] != "-"):
                raise ValueError(
                    f"{name} goes into a job script, so it takes only letters, digits and "
                    f"_@%+=:,./- and no leading dash; got {text!r}"
                )
        _ = self.memory_bytes, self.seconds(None)

    @property
    def memory_bytes(self) -> int | None:
        """`memory`, in bytes."""
        if self.memory is None:
            return None
        found = re.fullmatch(r"(\d+(?:\.\d+)?) ?([KMGT])(?:I?B)?", str(self.memory).upper())
        if not (found and float(found[1])):
            raise ValueError(f'memory needs a unit, as in "500M" or "8GB"; got {self.memory!r}')
        return round(float(found[1]) * 1024 ** " KMGT".index(found[2]))

    def seconds(self, default: float | None) -> float | None:
        """`walltime`, in seconds."""
        if self.walltime is None:
            return default
        text = f"{self.walltime}s" if isinstance(self.walltime, Real) else str(self.walltime)
        seconds = 0.0
        if found := re.fullmatch(r"(\d+(?:\.\d+)?) ?(s|m|min|h|d)", text):
            seconds = float(found[1]) * _SECONDS[found[2]]
        elif found := re.fullmatch(r"(?:(\d+)-)?(\d+):(\d\d):(\d\d)", text):
            seconds = sum(
                int(n) * _SECONDS[u] for n, u in zip(found.groups(0), "dhms", strict=True)
            )
        if not seconds:  # Schedulers disagree on what "10:00" means.
            raise ValueError(
                f'walltime must be such as "1:30:00", "2-00:00:00", "90m" or "2h"; '
                f"got {self.walltime!r}"
            )
        return seconds

    def check_installed(self) -> None:
        """Raise unless jobs can be submitted from here."""
        if find_spec("psij") is None:
            raise SchedulerError(
                "A scheduler needs PSI/J: install this package's extra `scheduler`, "
                "or run: pip install psij-python"
            )
        if shutil.which(program := DIALECTS[self.kind].submit) is None:
            raise SchedulerError(
                f"There is no {program} on the PATH: run the study where {self.kind} jobs can "
                "be submitted, such as on a login node"
            )


def is_plain(text: object) -> bool:
    """Whether `text` means itself in a job script. PSI/J's quoting cannot be relied on."""
    return isinstance(text, str) and _PLAIN.fullmatch(text) is not None
