"""The reader of a user's table of runs, for every method that takes one."""

import re
from collections.abc import Mapping, Sized
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from hdmr_plugin._wording import listed
from hdmr_plugin.data.matching import guessed_codes, matched, misspelt
from hdmr_plugin.data.rows import RawTable, Rows, distinct_names, refuse_missing
from hdmr_plugin.data.size import MOST_INPUTS, Fewest, check_rows, check_width
from hdmr_plugin.inputs import Inputs, Unordered, as_inputs, default_names
from hdmr_plugin.inputs.groups import read_groups
from hdmr_plugin.inputs.libraries import is_salib_problem

if TYPE_CHECKING:
    from pandas import DataFrame

_PLACEHOLDER = re.compile(r"[xXvq]\d+")  # What the libraries call a column that has no name.


class Reading(NamedTuple):
    """A table, and the law of its columns.

    Attributes
    ----------
    rows : Rows
        Those outside the law's ranges too.
    law : Inputs or None
        In the order, and under the names, of the columns.
    order : list of int
        For each column, the position of its input as the user described them.
    guesses : list of str
        A sentence for each thing that the table left open.
    omissions : list of str
        A sentence on the further columns that may have been inputs too, if there are any.
    """

    rows: Rows
    law: Inputs | None
    order: list[int]
    guesses: list[str]
    omissions: list[str]


def read_runs(X: Any, Y: Any, inputs: Any, *, skip: bool, fewest: Fewest | None = None) -> Reading:
    """Read a table, and match its columns to the `inputs` if there are any.

    Parameters
    ----------
    X, Y, inputs
        As the user gave them.
    skip : bool
        Whether rows with NaN or infinity are allowed.
    fewest : callable, optional
        How many rows so many inputs need. It is asked before any work is done for each column.

    Returns
    -------
    Reading
    """
    declared = _declared_names(inputs)
    table = RawTable.of(X, Y, declared)
    count, width = table.frame.shape
    if fewest:
        check_rows(count, size := min(width, len(declared) or width), fewest)
        if size > MOST_INPUTS:
            cells = table.frame.to_numpy(na_value=np.nan)
            check_width(min(size, int((cells != cells[0]).any(axis=0).sum())), count)
    if inputs is None:
        rows = table.rows()
        if not skip:
            refuse_missing(rows, rows.names)
        return Reading(matched(rows, None)[0], None, list(range(width)), misspelt(rows), [])

    described = _as_inputs("inputs", inputs)
    omissions = []
    if columns := _columns_by_name(described, inputs, table.names):
        omissions = _omissions(table, described)
        frame = _with_inputs(table.frame, columns, described)
        table = table._replace(frame=frame, names=tuple(frame.columns))
    law, order, guesses = _in_order_of("inputs", described, inputs, table.names, table.width)
    rows = table.rows([i for i, one in enumerate(law.marginals) if isinstance(one, Unordered)])
    if not skip:
        refuse_missing(rows, law.names)
    return Reading(*matched(rows, law), order, guesses + guessed_codes(rows, law), omissions)


def read_law(
    argument: str, description: Any, names: tuple[str, ...] | None, size: int
) -> tuple[Inputs | None, list[str]]:
    """Another law for the `size` columns of a table that has been read; and any guess about it."""
    if description is None:
        return None, []
    law = _as_inputs(argument, description)
    law, _, guesses = _in_order_of(argument, law, description, names, size)
    return law, guesses


def _as_inputs(argument: str, description: Any) -> Inputs:
    try:
        return as_inputs(description, allow_dependent=True)
    except (TypeError, ValueError) as error:
        raise type(error)(str(error).replace("inputs", argument, 1)) from error


def _declared_names(description: Any) -> list[Any]:
    """The inputs' names, as far as they show before the laws are tabulated, which is slow."""
    if isinstance(description, Inputs):
        return list(description.names)
    if is_salib_problem(description):
        description = description["bounds"]
    elif isinstance(description, Mapping):
        return list(description)
    if hasattr(description, "getDescription"):
        return list(description.getDescription())
    return list(default_names(len(description))) if isinstance(description, Sized) else []


