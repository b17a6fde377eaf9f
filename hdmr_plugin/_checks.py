"""Checks of the scalar options that several methods take."""

import math
from numbers import Integral, Real
from typing import Any


def whole_number(name: str, value: Any, minimum: int) -> int:
    """Return `value` as an int, or raise an error that names the argument."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be a whole number, got {value!r}")
    if int(value) < minimum:
        raise ValueError(f"{name} must be at least {minimum}, got {value}")
    return int(value)


def tolerance(value: Any) -> float:
    """Return `tol` as a float, or raise an error that names it."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"tol must be a number, got {value!r}")
    if not 0 <= float(value) < math.inf:
        raise ValueError(f"tol must be finite and not negative, got {value}")
    return float(value)


def probability(name: str, value: float) -> float:
    """Return a confidence level as a float, or raise an error that names the argument."""
    if not 0 < value < 1:
        raise ValueError(f"{name} must lie between 0 and 1, got {value}")
    return float(value)


def failure_policy(value: Any) -> str:
    """Return `on_failure`, or raise an error that names it."""
    if value not in ("raise", "skip"):
        raise ValueError(f"on_failure must be 'raise' or 'skip', got {value!r}")
    return value
