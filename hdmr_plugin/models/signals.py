"""The signals by which a scheduler or a closing terminal ends a job."""

import re
import signal


def _existing(*names: str) -> tuple[signal.Signals, ...]:
    return tuple(getattr(signal, name) for name in names if hasattr(signal, name))


STOP_SIGNALS = _existing("SIGTERM", "SIGHUP", "SIGUSR1", "SIGUSR2", "SIGXCPU")
"""Those that give warning, and so allow a clean stop."""

# As we, a shell script, `subprocess` in a Python model, and Dask report such an end.
_REPORTS = re.compile(
    "|".join(
        rf"was ended by a signal \({re.escape(str(signal.strsignal(number)))}\)"
        rf"|exited with status {128 + number}\b"
        rf"|raised CalledProcessError\(({-number}|{128 + number})\b"
        for number in (*STOP_SIGNALS, *_existing("SIGINT", "SIGKILL"))
    )
    + "|killed every worker"
)


def ended_from_outside(reason: str) -> bool:
    """Whether the reason for a run's failure is one of those signals, and no crash of its own."""
    return _REPORTS.match(reason) is not None
