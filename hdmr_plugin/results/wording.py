"""Names and numbers as they stand in a sentence."""

from collections.abc import Sequence

MOST_LISTED = 6


def listed(items: Sequence[str]) -> str:
    """The first few different items, and how many more there are."""
    items = list(dict.fromkeys(items))
    rest = f" and {len(items) - MOST_LISTED} more" if len(items) > MOST_LISTED else ""
    return ", ".join(items[:MOST_LISTED]) + rest
