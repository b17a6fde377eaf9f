"""Names and numbers as they stand in a sentence."""

from collections.abc import Sequence

import numpy as np

MOST_LISTED = 6
_FEWEST_DIGITS = 3
_FINEST = 1e6  # The most that a value is taken to exceed its error: eight digits.
_LARGEST_IN_FULL = 1e9


def listed(items: Sequence[str]) -> str:
    """The first few different items, and how many more there are."""
    items = list(dict.fromkeys(items))
    rest = f" and {len(items) - MOST_LISTED} more" if len(items) > MOST_LISTED else ""
    return ", ".join(items[:MOST_LISTED]) + rest


def rounded(value: float, doubt: float) -> str:
    """With the digits that an error of `doubt` leaves meaningful, and one more."""
    if not np.isfinite(value):
        return "undefined" if np.isnan(value) else "no limit"
    ratio = abs(value) / doubt if doubt > 0 else _FINEST
    digits = _FEWEST_DIGITS if ratio < 1 else 2 + int(np.ceil(np.log10(min(ratio, _FINEST))))
    text = f"{value + 0.0:.{max(digits, _FEWEST_DIGITS)}g}"
    return f"{float(text):.0f}" if "e+" in text and abs(value) < _LARGEST_IN_FULL else text


def estimate_and_range(value: float, low: float, high: float) -> tuple[str, str]:
    """An estimate, and "low to high", with like digits."""
    doubt = min((gap for gap in (value - low, high - value) if 0 < gap < np.inf), default=0)
    doubt = high - low if np.isfinite(high - low) else doubt
    return rounded(value, doubt), f"{rounded(low, doubt)} to {rounded(high, doubt)}"


def with_interval(value: float, low: float, high: float) -> str:
    """As "3.52 (3.41 to 3.63)"."""
    return "{} ({})".format(*estimate_and_range(value, low, high))
