"""Matching the values in a table, its categories above all, to the laws of the inputs."""

import unicodedata
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from hdmr_plugin._types import Array
from hdmr_plugin.data.ranges import outside, snapped
from hdmr_plugin.data.rows import Rows
from hdmr_plugin.inputs import Continuous, Discrete, Inputs, Marginal, Unordered, default_names

_ROWS_PER_CATEGORY = 4  # With fewer, a column of text is more likely a name for each run.


def matched(rows: Rows, law: Inputs | None) -> tuple[Rows, Inputs | None]:
    """The rows, cleared of round-off, and their law, with the same numbers for every category."""
    if law is None:
        _check_categories(rows)
        return rows, None
    points, labels, marginals = rows.points.copy(), dict(rows.labels), list(law.marginals)
    for i, (name, one) in enumerate(zip(law.names, law.marginals, strict=True)):
        own, known = labels.pop(i, None), ~np.isnan(points[:, i])
        if isinstance(one, Unordered):
            codes, code_of = np.unique(points[known, i], return_inverse=True)
            cells = [_as_label(own[code] if own else code, one) for code in codes]
            try:
                points[known, i] = one.values(cells)[code_of]
            except ValueError as error:
                raise ValueError(f"X: the input {name!r}: {error}") from None
            labels[i] = dict(zip(one.atoms.tolist(), one.labels, strict=True))
            continue
        if own and (numbers := _own_numbers(own, one)) is not None:
            points[known, i] = numbers[np.searchsorted(list(own), points[known, i])]
            own = dict(sorted(zip(numbers.tolist(), own.values(), strict=True)))
        elif own and isinstance(one, Continuous):
            raise ValueError(
                f"X: column {name!r} is not numeric, but its input is continuous: it holds "
                f"{list(own.values())!r:.200}"
            )
        points[:, i] = snapped(one, points[:, i])
        if own and isinstance(one, Discrete):
            labels[i], marginals[i] = own, labelled(one, own)
    return replace(rows, points=points, labels=labels), replace(law, marginals=tuple(marginals))


def guessed_codes(rows: Rows, law: Inputs) -> list[str]:
    """A sentence for each column of text whose law is on numbers, but not on one for each label."""
    return [
        f"The column {law.names[i]!r} has the labels {list(own.values())!r:.200}, which can only "
        "stand for 0, 1, ... in that order, but its law has other values. Give a Categorical."
        for i, own in rows.labels.items()
        if type(one := law.marginals[i]) is Discrete
        and _own_numbers(own, one) is None
        and one.atoms.tolist() != list(own)
    ]


def _as_label(cell: Any, law: Unordered) -> Any:
    """A cell as `law.values` takes it: a label's text, or else the number that stands for one."""
    if not isinstance(cell, Real) and str(cell) in map(str, law.labels):
        return str(cell)
    with suppress(TypeError, ValueError):
        number = snapped(law, np.array(float(cell))).item()
        if number in law.atoms:
            return number
    return cell


def _own_numbers(labels: dict[float, Any], law: Marginal) -> Array | None:
    """The categories as numbers, unless they are none or the law is on their codes instead."""
    try:
        numbers = snapped(law, np.array(list(labels.values()), dtype=float))
    except (TypeError, ValueError):
        return None
    on_codes = isinstance(law, Discrete) and law.atoms.tolist() == list(labels)
    return None if on_codes and set(numbers) != set(labels) else numbers


def as_themselves(rows: Rows) -> Rows:
    """With categories that are numbers written as those numbers, as a `Categorical` has them."""
    points, labels = rows.points.copy(), dict(rows.labels)
    for i, own in rows.labels.items():
        if all(isinstance(label, Real) for label in own.values()):
            points[:, i] = [own.get(code, np.nan) for code in points[:, i]]
            labels[i] = {float(label): label for label in sorted(own.values())}
    return replace(rows, points=points, labels=labels)


def misspelt(rows: Rows) -> list[str]:
    """A sentence for each set of labels that differ only in letter case, blanks or the like."""
    names, sentences = rows.names or default_names(rows.points.shape[1]), []
    for i, labels in rows.labels.items():
        alike = defaultdict(list)
        for label in labels.values():
            plain = unicodedata.normalize("NFKC", str(label)).casefold()
            alike["".join(plain.split()).rstrip(".")].append(repr(label))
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
    return rows.where(~np.any(outside(rows.points, law), axis=1))
