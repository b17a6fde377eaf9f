"""An external program as a model."""

import codecs
import hashlib
import math
import os
import re
import shutil
import tempfile
import uuid
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hdmr_plugin._types import Array
from hdmr_plugin.inputs import Inputs, default_names
from hdmr_plugin.inputs.libraries import comes_from
from hdmr_plugin.models import templates
from hdmr_plugin.models.cells import Cell, cells_of
from hdmr_plugin.models.errors import RunFailed
from hdmr_plugin.models.numbers import number_words, read_number
from hdmr_plugin.models.outputs import Outputs, read_answer
from hdmr_plugin.models.processes import STDERR, STDOUT, run_program
from hdmr_plugin.models.register import FOLDER_PREFIX, Register, supervised

PathLike = str | os.PathLike[str]

_TEMPLATE_SUFFIXES = (".template", ".tmpl")
_LARGEST_DIGESTED = 2**24  # bytes. A larger file is known by its size and its date.
_STOPPED: set[uuid.UUID] = set()  # Kept outside the models, which have to be pickled.


class Command:
    """A model that is an external program.

    Each run gets a folder of its own. The templates are written there with `{{name}}` replaced
    by that input's value, the program runs there without a shell, and its outputs are read. The
    folder of a failed run is kept, with `stdout.log` and `stderr.log`.

    Parameters
    ----------
    args : list of str
        The program and its arguments, which may hold placeholders too.
    template : path or list of paths, optional
        Input files with placeholders: `{{name}}`, or with a Python format `{{name:12.5e}}` or
        `{{name:d}}`. A category is written as its label, and a seed as an integer. Each file keeps
        its name, less a final ".template" or ".tmpl".
    outputs : list of str, dict or callable, optional
        Left out, the program must write nothing but numbers. A list names those numbers. A dict
        maps each name to a regular expression with one group, whose last match is read. A
        function is given the run's folder, and returns a number, an array or a dict of those.
    output_file : str, optional
        The file in the run's folder to read. Left out, the standard output.
    files : list of paths
        Files or folders to copy into the run's folder.
    timeout : float, optional
        Seconds after which the run fails, and the program and all that it started are ended.
    workdir : path, optional
        Where to make the folders. Left out, the system's temporary folder.
    keep : bool
        Keep the folders of good runs as well.

    Examples
    --------
    >>> model = hp.Command(
    ...     ["ngspice", "-b", "filter.cir"],
    ...     template="filter.cir.template",
    ...     outputs={"peak": r"peak += +([^ ]+)"},
    ...     timeout=60,
    ... )  # doctest: +SKIP
    """

    def __init__(
        self,
        args: Sequence[PathLike],
        *,
        template: PathLike | Iterable[PathLike] = (),
        outputs: Sequence[str] | Mapping[str, str] | Callable[[Path], Any] | None = None,
        output_file: str | None = None,
        files: Iterable[PathLike] = (),
        timeout: float | None = None,
        workdir: PathLike | None = None,
        keep: bool = False,
    ) -> None:
        self._args = _read_args(args)
        sources, self._files = _existing("template", template), _existing("files", files)
        decks = {_written_name(path): path.read_bytes() for path in sources}
        self._encodings = {name: _encoding_of(data) for name, data in decks.items()}
        # Input decks come in any encoding, and every byte but the placeholders must survive.
        self._templates = {
            name: data.decode(self._encodings[name], "surrogateescape")
            for name, data in decks.items()
        }
        names = [*map(_written_name, sources), *(path.name for path in self._files), STDOUT, STDERR]
        if clashes := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"Command: two files in the run's folder would be {clashes[0]!r}")
        self._output_file = output_file or STDOUT
        if Path(self._output_file).is_absolute() or ".." in Path(self._output_file).parts:
            raise ValueError(
                f"Command: output_file must lie in the run's folder, or runs would read each "
                f"other's outputs; got {output_file!r}"
            )
        self._reader = outputs if callable(outputs) else None
        self._output_names, self._patterns = _read_outputs(None if callable(outputs) else outputs)
        if timeout is not None and not (isinstance(timeout, Real) and 0 < timeout < math.inf):
            raise ValueError(f"Command: timeout must be a positive number, got {timeout!r}")
        self._timeout, self._keep = timeout, keep
        self._workdir = None if workdir is None else Path(workdir).absolute()

    def __call__(self, points: ArrayLike, names: Sequence[str] | None = None) -> Array:
        """Run the program by hand. Methods pass the names of their inputs themselves.

        Parameters
        ----------
        points : array_like, shape (n, d)
            Numbers, or labels for categories.
        names : list of str, optional
            The inputs in the columns; x1, x2, ... if left out.

        Returns
        -------
        ndarray, shape (n, *s)
            `s` is the shape of one run's output.
        """
        array = np.asarray(points, dtype=object)
        if array.ndim != 2 or (names is not None and len(names) != array.shape[1]):
            raise ValueError(f"points must have a column for each input, got shape {array.shape}")
        names = default_names(array.shape[1]) if names is None else names
        rows = [dict(zip(names, map(_as_cell, row), strict=True)) for row in array]
        answers = [self._run(cells, lambda: False, None) for cells in rows]
        return read_answer(answers, len(answers)).values if answers else np.empty(0)

    def __repr__(self) -> str:
        return f"Command({self._args!r})"

    @property
    def _signature(self) -> str:
        """Changes with the arguments and templates, but not with where the program lies."""
        described = ascii((self._args[1:], self._templates, self._patterns, self._output_file))
        return hashlib.sha256(described.encode()).hexdigest()

    @property
    def _folder(self) -> Path:
        """Where this machine makes the runs' folders."""
        return self._workdir or Path(tempfile.gettempdir())

    def _recipe(self) -> str:
        """A digest of what decides the files of a run. How they are read is no part of it."""
        paths = [Path(shutil.which(self._args[0]) or self._args[0])]
        for path in self._files:
            paths += sorted(path.rglob("*")) if path.is_dir() else [path]
        # Only the output that a run was started for is cleared from among the copied files.
        copied = Path(self._output_file).parts[:1] in [(path.name,) for path in self._files]
        files = [(path.name, _content_digest(path)) for path in paths if path.is_file()]
        described = ascii((self._args[1:], self._templates, files, copied and self._output_file))
        return hashlib.sha256(described.encode()).hexdigest()

    def _bind(self, inputs: Inputs, *, all_inputs: bool) -> "BoundCommand":
        """Check the placeholders against the inputs, before any run."""
        used: set[str] = set()
        for where, text in [("args", "\n".join(self._args[1:])), *self._templates.items()]:
            try:
                used.update(templates.checked_names(text, inputs))
            except ValueError as error:
                raise ValueError(f"Command: in {where}, {error}") from None
        unused = [inputs.names[i] for i in inputs.varying if inputs.names[i] not in used]
        if unused and (all_inputs or not used):
            raise ValueError(
                f"Command: neither args nor a template has {{{{{unused[0]}}}}}, "
                "so the program would never see that input"
            )
        return BoundCommand(self, inputs)

    def _run(
        self, values: Mapping[str, Cell], stopped: Callable[[], bool], register: Register | None
    ) -> Any:
        args = [self._args[0], *(templates.fill(arg, values) for arg in self._args[1:])]
        texts = {name: templates.fill(text, values) for name, text in self._templates.items()}
        if self._workdir is not None:
            self._workdir.mkdir(parents=True, exist_ok=True)
        folder = Path(tempfile.mkdtemp(prefix=FOLDER_PREFIX, dir=self._workdir))
        for path in self._files:
            (shutil.copytree if path.is_dir() else shutil.copy)(path, folder / path.name)
        for name, text in texts.items():
            (folder / name).write_bytes(text.encode(self._encodings[name], "surrogateescape"))
        if self._output_file not in texts and not self._reader:
            # A copied output of some earlier run must not pass for this run's.
            (folder / self._output_file).unlink(missing_ok=True)
        if record := register and register.enter(values, folder):
            args = supervised(args, record, self._timeout)
        try:
            run_program(args, folder, self._timeout, stopped)
            outputs = self._read(folder)
        except RunFailed as failure:
            if register and record and not register.ending(record):
                register.strike(record, keep=True)
            lines = (folder / STDERR).read_text(errors="replace").strip().splitlines()
            last = f"; last on stderr: {lines[-1]!r:.300}" if lines else ""
            raise RunFailed(f"{failure} (logs in {folder}{last})") from failure.__cause__
        if not (self._keep or record):  # With a record, the folder goes once the store has the run.
            shutil.rmtree(folder, ignore_errors=True)
        return outputs

    def _read(self, folder: Path) -> Any:
        """One run's outputs, as `read_answer` takes them."""
        if self._reader is not None:
            try:
                outputs = self._reader(folder)
                if not (isinstance(outputs, Mapping) or comes_from("pandas", outputs)):
                    outputs = np.asarray(outputs, dtype=float)  # It may be text.
            except Exception as error:
                raise RunFailed(f"left outputs whose reader raised {error!r}") from error
        else:
            numbers = [self._number(word) for word in self._words(folder)]
            outputs = np.array(numbers[0] if len(numbers) == 1 else numbers)
        try:
            values = read_answer([outputs], 1).values
        except ValueError as error:
            raise RunFailed(f"left outputs whose reader {error}") from None
        if not np.isfinite(values).all():
            raise RunFailed("returned NaN or infinity")
        return outputs

    def _words(self, folder: Path) -> list[str]:
        """The text of each output."""
        name = self._output_file
        if not (folder / name).is_file():
            raise RunFailed(f"wrote no {name}")
        with (folder / name).open("rb") as file:
            encoding = _encoding_of(file.read(2))
        text = (folder / name).read_text(encoding, errors="replace").removeprefix("\ufeff")
        if self._patterns:
            if missing := [p.pattern for p in self._patterns if not p.search(text)]:
                raise RunFailed(f"wrote nothing in {name} that matches {missing[0]!r}")
            return [pattern.findall(text)[-1] for pattern in self._patterns]
        words = number_words(text)
        if not words or (self._output_names and len(words) != len(self._output_names)):
            needed = len(self._output_names) if self._output_names else "some"
            raise RunFailed(f"wrote {len(words)} values in {name}, where {needed} are needed")
        return words

    def _number(self, word: str) -> float:
        if (number := read_number(word)) is None:
            raise RunFailed(f"wrote {word!r:.60} in {self._output_file}, where a number is needed")
        return number


