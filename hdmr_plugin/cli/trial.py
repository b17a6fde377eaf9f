"""`try`: one run at the centre, with all that went in and came out."""

import shlex
import sys
import tempfile
import traceback
from argparse import Namespace
from collections.abc import Iterable
from contextlib import redirect_stdout
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import TextIO

import numpy as np

from hdmr_plugin._types import Array
from hdmr_plugin._wording import roughly
from hdmr_plugin.cli.console import Exit, say
from hdmr_plugin.cli.study_file import StudyFile
from hdmr_plugin.inputs import Continuous, Marginal
from hdmr_plugin.models.command import BoundCommand
from hdmr_plugin.models.deck import Deck, Launch
from hdmr_plugin.models.errors import RunFailed
from hdmr_plugin.models.kinds import Model
from hdmr_plugin.models.outputs import default_output_names
from hdmr_plugin.models.scheduler import Scheduler, SchedulerError
from hdmr_plugin.store.recovery import recovering
from hdmr_plugin.store.run_store import Store
from hdmr_plugin.study.execution import Report, call, check_scheduler, followers

_ENDS_SHOWN = 10  # Of a longer list, such as a mesh or a series, only this many lines at each end.


def try_(options: Namespace) -> int:
    """Make one run, with each input at its median, or at a central row of its draws."""
    file, out = StudyFile.read(options.study), sys.stdout
    file.study(by_hand=True)  # Its settings are checked too.
    model, inputs = file.model(keep=True), file.inputs
    point = np.array([_median(law) for law in inputs.marginals])
    for cloud in inputs.clouds:
        point[list(cloud.members)] = cloud.centre
    _show(out, "Inputs", (f"{name} = {x}" for name, x in inputs.arguments(point).items()))
    if isinstance(command := model.function, BoundCommand):
        shown = replace(command, on_launch=lambda launch: _show_launch(out, command.deck, launch))
        model = replace(model, function=shown)
    with redirect_stdout(sys.stderr):
        scheduler = file.scheduler
        report = _as_a_job(model, point, scheduler) if scheduler else call(model, point[None])
    if report.misuse or (outcome := report.outcomes[0]).value is None:
        error = report.error
        if cause := error.__cause__ if isinstance(error, RunFailed) else error:
            traceback.print_exception(cause)
        say(f"error: The model {report.misuse or outcome.reason}.")
        return Exit.MODEL_FAILED
    values = outcome.value.ravel().tolist()
    names = outcome.names or model.output_names or default_output_names(outcome.value.shape)
    if len(names) != len(values):
        raise ValueError(f"the outputs are named {list(names)}, but the model gives {len(values)}")
    _show(out, "Read", (f"{name} = {x}" for name, x in zip(names, values, strict=True)))
    print(f"The run took {roughly(outcome.seconds, 3)} s.")
    return Exit.OK


def _as_a_job(model: Model, point: Array, scheduler: Scheduler) -> Report:
    """No later call could take this job up, so it must not outlive an error or a stop."""
    with tempfile.TemporaryDirectory() as folder:
        check_scheduler(scheduler, model, path := Path(folder, "trial"))
        assert isinstance(model.function, BoundCommand)
        with (
            Store(path, model.function.inputs) as store,
            recovering([model], store, scheduler) as running,
            followers(1, running) as pool,
        ):
            try:
                report = pool.submit(call, running[0], point[None]).result()
                store.write(0, report.points, report.outcomes or [None])
                return report
            except (KeyboardInterrupt, SchedulerError) as error:
                stop = error  # A call that ends in peace cancels its jobs.
    raise stop


def _median(law: Marginal) -> float:
    median = law.quantile([0.5])[0]
    return float(f"{median:.12g}") if isinstance(law, Continuous) else median  # Less round-off.


def _show_launch(out: TextIO, deck: Deck, launch: Launch) -> None:
    for name, lines in groupby(deck.filled_lines(launch), key=lambda line: line[0]):
        _show(out, f"Filled in {name}", (f"{number:4}| {text}" for _, number, text in lines))
    variables = [f"{name}={shlex.quote(text)}" for name, text in launch.env.items()]
    _show(out, f"Command, in {launch.folder}", [" ".join([*variables, shlex.join(launch.args)])])


def _show(out: TextIO, heading: str, items: Iterable[str]) -> None:
    lines = "\n".join(items).splitlines()
    if (hidden := len(lines) - 2 * _ENDS_SHOWN) > _ENDS_SHOWN:
        lines[_ENDS_SHOWN:-_ENDS_SHOWN] = [f"... {hidden} more lines"]
    print(f"{heading}:", *lines, sep="\n  ", file=out, flush=True)