def _is_named(law: Inputs, description: Any) -> bool:
    """A plain list of laws has no names of its own, and takes those of the columns."""
    return isinstance(description, Mapping | Inputs) or law.names != default_names(len(law))


def _columns_by_name(
    law: Inputs, description: Any, names: tuple[str, ...] | None
) -> dict[str, int]:
    """Where the inputs' columns are, if each input that varies has one of its name."""
    if names is None or (len(names) == len(law) and not _is_named(law, description)):
        return {}
    if not {law.names[i] for i in law.varying} <= set(names):
        return {}
    columns = [k for k, name in enumerate(names) if name in law.names]
    return dict(zip(distinct_names([names[k] for k in columns], "X"), columns, strict=True))


def _with_inputs(frame: "DataFrame", columns: dict[str, int], law: Inputs) -> "DataFrame":
    """Only those `columns`, and one for each fixed input that has none."""
    frame = frame.iloc[:, list(columns.values())].set_axis(list(columns), axis=1)
    for i, (name, one) in enumerate(zip(law.names, law.marginals, strict=True)):
        if name not in columns:
            frame.insert(i, name, one.lower)
    return frame


def _omissions(table: RawTable, law: Inputs) -> list[str]:
    """Of the further columns, text, counters and the outputs are expected. Quantities are not."""
    names, taken = table.names or (), {*law.names, *(table.outputs.names or ())}
    kinds = zip(names, table.frame.dtypes, strict=True)
    further = [k for k, (name, kind) in enumerate(kinds) if name not in taken and kind.kind == "f"]
    values = table.frame.iloc[:, further].to_numpy(dtype=float, na_value=np.nan)
    if not (left := np.compress((np.modf(values)[0] ** 2 > 0).any(axis=0), further)).size:
        return []
    return [
        f"{_both('inputs', law, names)}, so {listed([names[k] for k in left])} took no part. If "
        "the model depends on a column, describe it in inputs."
    ]


def _in_order_of(
    argument: str, law: Inputs, description: Any, names: tuple[str, ...] | None, size: int
) -> tuple[Inputs, list[int], list[str]]:
    """The `law`, `order` and `guesses` of a `Reading`, for columns that are all inputs."""
    named = names is not None and _is_named(law, description)
    names = None if names is None or "" in names else distinct_names(names, "X")
    missing = sorted(set(law.names).difference(names or ()), key=law.names.index)
    mismatch = f"X has no column for {missing!s:.300}: {_both(argument, law, names or ())}"
    if len(law) != size:
        counts = (
            f"{argument} describes {len(law)} inputs, so X must have shape (n, {len(law)}), but it "
            f"has {size} columns"
        )
        found = mismatch if missing else _both(argument, law, names or ())
        raise ValueError(f"{counts}. {found}" if named else counts)
    order, guesses = list(range(size)), []
    if names is None or names == law.names:
        return law, order, []
    # An OpenTURNS sample calls its columns v0, v1, ... if the user does not name them.
    named &= not (missing and names == tuple(f"v{k}" for k in range(size)))
    if named and not missing:
        order = [law.names.index(name) for name in names]
    elif named and any(a != b and a in law.names for a, b in zip(names, law.names, strict=True)):
        raise ValueError(mismatch)
    elif named and not any(all(map(_PLACEHOLDER.fullmatch, own)) for own in (names, law.names)):
        guesses.append(f"{mismatch}, so they can only be matched by position.")
    groups = {label: tuple(map(order.index, group)) for label, group in law.groups.items()}
    reordered = replace(
        law.independent(),
        names=names,
        marginals=tuple(law.marginals[i] for i in order),
        groups=read_groups(None, names) if tuple(law.groups) == law.names else groups,
    )
    return reordered.joined_as(law, np.argsort(order).tolist()), order, guesses


def _both(argument: str, law: Inputs, names: tuple[str, ...]) -> str:
    return f"{argument} names {list(law.names)!s:.300}, but the columns are {list(names)!s:.300}"