@dataclass(frozen=True)
class BoundCommand:
    """A command that knows which input each column holds."""

    command: Command
    inputs: Inputs
    register: Register | None = None
    token: uuid.UUID = field(default_factory=uuid.uuid4)

    def __call__(self, points: Array) -> list[Any]:
        rows = (cells_of(self.inputs, point) for point in points)
        return [self.command._run(r, lambda: self.token in _STOPPED, self.register) for r in rows]

    @property
    def workdir(self) -> Path:
        """Where the runs' folders are made."""
        return self.command._folder

    @property
    def keep(self) -> bool:
        """Whether the folders of good runs stay."""
        return self.command._keep

    def recipe(self) -> str:
        """See `Register`."""
        return self.command._recipe()

    def read(self, folder: Path) -> Outputs:
        """The outputs in the folder of one run. Raises RunFailed if they cannot be read."""
        return read_answer([self.command._read(folder)], 1)

    def stop(self) -> None:
        """End the programs that other threads of this process are running."""
        _STOPPED.add(self.token)


def _as_cell(value: Any) -> Cell:
    if isinstance(value, str) and read_number(value) is None:
        return value
    return float(value)


def _encoding_of(data: bytes) -> str:
    """Windows tools write UTF-16, with a mark. In any other encoding, digits are those of UTF-8."""
    marks = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}
    return marks.get(data[:2], "utf-8")


