"""Reading the runs that ended for an earlier call, which could not record them."""

import hashlib
import logging
import os
import tempfile
import time
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from hdmr_plugin._types import Array
from hdmr_plugin.models.cells import cells_of, point_of
from hdmr_plugin.models.command import BoundCommand
from hdmr_plugin.models.errors import RunFailed
from hdmr_plugin.models.kinds import Model
from hdmr_plugin.models.log import Outcome
from hdmr_plugin.models.processes import ThisMachine
from hdmr_plugin.models.register import Register, is_running
from hdmr_plugin.models.scheduler import Scheduler, SchedulerError
from hdmr_plugin.store.job_notes import how_to_cancel, jobs_key, noted_jobs
from hdmr_plugin.store.run_store import Store
from hdmr_plugin.store.spool import spooling

_POLL_SECONDS = 0.1
_LOG = logging.getLogger("hdmr_plugin")


@contextmanager
def recovering(
    models: Sequence[Model], store: Store | None, scheduler: Scheduler | None = None
) -> Iterator[list[Model]]:
    """The models, by fidelity, such that no finished work is paid twice.

    On entry, the folders of programs that ended well are read into the store, and programs that
    outlived a killed call are waited for. From then on, a folder stays until its run is committed.
    The answers of a main model in Python go through a spool to the same end. With a `scheduler`,
    programs run as jobs, and those of earlier calls are taken up.
    """
    kept = list(models)
    with ExitStack() as stack:
        for fidelity, model in enumerate(models):
            if store is not None and isinstance(model.function, BoundCommand):
                command = _registered(model.function, store, fidelity, scheduler)
                kept[fidelity] = replace(model, function=stack.enter_context(command))
            elif store is not None and fidelity == 0:
                kept[fidelity] = stack.enter_context(spooling(model, store))
        yield kept


@contextmanager
def _registered(
    command: BoundCommand, store: Store, fidelity: int, scheduler: Scheduler | None
) -> Iterator[BoundCommand]:
    if scheduler:  # Each node has a temporary folder of its own.
        command = replace(
            command, workdir=command.workdir or store.path.resolve().with_suffix(".runs")
        )
    workdir = (command.workdir or Path(tempfile.gettempdir())).resolve()
    register = Register(_register_path(workdir, store, fidelity), command.deck.recipe())
    if not register.create():
        if scheduler:
            raise SchedulerError(f"{register.path} is another user's: choose another workdir")
        yield command
        return
    _point_out_jobs(store, fidelity, register.path if scheduler else None)

    def strike(committed: int, point: Array) -> None:
        if committed == fidelity:
            for record in register.records(cells_of(store.inputs, point)):
                register.strike(record, keep=command.keep)

    def recover(but: Collection[Path] = ()) -> None:
        records = (record for record in _settled(register) if record not in but)
        if count := sum(_recover(record, register, command, store, fidelity) for record in records):
            _LOG.info("Read %d finished run(s) from their folders in %s.", count, workdir)

    store.on_commit.append(strike)
    try:
        if scheduler is None:
            recover()
            yield replace(command, site=ThisMachine(register))
            return
        from hdmr_plugin.store.jobs import Jobs  # It imports PSI/J, which is an extra.

        with Jobs(scheduler, command.timeout, register, store, fidelity) as jobs:
            recover(but=list(jobs.inherited.values()))
            yield replace(command, site=jobs)
        recover()  # The study may have ended without asking for some inherited runs.
    finally:
        store.on_commit.remove(strike)
        with suppress(OSError):  # It stays if it holds records.
            register.path.rmdir()


def _point_out_jobs(store: Store, fidelity: int, followed: Path | None) -> None:
    """Those that this call cannot take up, as they lie outside the register `followed`."""
    noted = noted_jobs(store.path, store.noted(jobs_key(fidelity)))
    if left := [job for job in noted if job.state != "ended" and job.folder.parent != followed]:
        _LOG.warning(
            "The scheduler, the workdir or the store's place has changed, so these jobs of an "
            "earlier call are not waited for: %s",
            how_to_cancel(left),
        )


def _register_path(workdir: Path, store: Store, fidelity: int) -> Path:
    """A new store or a copy gets a new register; moving it with its folders does not."""
    place = str(store.path.resolve())
    with suppress(ValueError):  # On another drive
        place = os.path.relpath(place, workdir.resolve())
    owner = ascii((store.noted("identity"), place, fidelity))
    return workdir / f".hdmr-{hashlib.sha256(owner.encode()).hexdigest()[:16]}"


def _settled(register: Register) -> Iterator[Path]:
    """Each record, once its program is no longer running."""
    left, announced = register.records(), False
    while left:
        running = [record for record in left if is_running(record)]
        yield from (record for record in left if record not in running)
        if left := running:
            if not announced:
                folders = ", ".join(str(register.folder_of(record)) for record in left)
                _LOG.warning(
                    "Waiting for programs that an earlier call left running in %s.", folders
                )
                announced = True
            time.sleep(_POLL_SECONDS)


def _recover(
    record: Path, register: Register, command: BoundCommand, store: Store, fidelity: int
) -> bool:
    """Whether the record's run was new to the store."""
    if (ending := register.ending(record)) is None:
        register.strike(record, keep=True)
        return False
    if (point := point_of(store.inputs, ending.cells)) is None:
        return False
    if (known := store.outcome(fidelity, point)) is not None and known.value is not None:
        register.strike(record, keep=command.keep)
        return False
    try:
        values, names = command.read(ending.folder)
    except RunFailed:
        return False  # The record stays, for the call in which the reading has been mended.
    outcome = Outcome.of(values[0, ...], ending.seconds, names)
    return outcome.value is not None and store.restore(fidelity, point, outcome)
