"""How numbers and missing values are spelled."""

import math
import re
from collections.abc import Iterable

#: Missing wherever they stand.
MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "nan", "-nan", "nat", "null", "#n/a", "#na", "<na>", "\\n", "missing"}
)
#: Missing among numbers, but in a column of text one of them may be a category.
MAYBE_MISSING = frozenset({"none", "nil", ".", "-", "--", "–", "—", "?"})

# Not NFKC, which would turn 10² into 102.
_ASCII = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {
    ord(char): ord(plain) for char, plain in zip("−–\u00a0\u202f\u2009’", "--   '", strict=True)
}


def _pattern(decimal: str, grouping: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<group>[{grouping} '])\d{{3}}(?:(?P=group)\d{{3}})*"
    digits = rf"(?:(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+)"
    return re.compile(rf"(?P<number>[+-]?{digits}(?:[eE][+-]?\d+)?)(?P<percent> ?%)?", re.ASCII)


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_INFINITE = re.compile(r"[+-]?(inf|infinity|∞)")


def parse_number(text: str, decimal: str | None) -> float | None:
    """The number that `text` spells. Without a decimal mark, "1,234" spells none."""
    if decimal is None:
        return None if "," in text else parse_number(text, ".")
    text = text if text.isascii() else text.translate(_ASCII)
    match = _NUMBER[decimal].fullmatch(text)
    if match is None:
        infinite = _INFINITE.fullmatch(text.lower())
        return (-math.inf if text[0] == "-" else math.inf) if infinite else None
    digits = match["number"].replace(match["group"], "") if match["group"] else match["number"]
    return float(digits.replace(",", ".")) / (100 if match["percent"] else 1)


def find_decimal(cells: Iterable[str]) -> str | None:
    """The mark that most cells call for. A cell such as 1,234 fits both, and has no say."""
    votes = dict.fromkeys(_NUMBER, 0)
    for cell in cells:
        fitting = [mark for mark in _NUMBER if parse_number(cell, mark) is not None]
        if len(fitting) == 1:
            votes[fitting[0]] += 1
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None


def is_ambiguous(text: str) -> bool:
    readings = {parse_number(text, mark) for mark in _NUMBER}
    return len(readings) == 2 and None not in readings


def is_number(text: str) -> bool:
    # Most names and words are settled by their first letter, and a header may have a million.
    if text[:1].isalpha() and text[0] not in "iIｉＩ":
        return False
    return any(parse_number(text, mark) is not None for mark in _NUMBER)


def number_text(number: float) -> str:
    return "" if math.isnan(number) else repr(float(number)).removesuffix(".0")
