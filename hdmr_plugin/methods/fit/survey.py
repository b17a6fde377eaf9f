"""A table made ready for a method: its law, the rows of each output, and what it cannot show."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy import stats

from hdmr_plugin._types import Array
from hdmr_plugin._wording import listed
from hdmr_plugin.data.constraints import Tie, twins
from hdmr_plugin.data.design import BlindSpot, blind_spots
from hdmr_plugin.data.failed import MOST_BLOCKS, failing_region, failures_of, output_blocks
from hdmr_plugin.data.rows import Rows
from hdmr_plugin.data.size import Fewest, check_rows
from hdmr_plugin.data.table import Table
from hdmr_plugin.inputs import Inputs, default_names
from hdmr_plugin.inputs.groups import Groups, read_groups
from hdmr_plugin.results import Result, reading
from hdmr_plugin.results.result import user_shaped

ResultT = TypeVar("ResultT", bound=Result)

_MOST_HIDDEN = 0.99  # Keeps intervals finite: the spread may then be ten times what was found.


class Block(NamedTuple):
    """Outputs that have the same rows, and the region in which they fail, if there is one."""

    outputs: slice
    table: Table
    region: BlindSpot | None


@dataclass(frozen=True, eq=False)
class Survey:
    """What is known of a table before any fit.

    Attributes
    ----------
    rows : Rows
    names : tuple of str
    groups : dict
    design : Table
        The runs that stand for the inputs' law. If that is given they include the failed ones.
    blocks : list of Block
    spots : list of BlindSpot
        What the design cannot show of any output.
    """

    rows: Rows
    names: tuple[str, ...]
    groups: Groups
    design: Table
    blocks: list[Block]
    spots: list[BlindSpot]

    @classmethod
    def of(
        cls,
        rows: Rows,
        law: Inputs | None,
        groups: Any,
        fewest: Fewest,
        described: Inputs | None = None,
    ) -> "Survey":
        """Refuse a table that cannot be analysed, and judge any other.

        `law` is what the rows are to stand for, if that is known. Without it, `described` may lend
        its names and groups. `fewest` says how many rows so many columns need.
        """
        size, described = rows.points.shape[1], law or described
        names = described.names if described else rows.names or default_names(size)
        members = described.groups if described and groups is None else read_groups(groups, names)
        usable, blocks = rows.usable, []
        for outputs in output_blocks(usable):
            table = _checked(rows.of_outputs(outputs), rows, fewest)
            region = _region(rows, outputs, names, law)
            blocks.append(Block(outputs, table, region))
        design = blocks[0].table
        if not usable.all():
            design = Table.of(rows.where(rows.placed if law else rows.finished))
        if law and law.seeds:  # Any seeds will do, and they hide no part of the model.
            design = design.with_points(law.without_scatter(design.points), design.categorical)
            law = law.without_seed()
        _check_columns(design, names, members)
        spots = blind_spots(design.points, names, law)
        if described and design.ties:
            spots = [*spots, _beyond_a_tie(design.ties[0], names)]
        return cls(rows, names, members, design, blocks, spots)

    @property
    def faults(self) -> list[str]:
        """Why no result from these rows can count as converged."""
        regions = [block.region for block in self.blocks if block.region]
        if len(regions) > 1:
            worst = max(regions, key=lambda region: region.share)
            regions = [worst._replace(sentence=f"{worst.sentence} Other outputs fail likewise.")]
        return [spot.sentence for spot in (*self.spots, *regions)]

    @property
    def notes(self) -> list[str]:
        """What became of failed rows and of tied columns."""
        usable, notes = self.rows.usable, []
        if bad := np.count_nonzero(~self.rows.complete):
            whose = " for the outputs concerned" if len(self.blocks) > 1 else ""
            some = (
                f"{bad} rows with NaN or infinity were"
                if bad > 1
                else "A row with NaN or infinity was"
            )
            notes.append(f"{some} dropped{whose} ({bad} of {len(usable)} runs; see failures).")
        if any((usable[:, b.outputs] != usable[:, b.outputs][:, :1]).any() for b in self.blocks):
            notes.append(
                f"The outputs lack different rows in over {MOST_BLOCKS} ways, so neighbouring "
                "outputs lost each other's rows too."
            )
        for tie in () if self.spots else self.design.ties:
            notes.append(
                f"A constraint ties {listed([self.names[i] for i in tie.members])}. None of them "
                "can move alone, so each has a total index of 0; a group gives their joint share."
            )
        return notes

    def qualified(self, result: ResultT) -> ResultT:
        """`result` with the failed rows, and with intervals that allow for what was not seen."""
        count = len(self.rows)
        result = replace(result, failures=failures_of(self.rows), runs=count, cost=float(count))
        if not self.faults:
            return result
        mean, std = np.ravel(result.mean), np.ravel(result.std)
        seen = np.full(len(std), np.prod([1 - spot.share for spot in self.spots]))
        shift = np.zeros(len(std))
        for outputs, table, region in self.blocks:
            if region:
                # A fit that runs wild in the region owes most of its variance to it.
                ratio = table.values.std(axis=0) / np.where(std[outputs] > 0, std[outputs], np.inf)
                seen[outputs] *= (1 - region.share) * np.where(ratio > 0, ratio, 1).clip(0, 1) ** 2
                shift[outputs] = np.abs(table.values.mean(axis=0) - mean[outputs])
        hidden = np.minimum(1 - seen, _MOST_HIDDEN)
        spread = hidden / np.sqrt(1 - hidden)
        margins = {"mean": spread * std + shift, "std": spread * std}
        widened = with_margins(result, lambda name: margins.get(name, (1 - seen)[:, None]))
        error = result.error_estimate + float(np.maximum(spread, hidden).max())
        return replace(widened, converged=False, error_estimate=error)


def with_margins(result: ResultT, margin: Callable[[str], Array]) -> ResultT:
    """`result` with its 95% intervals wider by `margin(name)`: `(q,)`, or `(q, groups)`."""
    uncertainty, shape = reading.uncertainty(result), np.shape(result.mean)
    student = stats.t.ppf(0.975, uncertainty.degrees_of_freedom)
    scales = {
        name: scale + user_shaped(margin(name), shape) / student
        for name, scale in uncertainty.scales.items()
    }
    return replace(result, _uncertainty=replace(uncertainty, scales=scales))


def _checked(own: Rows, rows: Rows, fewest: Fewest) -> Table:
    """The table of one block's rows, if they are enough."""
    size = rows.points.shape[1]
    which = f" for {listed(own.output_names)}" if own.output_names != rows.output_names else ""
    check_rows(len(own), size, fewest, ("usable rows" if len(own) < len(rows) else "rows") + which)
    table = Table.of(own)
    check_rows(len(table.points), size, fewest, f"distinct rows{which}")
    return table


