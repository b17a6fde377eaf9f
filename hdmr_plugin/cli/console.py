"""How the command speaks to its caller, apart from its product: remarks and exit codes."""

import sys
from enum import IntEnum


class Exit(IntEnum):
    """The exit codes."""

    OK = 0
    MODEL_FAILED = 1
    BAD_INPUT = 2
    NOT_CONVERGED = 3
    NOTHING_TO_ASK = 4
    INTERRUPTED = 130


def say(text: str) -> None:
    """Tell the user something that is not the command's product."""
    print(f"hdmr: {text}", file=sys.stderr)
