"""The `hdmr` command."""

import logging
import math
import os
import shlex
import signal
import sys
import time
import traceback
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import ExitStack, contextmanager, suppress
from pkgutil import resolve_name

from hdmr_plugin.cli.arguments import parser
from hdmr_plugin.cli.console import Exit, say
from hdmr_plugin.models.errors import WHERE_RUNS_ARE, ModelError, RunFailed
from hdmr_plugin.models.signals import STOP_SIGNALS

_STOPPING_SECONDS = 5.0  # A signal that is repeated this soon must not cut the clean-up short.


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit code."""
    options = parser().parse_args(argv)
    options.line = shlex.join(["hdmr", *(sys.argv[1:] if argv is None else argv)])
    try:
        with _as_a_program():
            return resolve_name(options.action)(options)
    except KeyboardInterrupt as interruption:
        with suppress(OSError):  # After a hang-up there is no terminal to tell.
            say(_with_notes("Interrupted.", interruption))
        return Exit.INTERRUPTED
    except BrokenPipeError:  # As under `| head`. Python would complain again on its way out.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return Exit.OK
    except (ModelError, BrokenExecutor) as error:
        cause = error.__cause__
        if cause is not None and not isinstance(cause, RunFailed):
            traceback.print_exception(cause)
        say(f"error: {_described(error)}")
        return Exit.MODEL_FAILED
    except (ValueError, TypeError, OSError) as error:
        if options.debug:
            raise
        say(f"error: {_described(error)}")
        return Exit.BAD_INPUT


@contextmanager
def _as_a_program() -> Iterator[None]:
    """Plain warnings, names that any terminal can print, and a clean stop for a scheduler."""
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings(), _logging_to_stderr(), _stopping_on_signals():
        warnings.showwarning = lambda message, *where, **rest: say(f"warning: {message}")
        yield


@contextmanager
def _logging_to_stderr() -> Iterator[None]:
    """A terminal has the progress bar; a job's log gets a line a round instead."""
    logger, handler = logging.getLogger("hdmr_plugin"), logging.StreamHandler(sys.stderr)
    handler.setFormatter(logging.Formatter("hdmr: %(asctime)s %(message)s", "%Y-%m-%d %H:%M:%S"))
    level, propagate = logger.level, logger.propagate
    logger.setLevel(logging.WARNING if sys.stderr.isatty() else logging.INFO)
    logger.propagate = False  # A model may set up logging of its own.
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
        logger.propagate = propagate


@contextmanager
def _stopping_on_signals() -> Iterator[None]:
    last = -math.inf

    def stop(*signal_and_frame: object) -> None:
        nonlocal last
        if time.monotonic() > last + _STOPPING_SECONDS:
            last = time.monotonic()
            raise KeyboardInterrupt

    with ExitStack() as restore:
        for number in STOP_SIGNALS:
            if signal.getsignal(number) == signal.SIG_DFL:  # not under nohup
                signal.signal(number, stop)
                restore.callback(signal.signal, number, signal.SIG_DFL)
        yield


def _described(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    # The advice about the Python attribute is of no use here.
    text = str(error).removesuffix(WHERE_RUNS_ARE)
    return _with_notes(text, error)


def _with_notes(text: str, error: BaseException) -> str:
    """A note that ends in a command, and not in a full stop, ends its line."""
    for note in getattr(error, "__notes__", ()):
        text += (" " if text.endswith(".") else "\n") + note
    return text
