"""Give the cells of one column their values: numbers, or 0 and 1 for two kinds of text."""

import re
from dataclasses import dataclass

import numpy as np

from momentknock.io.userdata.numbers import (
    MAYBE_MISSING,
    MISSING,
    find_decimal,
    is_ambiguous,
    is_number,
    parse_number,
)
from momentknock.io.userdata.table import NO_WORD, OPAQUE, Column
from momentknock.io.userdata.wording import listed, name_key, quoted

#: Of two texts the later in the alphabet is 1, unless it is one of these, or the other is in _ONE.
_ZERO = re.compile(
    r"no|n|false|controls?|ctrl|healthy|normal|neg(ative)?|-|absent|none|low|off|placebo|benign"
    r"|wt|wild[ -]?type|never|susceptible|sensitive|nein|(non|not |no |un).*"
)
_ONE = re.compile(r"yes|y|true|cases?|pos(itive)?|\+|present|high|ja")
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DATE = re.compile(
    r"(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d\d(\d\d)?)([ t].*)?|\d{4}-\d\d"
    rf"|(\d\d?[ -]?)?{_MONTH}[ -]?\d[\d, ]*|\d\d?[ -]{_MONTH}|\d\d?:\d\d.*"
)


@dataclass(frozen=True)
class Values:
    #: NaN where a value is missing.
    numbers: np.ndarray
    #: The texts that stand for 0 and 1, if the column is two-valued text.
    levels: tuple[str, str] | None = None


class NotNumeric(Exception):
    """Says what a column holds instead. `row` is the cell to blame, if one is."""

    def __init__(self, holds: str, row: int | None = None, remedy: str = "") -> None:
        self.holds, self.row, self.remedy = holds, row, remedy


def interpret(column: Column, decimal: str | None, na_values: tuple[str, ...]) -> Values:
    values = (
        Values(column.numbers) if column.codes is None else _from_words(column, decimal, na_values)
    )
    codes = [number for text in na_values if (number := parse_number(text, decimal)) is not None]
    if codes and values.levels is None:
        return Values(np.where(np.isin(values.numbers, codes), np.nan, values.numbers))
    return values


def _from_words(column: Column, decimal: str | None, na_values: tuple[str, ...]) -> Values:
    gaps = MISSING | {name_key(text) for text in na_values}
    words = {code: word for code, word in column.words().items() if name_key(word) not in gaps}
    plain = column.numbers[np.isfinite(column.numbers)]
    if decimal is None and np.array_equal(plain, plain.round()):
        decimal = find_decimal(words.values())
    firm = {code: word for code, word in words.items() if word.lower() not in MAYBE_MISSING}
    parsed = {code: parse_number(word, decimal) for code, word in firm.items()}
    numbers = {code: number for code, number in parsed.items() if number is not None}
    if len(numbers) == len(firm):
        return Values(_filled(column, numbers))
    texts = {code: word for code, word in firm.items() if code not in numbers}
    if (first := next(iter(texts.values()))).startswith(OPAQUE):
        raise NotNumeric(f"values of the type {first.removeprefix(OPAQUE)}")
    if any(_DATE.fullmatch(word.lower()) for word in list(texts.values())[:20]) and not plain.size:
        raise NotNumeric(f"dates or times, such as {quoted(first)}")
    if plain.size or numbers or all(map(is_number, texts.values())):
        raise _text_among_numbers(column, texts)

    # Beside one other text, "none" and the "-" of "+" are categories, not gaps.
    if len({name_key(word) for word in texts.values()}) == 1:
        also = ("none", "nil", "-") if "+" in texts.values() else ("none", "nil")
        texts |= {code: word for code, word in words.items() if word.lower() in also}
    spelled = {name_key(word): word for word in reversed(texts.values())}
    if len(spelled) > 2:
        examples = listed(map(quoted, sorted(spelled.values())), 4)
        if len(spelled) > 0.9 * len(column.numbers):
            raise NotNumeric(f"text that looks like IDs: {examples}")
        raise NotNumeric(f"text with {len(spelled)} different values: {examples}")
    order = sorted(
        spelled, key=lambda key: (not _ZERO.fullmatch(key), bool(_ONE.fullmatch(key)), key)
    )
    coded = _filled(column, {code: order.index(name_key(word)) for code, word in texts.items()})
    return Values(coded, (spelled[order[0]], spelled[order[1]]) if len(order) == 2 else None)


def _filled(column: Column, by_code: dict[int, float]) -> np.ndarray:
    assert column.codes is not None
    distinct, inverse = np.unique(column.codes, return_inverse=True)
    lookup = np.array([by_code.get(code, np.nan) for code in distinct.tolist()], dtype=float)
    return np.where(column.codes == NO_WORD, column.numbers, lookup[inverse])


def _text_among_numbers(column: Column, texts: dict[int, str]) -> NotNumeric:
    assert column.codes is not None
    rows = np.flatnonzero(np.isin(column.codes, list(texts)))
    word = column.word(rows[0]) or ""
    more = f" (and {len(rows) - 1:,} more such cells)" if len(rows) > 1 else ""
    if is_ambiguous(word):
        holds = f"{quoted(word)}{more}, whose comma may mark decimals or thousands"
        return NotNumeric(holds, rows[0], "Pass --decimal , or --decimal . to say which.")
    if is_number(word):
        holds = f"{quoted(word)}{more}, whose decimal mark is not that of the other numbers"
        return NotNumeric(holds, rows[0], "Use one decimal mark, and name it with --decimal.")
    what = "a spreadsheet error" if word.startswith("#") else "not a number"
    remedy = "Write it as a plain number, or pass --na-value TEXT if it stands for a missing value."
    return NotNumeric(f"{quoted(word)}{more}, which is {what}", rows[0], remedy)
