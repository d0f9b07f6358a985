"""Find the columns of a table that may identify its rows, and the ways to spell an ID."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from momentknock.coding.guards import repeats_as_id
from momentknock.coding.spelling import is_date, is_id_name, name_words
from momentknock.io.userdata.numbers import MAYBE_MISSING, MISSING, is_number
from momentknock.io.userdata.table import OPAQUE, Column, Table
from momentknock.wording import composed, name_key, quoted

_WHOLE = re.compile(r"[+-]?\d+(\.0+)?")
_KEY_NAME = re.compile(r"barcode|accession|eid|key|(record|case)([ _.-]?(no|nr|num|number))?", re.I)
_ROW_NAME = re.compile(r"|x(\.\d)?|v1|index|level_0|obs|row([ _.-]?(no|nr|num|number))?", re.I)
#: Under such a name even the numbers from 1 to n, each once, are no IDs.
_ORDER_WORD = re.compile(r"order|rank|ranking|run|position|pos|well|time|day|week|year|age")
#: In a wider table, a column of numbers with no telling name is tried only so near an edge.
_EDGE = 20


def _without_padding(text: str) -> str:
    """A spreadsheet turns 007 into 7, and pandas 7 into 7.0."""
    return re.sub(r"(?<!\S)0*(\d+)(\.0+)?(?!\S)", r"\1", text)


def _as_r_name(text: str) -> str:
    """R's make.names turns 007-0003 into X007.0003. The X is left off here."""
    return re.sub(r"^X(?=[\d._])", "", re.sub(r"[^\w.]", ".", text))


#: From the strictest on, each with what it overlooks.
SPELLINGS: dict[str, Callable[[str], str]] = {
    "": str,
    "leading zeros and decimal points": _without_padding,
    "the X and the points that R puts into names": _as_r_name,
    "leading zeros, and the X that R puts before numbers": lambda text: _without_padding(
        _as_r_name(text)
    ),
    "letter case and punctuation": lambda text: name_key(_as_r_name(text)).replace("_", "."),
}


@dataclass(frozen=True, eq=False)
class Key:
    table: Table
    #: Several, if they identify the rows together.
    columns: tuple[Column, ...]
    #: For each row. Empty where it has no ID.
    texts: list[str]
    _spelled: dict[str, set[str]] = field(default_factory=dict)

    @classmethod
    def of(cls, table: Table, *columns: Column, verbatim: bool = False) -> "Key":
        parts = (column.texts() if verbatim else cell_texts(column) for column in columns)
        return cls(
            table, columns, [composed(" ".join(row).strip()) for row in zip(*parts, strict=True)]
        )

    @property
    def name(self) -> str:
        return " ".join(column.name for column in self.columns).strip()

    @property
    def label(self) -> str:
        if not self.name:
            return "the row names"
        names = " and ".join(quoted(column.name) for column in self.columns)
        return f"the column{'s' if len(self.columns) > 1 else ''} {names}"

    def distinct(self, spelling: str = "") -> set[str]:
        if spelling not in self._spelled:
            self._spelled[spelling] = set(map(SPELLINGS[spelling], filter(None, self.texts)))
        return self._spelled[spelling]

    @cached_property
    def repeats(self) -> bool:
        return len(self.distinct()) < sum(map(bool, self.texts))

    @cached_property
    def numeric(self) -> bool:
        return all(map(_WHOLE.fullmatch, self.distinct()))

    @cached_property
    def density(self) -> float:
        """The share of the whole numbers in their range that numeric IDs take up."""
        numbers = whole_numbers(self.distinct())
        return len(numbers) / (max(numbers) - min(numbers) + 1) if numbers else 0.0

    @cached_property
    def counts_rows(self) -> bool:
        """From 0, as in pandas, or from 1, as in R."""
        start = self.texts[0]
        return start in ("0", "1") and all(
            text == str(row) for row, text in enumerate(self.texts, int(start))
        )

    @cached_property
    def row_numbers(self) -> bool:
        """Whether it may be no more than the numbers that the rows have, or once had."""
        if not self.numeric or self.table.measured or not _ROW_NAME.fullmatch(self.name):
            return False
        padded = any(text[0] == "0" and text.isdecimal() for text in self.distinct() - {"0"})
        return not padded and min(whole_numbers(self.distinct()), default=0) <= len(self.texts)

    @cached_property
    def named(self) -> bool:
        """Whether the file, or its name, says that it holds IDs."""
        return self.columns[0] in self.table.ids or any(map(_is_key_name, self.columns))

    @cached_property
    def sure(self) -> bool:
        """Measurements would hardly be so close together without ever repeating."""
        if self.named or not self.numeric:
            return True
        return self.density == 1 or len(self.texts) * self.density > 40


def whole_numbers(texts: Iterable[str]) -> set[int]:
    return {int(text.partition(".")[0][:30]) for text in texts if _WHOLE.fullmatch(text)}


def cell_texts(column: Column) -> list[str]:
    """As they are spelled, and empty where missing."""
    gaps = {word for word in column.words().values() if is_gap(word)}
    return ["" if text in gaps else text for text in column.texts()]


def is_gap(word: str) -> bool:
    return word.lower() in MISSING or word.lower() in MAYBE_MISSING


def possible_keys(table: Table, never: Collection[Column], also: Collection[Column]) -> list[Key]:
    """Those that the file declares come first. `also` are tried wherever they stand."""
    keys = [Key.of(table, *table.ids, verbatim=True)] if table.ids else []
    keys += [Key.of(table, column) for column in table.ids if len(table.ids) > 1]
    suspects = [column for column in _suspects(table, also) if column not in never]
    keys += [Key.of(table, column) for column in suspects if _may_be_ids(column)]
    return [key for key in keys if key.distinct() and _identifies(key)]


def _suspects(table: Table, also: Collection[Column]) -> Iterator[Column]:
    yield from table.annotations
    columns = [] if table.measured else table.columns
    for at, column in enumerate(columns):
        at_edge = min(at, len(columns) - 1 - at) < _EDGE
        if at_edge or column.codes is not None or column in also or _is_key_name(column):
            yield column


def _is_key_name(column: Column) -> bool:
    return is_id_name(column.name) or _KEY_NAME.fullmatch(column.name) is not None


def _may_be_ids(column: Column) -> bool:
    """A quick test, which most measurements and factors fail."""
    numbers = column.numbers[~np.isnan(column.numbers)]
    if not np.isfinite(numbers).all() or (numbers % 1).any():
        return False
    distinct = len(np.unique(numbers)) + len(column.words())
    if _is_key_name(column):
        return distinct > 2
    if column.codes is None and any(map(_ORDER_WORD.fullmatch, name_words(column.name))):
        return False
    if column.codes is None:
        return distinct == len(numbers) > len(column.numbers) / 2
    return distinct >= min(10, len(column.numbers))


def _identifies(key: Key) -> bool:
    if len(key.columns) > 1 or not key.name:
        return True
    sample = list(filter(None, key.texts))[:20]
    if not key.named and (
        sample[0].startswith(OPAQUE)
        or all(map(is_date, sample))
        or (not key.numeric and all(map(is_number, sample)))
    ):
        return False
    if not key.repeats:
        return 2 * len(key.distinct()) > len(key.texts)
    nearly_unique = len(key.distinct()) > 0.9 * len(key.texts) and (key.named or not key.numeric)
    return nearly_unique or repeats_as_id(key.name, list(filter(None, key.texts)))
