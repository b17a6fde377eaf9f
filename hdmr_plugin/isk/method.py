"""`isk_gsa`: Sobol' indices from runs that were already made."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from hdmr_plugin._checks import failure_policy, whole_number
from hdmr_plugin._threads import single_threaded
from hdmr_plugin.inputs import Inputs, as_inputs, default_names
from hdmr_plugin.inputs.groups import read_groups
from hdmr_plugin.isk.analysis import analyse
from hdmr_plugin.isk.laws import EstimatedLaw
from hdmr_plugin.isk.result import IskResult
from hdmr_plugin.isk.table import read_table


def isk_gsa(
    X: Any,
    Y: Any,
    *,
    inputs: Any = None,
    target: Any = None,
    groups: Any = None,
    estimator: Literal["corrected", "paper"] = "corrected",
    on_failure: Literal["raise", "skip"] = "raise",
    seed: int = 0,
) -> IskResult:
    """Estimate first-order and total Sobol' indices from a table of runs, with no new ones.

    Parameters
    ----------
    X : array_like or pandas.DataFrame, shape (n, d)
        A row for each run: a random sample, a design, or a Markov chain in its own order.
        Columns of text or of pandas' category type are unordered categories.
    Y : array_like or pandas object, shape (n,) or (n, q)
        The outputs; a column for each step of a time series.
    inputs : distribution, SALib problem, list or dict, optional
        The law that the rows were drawn from, which may be dependent; see `cut_hdmr`. Knowing it
        makes the indices far more accurate. Left out, it is estimated from `X`. Categories count
        0, 1, ... in sorted order, or in the order of a pandas category type.
    target : distribution, SALib problem, list or dict, optional
        Another law of the inputs, under which to give the statistics.
    groups : dict or list, optional
        Inputs that share an index; see `cut_hdmr`.
    estimator : {"corrected", "paper"}
        "paper" is the biased estimator as DeCarlo et al. print it, for comparing methods.
    on_failure : {"raise", "skip"}
        Whether rows with NaN or infinity are an error, or are dropped.
    seed : int

    Returns
    -------
    IskResult
        With `second_order` too if the inputs are independent, there is no `target` and the
        estimator is the corrected one.

    Warns
    -----
    UserWarning
        If the runs cannot support totals, are worth too few draws, or disagree with `inputs`.
        `converged` is then False.
    """
    if estimator not in ("corrected", "paper"):
        raise ValueError(f'estimator must be "corrected" or "paper", got {estimator!r}')
    skip = failure_policy(on_failure) == "skip"
    rng = np.random.default_rng(whole_number("seed", seed, 0))
    with single_threaded():
        table = read_table(X, Y, skip=skip)
        size = table.points.shape[1]
        given = _read_law("inputs", inputs, table.names, size)
        wanted = _read_law("target", target, table.names or (given.names if given else None), size)
        described = given or wanted
        names = described.names if described else table.names or default_names(size)
        members = described.groups if described and groups is None else read_groups(groups, names)
        law = (
            replace(given, groups=members) if given else EstimatedLaw.of(table, names, members, rng)
        )
        wanted = wanted and replace(wanted, groups=members)
        result, faults = analyse(table, law, wanted, as_printed=estimator == "paper", rng=rng)
    for fault in faults:
        warnings.warn(fault, stacklevel=2)
    return result


def _read_law(
    argument: str, description: Any, names: tuple[str, ...] | None, size: int
) -> Inputs | None:
    """A law with its inputs in the order, and under the names, of the table's columns."""
    if description is None:
        return None
    try:
        law = as_inputs(description, allow_dependent=True)
    except (TypeError, ValueError) as error:
        raise type(error)(str(error).replace("inputs", argument, 1)) from error
    if len(law) != size:
        raise ValueError(f"{argument} describes {len(law)} inputs, but X has {size} columns")
    if names is None or names == law.names:
        return law
    named = isinstance(description, Mapping | Inputs) or hasattr(description, "getDescription")
    order = list(range(size))
    if named and set(names) == set(law.names):
        order = [law.names.index(name) for name in names]
    elif named and any(a != b and a in law.names for a, b in zip(names, law.names, strict=True)):
        raise ValueError(f"{argument} names {list(law.names)}, but the columns are {list(names)}")
    groups = {label: tuple(map(order.index, group)) for label, group in law.groups.items()}
    return Inputs(
        names,
        tuple(law.marginals[i] for i in order),
        read_groups(None, names) if tuple(law.groups) == law.names else groups,
        tuple(replace(c, members=tuple(map(order.index, c.members))) for c in law.copulas),
    )
