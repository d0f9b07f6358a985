"""Read a list of feature names, such as the truth list of a study."""

from collections import Counter
from pathlib import Path

from momentknock.errors import InputError
from momentknock.io.userdata.delimited import records
from momentknock.io.userdata.grid import SUMMARY_LABEL
from momentknock.io.userdata.header import cells_of, tidy_name
from momentknock.io.userdata.numbers import is_number
from momentknock.io.userdata.read import read_table
from momentknock.io.userdata.readers import find_reader
from momentknock.io.userdata.table import Request
from momentknock.io.userdata.text import open_text
from momentknock.wording import name_key, quoted

#: Most lists have no heading, so only these words are taken for one.
_HEADINGS = {"name", "feature", "variable", "column", "gene", "mutation", "position", "truth"}


def read_name_list(path: str | Path, encoding: str | None = None) -> list[str]:
    """One name a line, or a table's first column (or the one headed "feature" or the like).

    Each name comes once, in the order of the file.
    """
    path = Path(path)
    if find_reader(path).kind in ("text", "workbook"):
        names = _from_rows(path, read_rows(path, encoding))
    else:
        columns = read_table(path, Request(encoding=encoding, all_text=True)).columns
        headed = [column for column in columns if is_heading(column.name)]
        names = [text for column in (headed or columns)[:1] for text in column.texts()]
    if not (names := list(filter(None, map(tidy_name, names)))):
        raise InputError(f"{path}: holds no names. Write one feature name a line.")
    return list(dict.fromkeys(names))


def read_rows(path: Path, encoding: str | None, spaces: bool = False) -> list[list[str]]:
    """Every cell as text, the header's too. With `spaces`, these may separate the cells."""
    kind = find_reader(path).kind
    if kind == "text":
        return _text_rows(path, encoding, "\t;,| \x1f" if spaces else "\t;,\x1f")
    if kind == "workbook":
        from momentknock.io.userdata.workbook import workbook_rows

        return workbook_rows(path)
    table = read_table(path, Request(encoding=encoding, all_text=True))
    columns = ([column.name, *column.texts()] for column in table.ids + table.columns)
    return list(map(list, zip(*columns, strict=True)))


def _text_rows(path: Path, encoding: str | None, delimiters: str) -> list[list[str]]:
    text = open_text(path, encoding)
    # A name may hold a comma, so a character is the delimiter only if most lines have it.
    for delimiter in delimiters:
        rows = [cells_of(record) for record in records(text, delimiter)]
        rows = [row for row in rows if not row[0].startswith("# ")]
        split = [row for row in rows if len(row) > 1]
        headed = any(is_heading(cell) for row in split for cell in row)
        if headed or len(split) > (0.2 if delimiter == "\t" else 0.9) * len(rows):
            break
    return rows


def _from_rows(path: Path, rows: list[list[str]]) -> list[str]:
    filled = Counter(index for row in rows for index, cell in enumerate(row) if cell)
    if not filled:
        return []
    start, column = 0, min(filled)
    # In a table a title may stand above the heading. In a list any line but the first is a name.
    headings = [
        (number + 1, index)
        for number, row in enumerate(rows[: 10 if len(filled) > 1 else 1])
        for index, cell in enumerate(row)
        if is_heading(cell) and sum(map(bool, row)) >= min(len(filled), 2)
    ]
    if headings:
        start, column = headings[0]
    elif len(rows[0]) > 1 and not rows[0][0] and column == 0:
        # R's write.csv and pandas put row numbers first, under an empty heading.
        start, column = 1, 1
    elif len(filled) > 1 and len(rows) > 1 and all(any(map(is_number, row)) for row in rows[1:]):
        start = 0 if any(map(is_number, rows[0])) else 1
    names = [row[column] for row in rows[start:] if len(row) > column]
    if len(filled) > 1 and len(names) > 1:
        refuse_totals(path, names[-1])
    return names


def refuse_totals(path: Path, last_name: str) -> None:
    if SUMMARY_LABEL.fullmatch(last_name):
        raise InputError(
            f"{path}: the last row, {quoted(last_name)}, looks like a row of totals. "
            "Delete it, or move it up if it names a feature."
        )


def is_heading(text: str) -> bool:
    return name_key(text).removesuffix("s") in _HEADINGS