def _content_digest(path: Path) -> object:
    status = path.stat()
    if status.st_size > _LARGEST_DIGESTED or not os.access(path, os.R_OK):
        return status.st_size, status.st_mtime_ns
    return hashlib.sha256(path.read_bytes()).hexdigest()


def _read_args(args: Any) -> list[str]:
    if isinstance(args, str) or not isinstance(args, Sequence) or not args:
        raise TypeError(
            f"Command: args must be a list such as ['solver', 'input.dat'], got {args!r}. "
            "No shell is used to split a string."
        )
    if odd := [arg for arg in args if not isinstance(arg, str | os.PathLike)]:
        raise TypeError(f"Command: args must be strings or paths, got {odd[0]!r}")
    program, *rest = map(os.fspath, args)
    # The program starts in another folder, where a relative path would mean something else.
    return [os.path.abspath(program) if os.path.dirname(program) else program, *rest]


def _existing(argument: str, paths: Any) -> list[Path]:
    listed = [Path(p) for p in ([paths] if isinstance(paths, str | os.PathLike) else paths)]
    if missing := [path for path in listed if not os.path.exists(path)]:
        raise FileNotFoundError(f"Command: {argument} names {missing[0]}, which does not exist")
    return [Path(os.path.abspath(path)) for path in listed]


def _written_name(template: Path) -> str:
    return template.stem if template.suffix in _TEMPLATE_SUFFIXES else template.name


def _read_outputs(outputs: Any) -> tuple[tuple[str, ...] | None, list[re.Pattern[str]]]:
    if outputs is None:
        return None, []
    names = (outputs,) if isinstance(outputs, str) else tuple(outputs)
    if not names or not all(isinstance(n, str) for n in names) or len(set(names)) < len(names):
        raise ValueError(f"Command: outputs must have distinct names, got {outputs!r}")
    patterns = []
    for name, pattern in outputs.items() if isinstance(outputs, Mapping) else ():
        try:
            patterns.append(re.compile(pattern, re.MULTILINE))
        except (re.error, TypeError) as error:
            raise ValueError(f"Command: the pattern for {name!r} is not valid: {error}") from None
        if patterns[-1].groups != 1:
            raise ValueError(f"Command: the pattern for {name!r} needs one group, (...)")
    return names, patterns
