"""Numbers as other programs print them."""

import re

# Fortran writes D for a double's exponent, and no letter at all once it has three digits.
_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[eEdD]([+-]?\d+))?|([+-]?\d*\.\d+)([+-]\d{3})")
_NOT_FINITE = re.compile(r"[+-]?(?:nan|inf|infinity)", re.IGNORECASE)


def read_number(text: str) -> float | None:
    """The number that `text` spells, or None."""
    text = text.strip().replace("\N{MINUS SIGN}", "-")
    if match := _NUMBER.fullmatch(text):
        return float(f"{match[1] or match[3]}e{match[2] or match[4] or 0}")
    return float(text) if _NOT_FINITE.fullmatch(text) else None


def number_words(text: str) -> list[str]:
    """`text` split at blanks, semicolons and commas, but for commas that may be decimal marks."""
    words = re.findall(r'[^\s;"]*[^\s,;"]', text)
    decimal = ";" in text and any(re.fullmatch(r"[+-]?\d+,\d+", word) for word in words)
    if "." in text and not decimal:
        return re.findall(r'[^\s,;"]+', text)
    return words
