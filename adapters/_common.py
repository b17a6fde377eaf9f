"""What every adapter needs: its library, and a way to pass on doubts."""

import warnings
from importlib.util import find_spec
from pathlib import Path
from sys import _getframe

import hdmr_plugin as hp


def installed(library: str) -> bool:
    """Whether an optional library can be imported. It is not imported to find out."""
    try:
        return find_spec(library) is not None
    except ImportError:
        return False


def require(library: str) -> None:
    """Raise an error with the install command if an optional library is missing."""
    if not installed(library):
        raise ModuleNotFoundError(
            f'{library} is not installed: pip install "hdmr-plugin[{library}]"', name=library
        )


def warn(message: str, category: type[Warning] = RuntimeWarning) -> None:
    """Warn at the caller's own line, however deep in the adapters the doubt arose."""
    frame, level = _getframe(), 1
    while frame.f_back and Path(frame.f_code.co_filename).is_relative_to(Path(__file__).parent):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def warn_unless_converged(result: hp.Result) -> None:
    """The libraries' result types have no place for `converged`, so it must be said aloud."""
    if not result.converged:
        warn(result.message)
