"""From the files that a program leaves to its outputs."""

import re
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from hdmr_plugin._arrays import unmasked
from hdmr_plugin._checks import whole_number
from hdmr_plugin._types import Array
from hdmr_plugin._wording import listed
from hdmr_plugin.inputs.libraries import comes_from
from hdmr_plugin.models.errors import RunFailed, raised
from hdmr_plugin.models.numbers import encoding_of, number_words, read_number, word_pattern
from hdmr_plugin.models.outputs import Names, read_answer
from hdmr_plugin.models.supervisor import STDOUT

_NUMBER_KEYS = ("pattern", "match", "file")
_SERIES_KEYS = ("times", "column", "time_column", "pattern", "axis", "file")
_PRINTED_TIMES = 1e-6  # Relative. A last time that is printed with 7 digits may fall this short.


class Extraction:
    """Reads a run's folder as the arguments of `Command` with the same names say.

    Attributes
    ----------
    names : tuple of str or None
        Of the outputs, if they are known before a run.
    files : list of str
        Those that are read, if that is known.
    """

    def __init__(
        self, outputs: Any, output_file: str | None, read: Callable[[Path], Any] | None
    ) -> None:
        if read is not None and not callable(read):
            raise TypeError(f"read must be a function of the run's folder, got {read!r}")
        if read and (callable(outputs) or isinstance(outputs, Mapping)):
            raise ValueError("with read, outputs can only be a list of names for what it returns")
        if callable(outputs):
            read, outputs = outputs, None
        self._function = read
        self._file = _inside("output_file", output_file or STDOUT)
        self.names: Names | None = None
        if outputs is not None:
            self.names = names = (outputs,) if isinstance(outputs, str) else tuple(outputs)
            if not names or len({name for name in names if isinstance(name, str)}) < len(names):
                raise ValueError(f"outputs must have distinct names, got {outputs!r}")
        entries = outputs.items() if isinstance(outputs, Mapping) else ()
        self._rules = [_rule(name, entry, self._file) for name, entry in entries]
        if self._rules:
            self.names = tuple(name for rule in self._rules for name in rule.names)
        files = [rule.file for rule in self._rules] or [self._file]
        self.files = [] if self._function else list(dict.fromkeys(files))

    @property
    def description(self) -> tuple[object, str]:
        """For a signature. Stores know a plain pattern by the pattern alone."""
        return [
            rule.pattern if rule == _Match(rule.name, self._file, rule.pattern) else rule
            for rule in self._rules
        ], self._file

    def __call__(self, folder: Path) -> Any:
        """One run's outputs, as `read_answer` takes them. Raises RunFailed."""
        if self._function is not None:
            try:
                outputs = self._function(folder)
                if outputs is None:
                    raise ValueError("it returned None")
                if not (isinstance(outputs, Mapping) or comes_from("pandas", outputs)):
                    outputs = np.asarray(unmasked(outputs), dtype=float)  # It may be text.
            except (Exception, SystemExit) as error:
                raise RunFailed(f"left outputs whose reader {raised(error, where=True)}") from error
        else:
            text = cache(partial(_text, folder))
            numbers = [x for rule in self._rules for x in rule.read(text(rule.file))]
            numbers = numbers or self._all_numbers(text(self._file))
            outputs = np.array(numbers[0] if len(numbers) == 1 else numbers)
        try:
            values = read_answer([outputs], 1).values
        except ValueError as error:
            raise RunFailed(f"left outputs whose reader {error}") from None
        if not np.isfinite(values).all():
            raise RunFailed("returned NaN or infinity")
        return outputs

    def _all_numbers(self, text: str) -> list[float]:
        words = number_words(text)
        if not words or (self.names and len(words) != len(self.names)):
            needed = len(self.names) if self.names else "some"
            raise RunFailed(f"wrote {len(words)} values in {self._file}, where {needed} are needed")
        return [_number(word, self._file) for word in words]


@dataclass(frozen=True)
class _Match:
    """A number that a pattern finds. `match` counts from 1, or from -1 at the end."""

    name: str
    file: str
    pattern: Any
    match: int | None = None
    doubts: dict[str, list[str]] = field(default_factory=dict, repr=False, compare=False)

    @property
    def names(self) -> Names:
        return (self.name,)

    def read(self, text: str) -> list[float]:
        words, match = _found(self.pattern, text, self.file), self.match or -1
        if abs(match) > len(words):
            raise RunFailed(
                f"wrote {len(words)} match(es) of '{self.pattern.pattern}' in {self.file}, "
                f"where number {match} is needed"
            )
        if self.match is None and len(set(map(read_number, words))) > 1:
            self._point_out(words)
        return [_number(words[match - (match > 0)], self.file)]

    def _point_out(self, words: list[str]) -> None:
        if self.doubts.setdefault("first", words) is words:  # Once, whichever thread comes first.
            warnings.warn(
                f"The pattern for {self.name} matches different numbers in {self.file}: "
                f"{listed(words)}. The last one, {words[-1]}, is read. Say which is meant, as in "
                f"""{self.name} = {{ pattern = '...', match = "first" }}, or "last", or 2.""",
                RuntimeWarning,
                stacklevel=2,
            )


