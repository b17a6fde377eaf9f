"""The `hdmr` command."""

import os
import signal
import sys
import traceback
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import ExitStack, contextmanager

from hdmr_plugin.cli.arguments import parser
from hdmr_plugin.cli.output import Exit, say
from hdmr_plugin.runs import ModelError
from hdmr_plugin.runs.log import RunFailed


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit code."""
    options = parser().parse_args(argv)
    try:
        with _as_a_program():
            return options.action(options)
    except KeyboardInterrupt as interruption:
        say(" ".join(["Interrupted.", *getattr(interruption, "__notes__", ())]))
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
    with warnings.catch_warnings(), ExitStack() as restore:
        warnings.showwarning = lambda message, *where, **rest: say(f"warning: {message}")
        for name in ("SIGTERM", "SIGHUP"):
            number = getattr(signal, name, None)
            if number is not None and signal.getsignal(number) == signal.SIG_DFL:  # not nohup
                signal.signal(number, signal.default_int_handler)
                restore.callback(signal.signal, number, signal.SIG_DFL)
        yield


def _described(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    # The advice about the Python attribute is of no use here.
    text = str(error).removesuffix(ModelError._WHERE_RUNS_ARE)
    return " ".join([text, *getattr(error, "__notes__", ())])
