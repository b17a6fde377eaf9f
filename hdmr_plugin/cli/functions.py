"""Python models that a study file names, and the processes that run them."""

import importlib
import importlib.util
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import ExitStack, contextmanager, redirect_stdout
from dataclasses import dataclass, replace
from functools import cache, reduce
from pathlib import Path
from typing import Any

from hdmr_plugin._types import Array
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.models.kinds import Model, Pointwise, as_model
from hdmr_plugin.models.signals import STOP_SIGNALS


@dataclass(frozen=True)
class NamedFunction:
    """`file.py:name` or `package.module:name`. Each process imports it for itself."""

    reference: str
    folder: Path
    pointwise: bool
    named: bool
    inputs: Inputs

    def as_model(self, output_names: tuple[str, ...] | None) -> Model:
        """Import the function now, so that a mistake shows before any run."""
        model = as_model(self._function(), self.inputs)
        return replace(model, function=self, output_names=output_names)

    def __call__(self, points: Array) -> Any:
        function = self._function()
        with redirect_stdout(sys.stderr):  # Standard output is for the result alone.
            if isinstance(function, Pointwise):
                return function.bound(self.inputs).each(points)
            return function(points)

    def _function(self) -> Any:
        function = _imported(self.reference, self.folder)
        if isinstance(function, Pointwise):
            return replace(function, named=function.named or self.named)
        return Pointwise(function, self.named) if self.pointwise or self.named else function


@dataclass(frozen=True)
class Hook:
    """A program's `prepare` or `read`, named in the same way."""

    reference: str
    folder: Path

    def __post_init__(self) -> None:
        _imported(self.reference, self.folder)  # A mistake shows before any run.

    @property
    def __wrapped__(self) -> Any:
        return _imported(self.reference, self.folder)

    def __call__(self, *args: Any) -> Any:
        return self.__wrapped__(*args)


@cache
def _imported(reference: str, folder: Path) -> Any:
    place, _, name = reference.rpartition(":")
    if not place or not name:
        raise ValueError(f"function must be 'file.py:name' or 'module:name', got {reference!r}")
    path = folder / place
    sys.path.insert(0, str(path.parent if place.endswith(".py") else folder))
    try:
        with redirect_stdout(sys.stderr):
            module = _run_file(path) if place.endswith(".py") else importlib.import_module(place)
        function = reduce(getattr, name.split("."), module)
    except (Exception, SystemExit) as error:
        raise ValueError(f"function {reference!r} cannot be loaded: {error!r}") from error
    if not callable(function):
        raise ValueError(f"function {reference!r} is not callable")
    return function


def _run_file(path: Path) -> Any:
    spec = importlib.util.spec_from_file_location(path.stem, path)
    assert spec is not None and spec.loader is not None  # noqa: PT018  (true of any .py path)
    module = importlib.util.module_from_spec(spec)
    sys.modules.setdefault(path.stem, module)
    spec.loader.exec_module(module)
    return module


@contextmanager
def process_pool(workers: int) -> Iterator[Executor]:
    """Workers that neither hold up Ctrl-C nor outlive the command."""
    context = multiprocessing.get_context("spawn")  # Forking is unsafe once BLAS has threads.
    with _stop_signals_held():  # Its resource tracker starts now, and stays deaf to them.
        pool = ProcessPoolExecutor(workers, context, initializer=_follow_parent)
    with pool:
        try:
            yield pool
        except KeyboardInterrupt:
            for worker in multiprocessing.active_children():
                worker.terminate()
            raise


@contextmanager
def _stop_signals_held() -> Iterator[None]:
    with ExitStack() as restore:
        if sys.platform != "win32":
            before = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
            restore.callback(signal.pthread_sigmask, signal.SIG_SETMASK, before)
        yield


def _follow_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    for number in set(STOP_SIGNALS) - {signal.SIGTERM}:  # The command stops us with that one.
        if signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, lambda *signal_and_frame: None)

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
