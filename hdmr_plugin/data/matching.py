"""Matching the columns of a table to the inputs that the user describes."""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from hdmr_plugin._types import BoolArray
from hdmr_plugin.data.estimated_laws import snapped
from hdmr_plugin.data.rows import Rows
from hdmr_plugin.inputs import (
    Continuous,
    Discrete,
    Inputs,
    Marginal,
    Unordered,
    as_inputs,
    default_names,
)
from hdmr_plugin.inputs.groups import read_groups

_PLACEHOLDER = re.compile(r"[xXvq]\d+")  # What the libraries call a column that has no name.
_ROWS_PER_CATEGORY = 4  # With fewer, a column of text is more likely a name for each run.
_ROUNDING = 1e-3  # Of an input's range: what a file's digits may add to it.
_BEYOND_TAIL = 0.1  # Of the range between the 1e-6 quantiles. For a normal law, 5.7 sigma.


def read_law(
    argument: str, description: Any, names: tuple[str, ...] | None, size: int
) -> tuple[Inputs | None, list[str]]:
    """A law in the order, and under the names, of the table's columns; and any doubt about that."""
    if description is None:
        return None, []
    try:
        law = as_inputs(description, allow_dependent=True)
    except (TypeError, ValueError) as error:
        raise type(error)(str(error).replace("inputs", argument, 1)) from error
    named = isinstance(description, Mapping | Inputs) or hasattr(description, "getDescription")
    both = f"{argument} names {list(law.names)}, but the columns are {list(names or ())}"
    if len(law) != size:
        counts = f"{argument} describes {len(law)} inputs, but X has {size} columns"
        raise ValueError(f"{counts}: {both}" if named and names else counts)
    if names is None or names == law.names:
        return law, []
    order, doubts = list(range(size)), []
    if named and set(names) == set(law.names):
        order = [law.names.index(name) for name in names]
    elif named and any(a != b and a in law.names for a, b in zip(names, law.names, strict=True)):
        raise ValueError(both)
    elif named and not any(all(map(_PLACEHOLDER.fullmatch, own)) for own in (names, law.names)):
        doubts.append(f"{both}. They were matched by position.")
    groups = {label: tuple(map(order.index, group)) for label, group in law.groups.items()}
    reordered = replace(
        law,
        names=names,
        marginals=tuple(law.marginals[i] for i in order),
        groups=read_groups(None, names) if tuple(law.groups) == law.names else groups,
        copulas=tuple(replace(c, members=tuple(map(order.index, c.members))) for c in law.copulas),
    )
    return reordered, doubts


def matched(rows: Rows, law: Inputs | None) -> tuple[Rows, Inputs | None]:
    """The rows and their law, such that both write every category as the same numbers."""
    if law is None:
        _check_categories(rows)
        return rows, None
    points, labels, marginals = rows.points.copy(), dict(rows.labels), list(law.marginals)
    for i, (name, one) in enumerate(zip(law.names, law.marginals, strict=True)):
        if isinstance(one, Unordered):
            known = ~np.isnan(points[:, i])
            codes, code_of = np.unique(points[known, i], return_inverse=True)
            cells = [labels[i][code] for code in codes] if i in labels else codes
            try:
                points[known, i] = one.values(cells)[code_of]
            except ValueError as error:
                raise ValueError(f"X: the input {name!r}: {error}") from None
            labels[i] = dict(zip(one.atoms.tolist(), one.labels, strict=True))
        elif i in labels and isinstance(one, Continuous):
            raise ValueError(
                f"X: column {name!r} is not numeric, but its input is continuous: it holds "
                f"{list(labels[i].values())!r:.200}"
            )
        else:
            marginals[i] = labelled(one, labels.get(i))
    return replace(rows, points=points, labels=labels), replace(law, marginals=tuple(marginals))


def as_themselves(rows: Rows) -> Rows:
    """With categories that are numbers written as those numbers, as a `Categorical` has them."""
    points, labels = rows.points.copy(), dict(rows.labels)
    for i, own in rows.labels.items():
        if all(isinstance(label, Real) for label in own.values()):
            points[:, i] = [own.get(code, np.nan) for code in points[:, i]]
            labels[i] = {float(label): label for label in sorted(own.values())}
    return replace(rows, points=points, labels=labels)


def misspelt(rows: Rows) -> list[str]:
    """A sentence for each set of labels that differ only in letter case or blanks."""
    names, sentences = rows.names or default_names(rows.points.shape[1]), []
    for i, labels in rows.labels.items():
        alike = defaultdict(list)
        for label in labels.values():
            alike["".join(str(label).split()).casefold()].append(repr(label))
        sentences += [
            f"The column {names[i]!r} has the labels {' and '.join(some)}, which were taken as "
            "different categories. If they are one, spell them alike."
            for some in alike.values()
            if len(some) > 1
        ]
    return sentences


def labelled(law: Marginal, labels: dict[float, Any] | None) -> Marginal:
    """A law on the numbers of a column of categories, as one on their labels."""
    if labels is None or type(law) is not Discrete or not set(law.atoms) <= labels.keys():
        return law
    own = (labels[atom] if labels[atom] == atom else str(labels[atom]) for atom in law.atoms)
    return Unordered(law.atoms, law.probabilities, tuple(own))


def coded_like(rows: Rows, law: Inputs, argument: str) -> Inputs:
    """Another law than that of the rows, with their numbers for its categories."""
    marginals = list(law.marginals)
    for i, labels in rows.labels.items():
        if isinstance(one := marginals[i], Unordered):
            own = Unordered(np.array(list(labels)), np.ones(len(labels)), tuple(labels.values()))
            try:
                marginals[i] = one.coded_as(own)
            except ValueError as error:
                raise ValueError(f"{argument}: the column {law.names[i]!r}: {error}") from None
    return replace(law, marginals=tuple(marginals))


def _check_categories(rows: Rows) -> None:
    names = rows.names or default_names(rows.points.shape[1])
    for i in rows.labels:
        levels = len(np.unique(rows.points[:, i]))
        if levels > max(len(rows) / _ROWS_PER_CATEGORY, 2):
            raise ValueError(
                f"X: column {names[i]!r} is not numeric and has {levels} different values in "
                f"{len(rows)} rows, too many for categories; is it a label, or misread text?"
            )


def within(rows: Rows, law: Inputs) -> Rows:
    """Without the rows that the inputs cannot give."""
    return rows.where(outside(rows, law).sum(axis=1) == 0)


def outside(rows: Rows, law: Inputs) -> BoolArray:
    """Which values, `(n, d)`, the inputs cannot take."""
    found = []
    for one, reach, column in zip(law.marginals, law.reach.T, rows.points.T, strict=True):
        if isinstance(one, Discrete):
            found.append(~np.isin(snapped(one, column), one.atoms) & ~np.isnan(column))
            continue
        support, outwards = np.array([one.lower, one.upper]), np.ptp(reach) * np.array([-1, 1])
        bulk = np.ptp(one.quantile([0.01, 0.99])) * np.array([-1, 1])
        ends = support + _ROUNDING * bulk, reach + _BEYOND_TAIL * outwards
        low, high = np.where(np.isfinite(support), *ends)
        found.append((column < low) | (column > high))
    return np.column_stack(found) & ~np.isin(range(len(law)), law.seeds)
