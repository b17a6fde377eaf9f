"""Numbers as other programs print them."""

import codecs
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
    return word_pattern(text).findall(text)


def word_pattern(text: str) -> re.Pattern[str]:
    """What `number_words` finds in `text`, for use on its lines."""
    whole = re.compile(r'[^\s;"]*[^\s,;"]')
    decimal = ";" in text and any(re.fullmatch(r"[+-]?\d+,\d+", w) for w in whole.findall(text))
    return re.compile(r'[^\s,;"]+') if "." in text and not decimal else whole


def encoding_of(data: bytes) -> str:
    """Windows tools write UTF-16, with a mark. In any other encoding, digits are those of UTF-8."""
    marks = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}
    return marks.get(data[:2], "utf-8")
