"""Names and numbers as they stand in a sentence."""

from collections.abc import Iterable, Sequence

import numpy as np

MOST_LISTED = 6
_FINEST = 1e-4  # Of the spread. Further digits of a statistic decide nothing.
_COARSEST = 0.05  # However large its error, an estimate is shown to this share of the spread.
_FIXED_POINT = (1e-3, 1e9)


def listed(items: Sequence[str], most: int = MOST_LISTED) -> str:
    """The first few different items, and how many more there are."""
    items = list(dict.fromkeys(items))
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(items[:most]) + rest


def roughly(number: float, digits: int = 2) -> str:
    """A count or a factor to so many digits, as "20,000" and not as "2e+04"."""
    return f"{float(f'{number:.{digits}g}'):,.15g}"


def rounded(values: Iterable[float], unit: float) -> list[str]:
    """All to the decimal place of the first digit of `unit`."""
    numbers = np.fromiter(values, float)
    largest = np.abs(numbers[np.isfinite(numbers)]).max(initial=0)
    unit = unit if 0 < unit < np.inf else _FINEST * largest or 1
    last = int(np.floor(np.log10(max(unit, np.spacing(largest)))))
    fixed = _FIXED_POINT[0] <= max(largest, unit) < _FIXED_POINT[1]

    def text(value: float) -> str:
        if not np.isfinite(value):
            return "undefined" if np.isnan(value) else "no limit"
        value = round(value, -last) + 0.0
        if fixed or not value:
            return f"{value:.{max(-last, 0) * fixed}f}"
        return f"{value:.{max(int(np.floor(np.log10(abs(value)))) - last, 0)}e}"

    return list(map(text, numbers.tolist()))


def estimate_and_range(value: float, low: float, high: float, spread: float = 0) -> tuple[str, str]:
    """An estimate, and "low to high", with the digits that show its error but no needless ones.

    `spread` is the standard deviation of the output that it describes.
    """
    ends = [end for end in (low, value, high) if np.isfinite(end)] or [0]
    unit = max(
        min(np.ptp(ends) / 3, _COARSEST * spread or np.inf), _FINEST * min(spread, abs(value))
    )
    estimate, start, end = rounded((value, low, high), unit)
    return estimate, f"{start} to {end}"


def with_interval(value: float, low: float, high: float, spread: float = 0) -> str:
    """As "3.52 (3.41 to 3.63)"."""
    return "{} ({})".format(*estimate_and_range(value, low, high, spread))
