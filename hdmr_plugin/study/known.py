"""Runs that were made before a study began: from a table, a result or a store."""

import math
import os
import warnings
from collections.abc import Mapping, Sequence, Sized
from typing import Any, NamedTuple

import numpy as np

from hdmr_plugin._types import Array, BoolArray
from hdmr_plugin.data.ranges import onto_bounds, outside, snapped
from hdmr_plugin.data.reader import read_runs
from hdmr_plugin.inputs import Inputs
from hdmr_plugin.models.cells import cells_of, point_of
from hdmr_plugin.models.log import Outcome, point_key
from hdmr_plugin.models.outputs import Names, default_output_names
from hdmr_plugin.models.record import RunRecord, inputs_of
from hdmr_plugin.store.run_store import Store

MOST_KNOWN_RUNS = 1000
"""Of those that others placed. The fit's time grows with the cube of the runs."""


class KnownRun(NamedTuple):
    """A run that costs nothing."""

    point: Array
    outcome: Outcome
    fidelity: int = 0
    own: bool = False
    """Whether an earlier call of the same study placed it, under the same laws."""


class Selection(NamedTuple):
    """The known runs of one model that a study starts from, and why it leaves others out."""

    foreign: Sequence[KnownRun] = ()
    """In a random order that does not depend on the one they came in."""
    own: Sequence[KnownRun] = ()
    """In the order in which they were made."""
    outside: int = 0
    blamed: tuple[str, ...] = ()
    """The inputs whose ranges those runs lie outside."""
    surplus: int = 0

    def describe(self) -> str:
        """A sentence for a result's message; empty if no run was known."""
        used = len(self.foreign) + len(self.own)
        if not (self.outside or self.surplus):
            kind = "known" if self.foreign else "stored"
            return f"{used} {kind} {'run was' if used == 1 else 'runs were'} reused." * bool(used)
        reasons = []
        if self.outside:
            reasons.append(f"{self.outside} lie outside the range of {' or '.join(self.blamed)}")
        if self.surplus:
            reasons.append(f"a random {self.surplus} were left out, to keep the fit affordable")
        count = used + self.outside + self.surplus
        return f"{used} of {count} known runs were reused: {', and '.join(reasons)}."


def select(runs: Sequence[KnownRun], inputs: Inputs) -> Selection:
    """The distinct `runs` of one model at which it could be run under `inputs`."""
    if not runs:
        return Selection()
    points, inside = placed(np.array([run.point for run in runs]), inputs)
    distinct: dict[bytes, KnownRun] = {}
    for row in np.flatnonzero(inside.all(axis=1)).tolist():
        run, key = runs[row]._replace(point=points[row]), point_key(points[row])
        distinct[key] = max(distinct.get(key, run), run, key=_precedence)
    others = [distinct[key] for key in sorted(distinct) if not distinct[key].own]
    order = np.random.default_rng(0).permutation(len(others))
    return Selection(
        foreign=[others[row] for row in order[:MOST_KNOWN_RUNS]],
        own=[run for run in distinct.values() if run.own],
        outside=len({point_key(point) for point in points[~inside.all(axis=1)]}),
        blamed=tuple(inputs.names[i] for i in np.flatnonzero(~inside.all(axis=0))),
        surplus=len(order[MOST_KNOWN_RUNS:]),
    )


def placed(points: Array, inputs: Inputs) -> tuple[Array, BoolArray]:
    """`points`, `(n, d)`, cleared of round-off, and which of their values the laws allow."""
    columns = zip(inputs.marginals, points.T, strict=True)
    points = np.column_stack([snapped(law, x) for law, x in columns])
    return points, ~outside(points, inputs) & (onto_bounds(points, inputs) == points)


def read_known_runs(known_runs: Any, inputs: Inputs, *, skip: bool) -> list[KnownRun]:
    """Check the `known_runs` argument of a method. Failed runs are kept only for `skip`."""
    if known_runs is None:
        return []
    if isinstance(known_runs, str | os.PathLike):
        runs = _from_store(known_runs, inputs)
    elif isinstance(known_runs, tuple | list) and len(known_runs) == 2:
        runs = _from_table(known_runs[0], known_runs[1], inputs, skip)
    elif isinstance(known_runs, RunRecord):
        runs = _from_result(known_runs, inputs)
    else:
        raise TypeError(
            "known_runs must be (X, Y), a result that holds its runs, or the path of a store, "
            f"got {type(known_runs).__name__}"
        )
    runs = [run for run in runs if skip or run.outcome.value is not None]
    found = select(runs, inputs)
    if found.outside and not found.foreign:
        raise ValueError(
            f"known_runs: all {found.outside} runs lie outside the range of "
            f"{' or '.join(found.blamed)}. Check their units and the order of the columns"
        )
    if found.outside:
        warnings.warn(f"known_runs: {found.describe()}", RuntimeWarning, stacklevel=4)
    return runs


