"""How many rows a method needs for so many inputs."""

from collections.abc import Callable

Fewest = Callable[[int], int]
"""From the number of inputs to the number of rows that they need."""

_FEWEST_GUIDED = 4  # For a cheap model's scale and offset, and a check of them.


def fewest_to_fit(columns: int) -> int:
    """For a surrogate: enough for a plane."""
    return columns + 1


def fewest_guided(columns: int) -> int:
    """For a surrogate that has its shape from a cheaper model's table."""
    return _FEWEST_GUIDED


def fewest_rows(columns: int) -> int:
    """For kernel regression: enough for a plane, and a few more to check it."""
    return max(10, columns + 3)


def check_rows(count: int, columns: int, fewest: Fewest, what: str = "rows") -> None:
    """Refuse `count` rows if they are too few for so many `columns` of inputs."""
    if count < (needed := fewest(columns)):
        hint = "; is the table transposed?" if columns > 2 * count else ""
        raise ValueError(
            f"too few {what}: {count}, where {columns} inputs need at least {needed}{hint}"
        )