def _region(
    rows: Rows, outputs: slice, names: tuple[str, ...], law: Inputs | None
) -> BlindSpot | None:
    placed = rows.where(rows.placed)
    failed = np.isnan(placed.values[:, outputs].sum(axis=1))
    seeds = law.seeds if law else ()
    if not (where := failing_region(placed.points, failed, names, rows.labels, seeds)):
        return None
    own = rows.output_names[outputs]
    which = f" for {listed(own)}" if own != rows.output_names else ""
    effect = "extrapolate there" if law or which else "hold only where it works"
    return BlindSpot(
        f"The model fails{which} in a region {where}, so the statistics are doubtful: they "
        f"{effect}. Repair the model, or narrow the inputs to where it works.",
        float(failed.mean()),
    )


def _beyond_a_tie(tie: Tie, names: tuple[str, ...]) -> BlindSpot:
    """No law that can be given keeps to a constraint."""
    return BlindSpot(
        f"In all runs a constraint ties {listed([names[i] for i in tie.members])}, so they cannot "
        "show the model under a law that does not. For the rows' own law, pass inputs=None.",
        1.0,
    )


def _check_columns(table: Table, names: tuple[str, ...], groups: Groups) -> None:
    """Columns that repeat others are a mistake, unless they share a budget or a group."""
    if not len(table.varying):
        raise ValueError("every column of X is constant, so no input can explain anything")
    faults = [(tie.members, "are duplicates or perfectly collinear") for tie in table.ties]
    allowed = {tie.members for tie in table.ties if tie.budget}
    order = "are in the same or the opposite order, so each is a function of the other"
    pairs = twins(table.points[:, table.varying])
    faults += [(tuple(table.varying[list(pair)].tolist()), order) for pair in pairs]
    for members, fault in faults:
        grouped = any(set(members) <= set(group) for group in groups.values())
        if members not in allowed and not (grouped and members in [t.members for t in table.ties]):
            raise ValueError(
                f"X: the columns {[names[i] for i in members]!s:.300} {fault}, and their effects "
                "cannot be told apart. Drop one; give categories as one column, not as indicators."
            )
