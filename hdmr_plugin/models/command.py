"""An external program as a model."""

import logging
import math
import shutil
import tempfile
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hdmr_plugin._checks import whole_number
from hdmr_plugin._types import Array
from hdmr_plugin.inputs import Inputs, default_names
from hdmr_plugin.models.cells import Cell, cells_of
from hdmr_plugin.models.deck import Deck, Launch, PathLike, Prepare
from hdmr_plugin.models.errors import RunFailed
from hdmr_plugin.models.extraction import Extraction
from hdmr_plugin.models.numbers import read_number
from hdmr_plugin.models.outputs import Outputs, TimedRuns, read_answer
from hdmr_plugin.models.processes import Site, ThisMachine, last_words
from hdmr_plugin.models.register import FOLDER_PREFIX

_LOG = logging.getLogger("hdmr_plugin")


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
        `{{name:d}}`. A plain number takes at most 20 characters, and a value that overflows a
        format's width is refused. A category is written as its label, and a seed as an integer.
        Each file keeps its name, less a final ".template" or ".tmpl". One that lies in a folder
        of `files` is filled in there.
    outputs : list of str, dict or callable, optional
        Left out, the program must write nothing but numbers. A list names those numbers. A dict
        maps each name to a regular expression with one group, whose last match is read, or to a
        dict with that `pattern` and perhaps a `match` ("first", "last" or a number) and a `file`.
        A dict with `times` instead reads a table of times and values, and interpolates it there.
        A function is taken as `read`.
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
    prepare : callable, optional
        Called as `prepare(values, folder)` with the inputs by name, after `files` are copied and
        before the templates are filled. It may write files, and return a dict of further values
        for placeholders.
    read : callable, optional
        Given the run's folder, it returns a number, an array or a dict of those.
    retries : int
        How often a program that fails is started again, in a new folder.
    env : dict, optional
        Variables to add to the program's environment. They may hold placeholders.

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
        outputs: Sequence[str] | Mapping[str, Any] | Callable[[Path], Any] | None = None,
        output_file: str | None = None,
        files: Iterable[PathLike] = (),
        timeout: float | None = None,
        workdir: PathLike | None = None,
        keep: bool = False,
        prepare: Prepare | None = None,
        read: Callable[[Path], Any] | None = None,
        retries: int = 0,
        env: Mapping[str, Any] | None = None,
    ) -> None:
        try:
            self._extraction = Extraction(outputs, output_file, read)
            self._deck = Deck(args, template, files, prepare, env, self._extraction.files)
            self._retries = whole_number("retries", retries, 0)
            if timeout is not None and not (isinstance(timeout, Real) and 0 < timeout < math.inf):
                raise ValueError(f"timeout must be a positive number, got {timeout!r}")
        except (TypeError, ValueError, FileNotFoundError) as error:
            raise type(error)(f"Command: {error}") from None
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
        answers = [self._run(cells, cells, ThisMachine(), self._workdir)[0] for cells in rows]
        return read_answer(answers, len(answers)).values if answers else np.empty(0)

    def __repr__(self) -> str:
        return f"Command({self._deck.args!r})"

    @property
    def _signature(self) -> str:
        return self._deck.digest(*self._extraction.description)

    def _bind(self, inputs: Inputs, *, all_inputs: bool) -> "BoundCommand":
        """Check the placeholders against the inputs, before any run."""
        self._deck.check(inputs, all_inputs=all_inputs)
        return BoundCommand(self, inputs, self._workdir)

    def _run(
        self,
        cells: Mapping[str, Cell],
        arguments: dict[str, Any],
        site: Site,
        workdir: Path | None,
        on_launch: Callable[[Launch], None] | None = None,
    ) -> tuple[Any, float]:
        """The outputs of one run, and the seconds that its program took."""

        def write() -> Launch:
            if workdir is not None:
                workdir.mkdir(parents=True, exist_ok=True)
            folder = Path(tempfile.mkdtemp(prefix=FOLDER_PREFIX, dir=workdir))
            try:
                launch = self._deck.write(cells, arguments, folder)
            except RunFailed as failure:
                raise RunFailed(f"{failure} (its folder is {folder})") from failure.__cause__
            if on_launch is not None:
                on_launch(launch)
            return launch

        for tries_left in range(self._retries, -1, -1):
            ended = site.run(cells, write, self._timeout)
            try:
                if ended.fault:
                    raise RunFailed(ended.fault)
                outputs = self._extraction(ended.folder)
                break
            except RunFailed as failure:
                reason = f"{failure} ({last_words(ended.folder)})"
                if not tries_left:
                    raise RunFailed(reason) from failure.__cause__
                _LOG.warning("Trying again, as the model %s.", reason)
        if not (self._keep or ended.recorded):
            shutil.rmtree(ended.folder, ignore_errors=True)
        return outputs, ended.seconds


@dataclass(frozen=True)
class BoundCommand:
    """A command that knows which input each column holds, and where it runs."""

    command: Command
    inputs: Inputs
    workdir: Path | None
    """Where the runs' folders are made. None for the temporary folder of whoever makes them."""
    site: Site = field(default_factory=ThisMachine)
    on_launch: Callable[[Launch], None] | None = None

    def __call__(self, points: Array) -> TimedRuns:
        runs, inputs = TimedRuns(), self.inputs
        for point in points:
            values = cells_of(inputs, point), inputs.arguments(point)
            outputs, seconds = self.command._run(*values, self.site, self.workdir, self.on_launch)
            runs.append(outputs)
            runs.seconds += seconds
        return runs

    @property
    def deck(self) -> Deck:
        """What the program is given."""
        return self.command._deck

    @property
    def keep(self) -> bool:
        """Whether the folders of good runs stay."""
        return self.command._keep

    @property
    def timeout(self) -> float | None:
        """In seconds."""
        return self.command._timeout

    def read(self, folder: Path) -> Outputs:
        """The outputs in the folder of one run. Raises RunFailed if they cannot be read."""
        return read_answer([self.command._extraction(folder)], 1)


def _as_cell(value: Any) -> Cell:
    if isinstance(value, str) and read_number(value) is None:
        return value
    return float(value)