def arranged(
    value: Array, own: Names | None, names: Names | None, shape: tuple[int, ...] | None
) -> Array:
    """A known run's outputs, named `own`, in the order of the study's `names`.

    A table may hold further columns. Unrelated names, such as a library's, are matched by position.
    `shape` is that of the runs before it.
    """
    if names and own and names != own and set(names) & set(own):
        position = {name: k for k, name in enumerate(own)}
        if missing := [name for name in names if name not in position]:
            raise ValueError(f"known_runs: they lack the output {missing[0]!r}")
        ordered = value.ravel()[[position[name] for name in names]]
        value = ordered.reshape(value.shape if len(names) == len(own) else -1)
    size = len(names) if names else value.size if shape is None else math.prod(shape)
    if value.size != size:
        raise ValueError(f"known_runs: they have {value.size} output(s), and the model {size}")
    return value


def in_known_order(names: Names, known: Names | None) -> Names:
    """A model's `names` for its outputs. Known runs were logged before, so their order stands."""
    if not known or not set(known) & set(names):
        return names
    if odd := set(known) ^ set(names):
        raise ValueError(f"known_runs: either they or the model lack the output {min(odd)!r}")
    return known


def _precedence(run: KnownRun) -> tuple[bool, bool, bytes]:
    """Among runs at one point. The outputs break a tie, so that the rows' order does not."""
    value = run.outcome.value
    return value is not None, run.own, b"" if value is None else value.tobytes()


def _from_store(path: str | os.PathLike[str], inputs: Inputs) -> list[KnownRun]:
    with Store(path, inputs, read_only=True) as store:
        return [KnownRun(run.point, run.outcome) for run in store.ended() if run.outcome]


def _from_result(result: Any, inputs: Inputs) -> list[KnownRun]:
    if set(inputs_of(result).names) != set(inputs.names):
        raise ValueError(
            f"known_runs is a result for the inputs {list(inputs_of(result).names)}, "
            f"not {list(inputs.names)}"
        )
    shape = np.shape(result.mean) or np.shape(result.values)[1:]  # An event has one mean.
    values = np.reshape(result.values, (-1, *shape))
    named = result.output_names != default_output_names(shape)
    names = result.output_names if named else None
    runs = [
        (x, Outcome.of(np.array(y), names=names))
        for x, y in zip(result.points, values, strict=True)
    ]
    runs += [(failure.point, Outcome(None, failure.reason)) for failure in result.failures]
    points = (point_of(inputs, cells_of(inputs_of(result), x)) for x, _ in runs)
    pairs = zip(points, runs, strict=True)
    return [KnownRun(point, outcome) for point, (_, outcome) in pairs if point is not None]


def _from_table(X: Any, Y: Any, inputs: Inputs, skip: bool) -> list[KnownRun]:
    if _is_empty(X):
        return []
    try:
        rows, _, order, guesses, _ = read_runs(X, Y, inputs, skip=skip)
    except (ValueError, TypeError) as error:
        raise ValueError(f"{error} (in known_runs)") from None
    if guesses:
        raise ValueError(f"known_runs: {' '.join(guesses)} No runs are spent on such a guess.")
    if lost := np.count_nonzero(~rows.placed):
        message = f"known_runs: {lost} of {len(rows)} rows lack an input, and were left out."
        warnings.warn(message, RuntimeWarning, stacklevel=5)
    rows = rows.where(rows.placed)
    # The study repeats a known run, and the model may break just beyond a bound.
    points = onto_bounds(rows.points[:, np.argsort(order)], inputs)
    values = rows.values.reshape(len(rows), *rows.output_shape)
    names = rows.output_names if rows.outputs_named else None
    pairs = zip(points, values, strict=True)
    return [KnownRun(point, Outcome.of(np.array(row), names=names)) for point, row in pairs]


def _is_empty(X: Any) -> bool:
    """Whether a table has no rows yet, as before the first round of a user's own loop."""
    columns = X.values() if isinstance(X, Mapping) else [X]
    return all(isinstance(column, Sized) and not len(column) for column in columns)
