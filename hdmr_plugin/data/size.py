"""How many inputs there may be, and how many rows a method needs for them."""

from collections.abc import Callable

Fewest = Callable[[int], int]
"""From the number of inputs to the number of rows that they need."""

MOST_NARROW = 32
"""With more varying inputs a model is wide: cuts do not pay, and its inputs are screened."""

MOST_INPUTS = 2000
"""The search for pairs takes time as their square, and beyond this it outweighs the rest."""

_FEWEST_GUIDED = 4  # For a cheap model's scale and offset, and a check of them.
_FEWEST_SPARSE = 8  # Half of them can single out an input, and the others check that.
_FEWEST_FOR_INDICES = 10


def fewest_to_fit(columns: int) -> int:
    """For a surrogate: enough for a plane, or for one with few slopes."""
    return min(columns + 1, _FEWEST_SPARSE)


def fewest_guided(columns: int) -> int:
    """For a surrogate that has its shape from a cheaper model's table."""
    return _FEWEST_GUIDED


def fewest_rows(columns: int) -> int:
    """For kernel regression: enough for a plane, and a few more to check it."""
    return max(_FEWEST_FOR_INDICES, columns + 3)


def fewest_for_indices(columns: int) -> int:
    """For kernel regression, or else for a surrogate in its place."""
    return _FEWEST_FOR_INDICES


def check_rows(count: int, columns: int, fewest: Fewest, what: str = "rows") -> None:
    """Refuse `count` rows if they are too few for so many `columns` of inputs."""
    if count < (needed := fewest(columns)):
        hint = "; is the table transposed?" if columns > 2 * count else ""
        raise ValueError(
            f"too few {what}: {count}, where {columns} inputs need at least {needed}{hint}"
        )


def check_width(count: int, rows: int | None = None) -> None:
    """Refuse so many varying inputs, of a study or of a table of `rows`, if they are too many."""
    if count > MOST_INPUTS:
        hint = f" Or is this table of {rows:,} rows transposed?" if rows and rows < count else ""
        raise ValueError(
            f"{count:,} inputs vary, and at most {MOST_INPUTS:,} may. Fix some, or let one input "
            f"drive several of the model's parameters.{hint}"
        )
