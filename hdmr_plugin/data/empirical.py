"""Measurements, or a sampler's draws, as a law."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hdmr_plugin._wording import listed
from hdmr_plugin.data.estimated_copulas import dependent_sets, fit_copula
from hdmr_plugin.data.matching import as_themselves, labelled, matched, misspelt
from hdmr_plugin.data.roles import holds_text
from hdmr_plugin.data.rows import Rows, read_points
from hdmr_plugin.data.table import Table
from hdmr_plugin.data.table_files import read_table
from hdmr_plugin.inputs import Discrete, default_names
from hdmr_plugin.inputs.categories import MOST_LABELS
from hdmr_plugin.inputs.cloud import Cloud
from hdmr_plugin.inputs.libraries import FromData, Joint

_ROWS_PER_COLUMN = 3  # With fewer, a table is more likely transposed than a joint law.


class Empirical(FromData):
    """The law that gives each of some measurements, or each row of draws, the same probability.

    The model is run only at those values, and the moments are those over them. The indices of a
    table's columns also need conditional laws, which come from a copula fitted to the rows.

    Parameters
    ----------
    data : array_like, shape (n,) or (n, d)
        One input's values; or a row for each draw of several, as an array, a pandas frame, a dict
        of columns or an OpenTURNS sample. Column names name the inputs, and text is a category.

    Examples
    --------
    >>> Empirical({"mass": [2.1, 2.4, 2.2, 2.6, 2.3, 2.2], "drag": [9, 7, 8, 5, 7, 9]})
    <Empirical: 6 draws of mass, drag>
    """

    def __init__(self, data: Any) -> None:
        rows = _read(data)
        for sentence in misspelt(rows):
            warnings.warn(sentence, stacklevel=2)
        self._count, varying = len(rows), np.flatnonzero(np.ptp(rows.points, axis=0))
        laws = [Discrete.from_masses(column, np.ones(len(rows))) for column in rows.points.T]
        marginals = [labelled(law, rows.labels.get(i)) for i, law in enumerate(laws)]
        self.joint = Joint((rows.names and list(rows.names)) or None, marginals)
        if len(varying) > 1:
            table, rng = Table.of(rows), np.random.default_rng(0)
            fits = (fit_copula(table, laws, members, rng) for members in dependent_sets(table))
            self.joint = self.joint._replace(
                copulas=tuple(fit.copula for fit in fits),
                clouds=(Cloud.of(tuple(varying.tolist()), rows.points[:, varying]),),
            )

    def __repr__(self) -> str:
        names = self.joint.names or default_names(len(self.joint.laws))
        return f"<Empirical: {self._count:,} draws of {listed(names)}>"


def _read(data: Any) -> Rows:
    columns = data.values() if isinstance(data, Mapping) else ()
    if getattr(data, "ndim", 0) > 2 or any(getattr(one, "ndim", 0) > 1 for one in columns):
        raise ValueError(
            "data has too many axes: it needs a row for each draw, and a column for each input. "
            "Put a sampler's chains end to end, by reshape(-1, d), or by ravel() for each column"
        )
    try:
        rows = read_points(data)
        if (count := len(rows)) < max(2, _ROWS_PER_COLUMN * (rows.points.shape[1] - 1)):
            raise ValueError(
                f"X has too few rows for a law, with shape {rows.points.shape}: it needs a row "
                "for each draw, and a column for each input"
            )
        rows = as_themselves(matched(rows, None)[0])
    except (TypeError, ValueError) as error:
        raise type(error)(str(error).replace("X", "data", 1)) from None
    names = rows.names or default_names(rows.points.shape[1])
    if (gaps := np.isnan(rows.points)).any():
        raise ValueError(
            f"data: {gaps.any(axis=1).sum()} of {count} rows hold NaN, infinity or a masked value "
            f"for {listed(np.compress(gaps.any(axis=0), names).tolist())}; drop those rows"
        )
    if many := [names[i] for i, labels in rows.labels.items() if len(labels) > MOST_LABELS]:
        raise ValueError(f"data: column {many[0]!r} has more than {MOST_LABELS} labels")
    return rows


def read_draws(path: Path, names: Sequence[str]) -> Empirical:
    """The law of some columns of a file. Rows in which all of them are blank do not count."""
    table = read_table(path, names)
    columns = [0] if len(names) == 1 and table.names == [""] else table.columns(names)
    table = table.where(np.any(~table.blank(columns), axis=1))

    def cells(column: int) -> Any:
        if holds_text(table, column):
            return [row.cells[column] or None for row in table.rows]
        return table.numbers([column])[:, 0]

    data = dict(zip(names, map(cells, columns), strict=True))
    try:
        return Empirical(data)
    except ValueError as error:
        raise ValueError(str(error).replace("data", str(path), 1)) from None
