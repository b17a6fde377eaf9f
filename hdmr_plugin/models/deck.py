"""All that a program is given for one run: files, filled templates, arguments and variables."""

import hashlib
import inspect
import math
import os
import shutil
import stat
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hdmr_plugin.inputs import Inputs
from hdmr_plugin.models import templates
from hdmr_plugin.models.cells import Cell
from hdmr_plugin.models.errors import RunFailed, raised
from hdmr_plugin.models.numbers import encoding_of
from hdmr_plugin.models.signatures import signature_of
from hdmr_plugin.models.supervisor import STDERR, STDOUT

PathLike = str | os.PathLike[str]
Prepare = Callable[[dict[str, Any], Path], Mapping[str, Any] | None]

_TEMPLATE_SUFFIXES = (".template", ".tmpl")
_LARGEST_DIGESTED = 2**24  # bytes. A larger file is known by its size and its date.


class Launch(NamedTuple):
    """How to start the program in a folder that is ready, and what the placeholders stood for."""

    folder: Path
    args: list[str]
    env: dict[str, str]
    values: dict[str, Cell]


class Deck:
    """The arguments of `Command` that have the same names. `results` are the files to be read."""

    def __init__(
        self,
        args: Sequence[PathLike],
        template: PathLike | Iterable[PathLike],
        files: Iterable[PathLike],
        prepare: Prepare | None,
        env: Mapping[str, Any] | None,
        results: Iterable[str],
    ) -> None:
        if prepare is not None and not callable(prepare):
            raise TypeError(f"prepare must be a function of (values, folder), got {prepare!r}")
        self.args, self._env, self._prepare = _read_args(args), _read_env(env), prepare
        self._files, self._results = _existing("files", files), list(results)
        sources = _placed(_existing("template", template), self._files)
        decks = {name: path.read_bytes() for name, path in sources.items()}
        self._encodings = {name: encoding_of(data) for name, data in decks.items()}
        # Input decks come in any encoding, and every byte but the placeholders must survive.
        self._templates = {
            name: data.decode(self._encodings[name], "surrogateescape")
            for name, data in decks.items()
        }

    def digest(self, *more: object) -> str:
        """Changes with the arguments and templates, but not with where the program lies."""
        described = (self.args[1:], self._templates, *more)
        if self._prepare:
            described += (signature_of(inspect.unwrap(self._prepare)),)
        if self._env:
            described += (self._env,)
        return hashlib.sha256(ascii(described).encode()).hexdigest()

    def recipe(self) -> str:
        """A digest of what decides the files of a run. How they are read is no part of it."""
        paths = [Path(shutil.which(self.args[0]) or self.args[0])]
        for path in self._files:
            paths += sorted(path.rglob("*")) if path.is_dir() else [path]
        files = [(path.name, _content_digest(path)) for path in paths if path.is_file()]
        # Only the outputs that a run was started for are cleared from among the copied files.
        copied = [(path.name,) for path in self._files]
        cleared = [name for name in self._results if Path(name).parts[:1] in copied]
        return self.digest(files, " ".join(cleared) or False)

    def check(self, inputs: Inputs, *, all_inputs: bool) -> None:
        """Check the placeholders against the inputs, before any run."""
        used: set[str] = set()
        texts = [("args", self.args[1:]), ("env", self._env.values())]
        for where, text in [*((k, "\n".join(v)) for k, v in texts), *self._templates.items()]:
            try:
                used.update(templates.checked_names(text, inputs, others=bool(self._prepare)))
            except ValueError as error:
                raise ValueError(f"Command: in {where}, {error}") from None
        unused = [inputs.names[i] for i in inputs.varying if inputs.names[i] not in used]
        if unused and (all_inputs or not used) and not self._prepare:
            raise ValueError(
                f"Command: neither args nor a template has {{{{{unused[0]}}}}}, "
                "so the program would never see that input"
            )

    def write(self, cells: Mapping[str, Cell], arguments: dict[str, Any], folder: Path) -> Launch:
        """Fill an empty folder. `arguments` are the same inputs as `prepare` is to get them."""
        for path in self._files:
            (shutil.copytree if path.is_dir() else shutil.copy)(path, folder / path.name)
        for name in self._results:  # A copied output of an earlier run must not pass for this one.
            (folder / name).unlink(missing_ok=True)
        values = {**cells, **self._derived(dict(arguments), folder)}
        for name, text in self._templates.items():
            filled = _filled(text, values, name).encode(self._encodings[name], "surrogateescape")
            if (target := folder / name).exists():
                target.chmod(target.stat().st_mode | stat.S_IWUSR)
            target.write_bytes(filled)
        args = [self.args[0], *(_filled(arg, values, "args") for arg in self.args[1:])]
        env = {name: _filled(text, values, "env") for name, text in self._env.items()}
        return Launch(folder, args, env, values)

    def filled_lines(self, launch: Launch) -> Iterator[tuple[str, int, str]]:
        """The file, the number in its template and the new text of each line with a placeholder."""
        for name, text in self._templates.items():
            for number, line in enumerate(text.removeprefix("\ufeff").split("\n"), 1):
                if templates.PLACEHOLDER.search(line):
                    yield name, number, templates.fill(line, launch.values).rstrip()

    def _derived(self, arguments: dict[str, Any], folder: Path) -> dict[str, Cell]:
        if self._prepare is None:
            return {}
        try:
            derived = self._prepare(arguments, folder)
        except (Exception, SystemExit) as error:
            raise RunFailed(f"was not run, as prepare {raised(error, where=True)}") from error
        if not (derived is None or isinstance(derived, Mapping)):
            raise RunFailed(f"was not run, as prepare returned {derived!r:.60}, and not a dict")
        return {name: _as_placeholder(name, value) for name, value in (derived or {}).items()}