@dataclass(frozen=True)
class _Series:
    """Rows of a time and a value, interpolated linearly at `times`."""

    name: str
    file: str
    pattern: Any
    columns: tuple[int, int]
    times: tuple[float, ...]
    axis: str

    @property
    def names(self) -> Names:
        return tuple(f"{self.name}({self.axis}={time:.12g})" for time in self.times)

    def read(self, text: str) -> list[float]:
        rows = _found(self.pattern, text, self.file) if self.pattern else self._rows(text)
        times, values = np.array([[_number(word, self.file) for word in row] for row in rows]).T
        if not np.isfinite([times, values]).all():
            raise RunFailed(f"wrote NaN or infinity in {self.file}")
        if (back := np.flatnonzero(np.diff(times) < 0)).size:
            raise RunFailed(
                f"wrote rows in {self.file} whose {self.axis} goes back from "
                f"{times[back[0]]:g} to {times[back[0] + 1]:g}"
            )
        first, last = self.times[0], self.times[-1]
        if max(times[0] - first, last - times[-1]) > _PRINTED_TIMES * (last - first):
            raise RunFailed(
                f"wrote {self.axis} {times[0]:g} to {times[-1]:g} in {self.file}, "
                f"where {self.name} needs {first:g} to {last:g}"
            )
        return np.interp(self.times, times, values).tolist()

    def _rows(self, text: str) -> list[list[str]]:
        """A line that starts like a number is a row. Others are headings or remarks."""
        lines = re.findall(r'^[ \t"]*[-+\N{MINUS SIGN}]?\.?\d.*', text, re.MULTILINE)
        rows = list(map(word_pattern("\n".join(lines)).findall, lines))
        widths = sorted(set(map(len, rows)))
        if len(widths) != 1 or widths[0] < max(self.columns):
            found = f"rows of {' and '.join(map(str, widths))} values" if rows else "no rows"
            raise RunFailed(
                f"wrote {found} in {self.file}, where {self.name} needs one table "
                f"with {max(self.columns)} columns or more"
            )
        return [[row[column - 1] for column in self.columns] for row in rows]


def _rule(name: str, entry: Any, default_file: str) -> _Match | _Series:
    entry = dict(entry) if isinstance(entry, Mapping) else {"pattern": entry}
    keys = _SERIES_KEYS if "times" in entry else _NUMBER_KEYS
    if not entry.keys() <= set(keys) or not entry.keys() & {"times", "pattern"}:
        raise ValueError(
            f"the output {name!r} has the keys {list(entry)}; a number takes {list(_NUMBER_KEYS)} "
            f"and a series {list(_SERIES_KEYS)}, of which the first is needed"
        )
    file = _inside(f"the file of {name!r}", entry.get("file", default_file))
    if "times" not in entry:
        match = entry.get("match")
        match = 1 if match == "first" else -1 if match == "last" else match
        if match is not None and (type(match) is not int or match == 0):
            raise ValueError(
                f'match of {name!r} must be "first", "last" or a number from 1, got {match!r}'
            )
        return _Match(name, file, _compiled(name, entry["pattern"], 1), match)
    if "pattern" in entry and entry.keys() & {"column", "time_column"}:
        raise ValueError(f"the series {name!r} takes a pattern or columns, but not both")
    pattern = _compiled(name, entry["pattern"], 2) if "pattern" in entry else None
    time = whole_number(f"time_column of {name!r}", entry.get("time_column", 1), 1)
    value = whole_number(f"column of {name!r}", entry.get("column", time + 1), 1)
    axis = entry.get("axis", "time")
    if not (isinstance(axis, str) and re.fullmatch(r"[^()=]+", axis)):
        raise ValueError(f'axis of {name!r} must be a name such as "frequency", got {axis!r}')
    return _Series(name, file, pattern, (time, value), _grid(name, entry["times"]), axis)


def _grid(name: str, given: Any) -> tuple[float, ...]:
    times: Array = np.empty(0)
    try:
        if not isinstance(given, Mapping):
            times = np.asarray(given, dtype=float)
        elif given.keys() == {"start", "stop", "count"}:
            times = np.linspace(float(given["start"]), float(given["stop"]), given["count"])
    except (TypeError, ValueError):
        pass
    if times.ndim != 1 or len(times) < 2 or not (np.diff(times) > 0).all() or np.isinf(times).any():
        raise ValueError(
            f"times of {name!r} must be a list of two or more rising numbers, or such as "
            f"{{ start = 0, stop = 5, count = 51 }}, got {given!r:.200}"
        )
    return tuple(times.tolist())


def _compiled(name: str, pattern: Any, groups: int) -> re.Pattern[str]:
    try:
        compiled = re.compile(pattern, re.MULTILINE)
    except (re.error, TypeError) as error:
        raise ValueError(f"the pattern for {name!r} is not valid: {error}") from None
    if compiled.groups != groups:
        needed = "one group, (...)" if groups == 1 else "two groups: the time and the value"
        raise ValueError(f"the pattern for {name!r} needs {needed}")
    return compiled


def _inside(argument: str, file: str) -> str:
    if Path(file).is_absolute() or ".." in Path(file).parts:
        raise ValueError(
            f"{argument} must lie in the run's folder, or runs would read each other's outputs; "
            f"got {file!r}"
        )
    return file


def _text(folder: Path, name: str) -> str:
    if not (path := folder / name).is_file():
        raise RunFailed(f"wrote no {name}")
    with path.open("rb") as file:
        encoding = encoding_of(file.read(2))
    return path.read_text(encoding, errors="replace").removeprefix("\ufeff")


def _found(pattern: re.Pattern[str], text: str, file: str) -> list[Any]:
    if not (found := pattern.findall(text)):
        raise RunFailed(f"wrote nothing in {file} that matches '{pattern.pattern}'")
    return found


def _number(word: str, file: str) -> float:
    if (number := read_number(word)) is None:
        raise RunFailed(f"wrote {word!r:.60} in {file}, where a number is needed")
    return number
