"""What every adapter needs: its library, and a way to pass on doubts in that library's terms."""

import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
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
    while frame.f_back and _is_between(frame.f_code.co_filename):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def _is_between(filename: str) -> bool:
    path = Path(filename)
    return path.is_relative_to(Path(__file__).parent) or path.name == "contextlib.py"


@dataclass(frozen=True)
class Wording:
    """Puts the messages of `hdmr_plugin` in an adapter's terms.

    Attributes
    ----------
    terms : dict
        From a regular expression for one of its arguments, to what the adapter calls that.
    """

    terms: Mapping[str, str]

    def __call__(self, message: str) -> str:
        # In one pass, so that no replacement is itself replaced.
        either, words = "|".join(f"({term})" for term in self.terms), list(self.terms.values())
        return re.sub(either, lambda found: words[(found.lastindex or 1) - 1], message)

    def warn_unless_converged(self, result: hp.Result) -> None:
        """The libraries' result types have no place for `converged`, so it must be said aloud."""
        if not result.converged:
            warn(self(result.message))

    @contextmanager
    def for_errors(self) -> Iterator[None]:
        """Reword a method's refusals, but not what the user's model had to say."""
        try:
            yield
        except (TypeError, ValueError) as error:
            if not isinstance(error, hp.ModelError) and error.args and type(error.args[0]) is str:
                error.args = (self(error.args[0]), *error.args[1:])
            raise

    @contextmanager
    def for_doubts(self) -> Iterator[None]:
        """Reword warnings too. They come at the end, so this is not for a method that runs long."""
        with self.for_errors(), warnings.catch_warnings(record=True, action="always") as doubts:
            yield
        for doubt in doubts:
            warn(self(str(doubt.message)), doubt.category)