def _filled(text: str, values: Mapping[str, Cell], where: str) -> str:
    try:
        return templates.fill(text, values)
    except ValueError as error:
        raise RunFailed(f"was not run: in {where}, {error}") from None


def _as_placeholder(name: str, value: Any) -> Cell:
    if isinstance(value, np.generic | np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, str | os.PathLike):
        return os.fspath(value)
    if isinstance(value, Real) and math.isfinite(value):
        return int(value) if isinstance(value, int) else float(value)
    raise RunFailed(
        f"was not run, as prepare returned {value!r:.60} for {name!r}, "
        "where a finite number or text is needed"
    )


def _placed(sources: list[Path], files: list[Path]) -> dict[str, Path]:
    """The templates by their paths in the run's folder."""
    inside, on_top = {}, []
    for source in sources:
        name = source.stem if source.suffix in _TEMPLATE_SUFFIXES else source.name
        homes = [folder for folder in files if folder in source.parents]
        for home in homes:
            inside[source.with_name(name).relative_to(home.parent).as_posix()] = source
        on_top.append((name, source, bool(homes)))
    taken = [*(path.name for path in files), STDOUT, STDERR]
    names = [*(name for name, _, copied in on_top if not copied), *taken]
    if clashes := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"two files in the run's folder would be {clashes[0]!r}")
    # Earlier releases wrote every template at the top, where a program may still look for it.
    names = [*(name for name, _, _ in on_top), *taken]
    return inside | {n: path for n, path, copied in on_top if not copied or names.count(n) == 1}


def _content_digest(path: Path) -> object:
    status = path.stat()
    if status.st_size > _LARGEST_DIGESTED or not os.access(path, os.R_OK):
        return status.st_size, status.st_mtime_ns
    return hashlib.sha256(path.read_bytes()).hexdigest()


def _read_args(args: Any) -> list[str]:
    if isinstance(args, str) or not isinstance(args, Sequence) or not args:
        raise TypeError(
            f"args must be a list such as ['solver', 'input.dat'], got {args!r}. "
            "No shell is used to split a string."
        )
    if odd := [arg for arg in args if not isinstance(arg, str | os.PathLike)]:
        raise TypeError(f"args must be strings or paths, got {odd[0]!r}")
    program, *rest = map(os.fspath, args)
    # The program starts in another folder, where a relative path would mean something else.
    return [os.path.abspath(program) if os.path.dirname(program) else program, *rest]


def _read_env(env: Any) -> dict[str, str]:
    if not isinstance(env, Mapping | None):
        raise TypeError(f"env must be a dict of variables, got {env!r}")
    for name, value in (env or {}).items():
        if not (isinstance(name, str) and name) or "=" in name:
            raise ValueError(f"env: {name!r} is not the name of a variable")
        if isinstance(value, bool) or not isinstance(value, str | Real | os.PathLike):
            raise TypeError(f"env: {name} must be text or a number, got {value!r}")
    return {name: str(value) for name, value in (env or {}).items()}


def _existing(argument: str, paths: Any) -> list[Path]:
    listed = [Path(p) for p in ([paths] if isinstance(paths, str | os.PathLike) else paths)]
    if missing := [path for path in listed if not os.path.exists(path)]:
        raise FileNotFoundError(f"{argument} names {missing[0]}, which does not exist")
    return [Path(os.path.abspath(path)) for path in listed]
