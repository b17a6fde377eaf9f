"""SALib's arguments, read for `hdmr_plugin`."""

from collections.abc import Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from contextlib import contextmanager
from numbers import Number
from typing import Any

import numpy as np

from hdmr_plugin._arrays import check_pairing, unmasked
from hdmr_plugin._checks import whole_number
from hdmr_plugin._types import Array

from .._common import Wording

WORDING = Wording(
    {
        "does not agree with inputs": "does not agree with the problem",
        "indices are for inputs": "indices are for the problem's distributions",
        "narrow the inputs": "narrow the problem's bounds",
        r"(?<=[Gg]ive )inputs(?= if)": "the problem's bounds and dists",
        "give the table to cut_hdmr as known_runs": (
            "call ProblemSpec.run_cut_hdmr(model, known_runs=(X, Y)); or sample with a larger N, "
            "which keeps the rows of cut_hdmr.sample so far"
        ),
    }
)

HDMR_KEYWORDS = frozenset({"maxorder", "maxiter", "m", "K", "R", "alpha", "lambdax"})
"""Those of `hdmr.analyze`, which tune a fit that is not made here."""


def read_seed(seed: Any) -> int:
    """Any seed of SALib's as a whole number. None counts as 0, and a Generator is drawn from."""
    if seed is None or isinstance(seed, bool):
        return int(seed or 0)
    if isinstance(seed, Number | str):
        return whole_number("seed", seed, 0)
    return int(np.random.default_rng(seed).integers(2**32))


def one_output(X: Any, Y: Any) -> Array:
    """`Y` as `(n,)`, row for row with `X`. A `ProblemSpec` with one output hands over `(n, 1)`."""
    check_pairing(X, Y)
    values = np.asarray(unmasked(Y), dtype=float)
    if values.ndim == 2 and values.shape[1] == 1:
        return values[:, 0]
    if values.ndim != 1:
        raise ValueError(
            f"Y must hold one output, but has shape {values.shape}: analyze one column at a "
            "time, or let a ProblemSpec do so"
        )
    return values


@contextmanager
def in_processes(nprocs: int | None, options: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """The options of a method, with what makes it run its model in `nprocs` processes."""
    if nprocs is None or (nprocs := whole_number("nprocs", nprocs, 1)) == 1:
        yield options
        return
    if options.get("executor") is not None:
        raise TypeError("give nprocs or executor, but not both")
    with _DillPool(nprocs) as pool:
        yield {"batch_size": nprocs} | options | {"executor": pool}


class _DillPool(ProcessPoolExecutor):
    """Sends its tasks as SALib's own pool does, so that a model may be a lambda or a closure."""

    def submit(self, function: Any, /, *args: Any, **kwargs: Any) -> Future[Any]:
        import dill

        return super().submit(_call, dill.dumps((function, args, kwargs)))


def _call(task: bytes) -> Any:
    import dill

    function, args, kwargs = dill.loads(task)
    return function(*args, **kwargs)
