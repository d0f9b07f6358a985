"""Read a list of feature names, such as the truth list of a study."""

from collections import Counter
from pathlib import Path

from momentknock.errors import InputError
from momentknock.io.userdata.delimited import records
from momentknock.io.userdata.grid import SUMMARY_LABEL
from momentknock.io.userdata.header import cells_of, tidy_name
from momentknock.io.userdata.numbers import is_number
from momentknock.io.userdata.read import read_table
from momentknock.io.userdata.source import find_format
from momentknock.io.userdata.table import Request
from momentknock.io.userdata.text import open_text
from momentknock.io.userdata.wording import name_key, quoted

#: Most lists have no heading, so only these words are taken for one.
_HEADINGS = {"name", "feature", "variable", "column", "gene", "mutation", "position", "truth"}


def read_name_list(path: str | Path, encoding: str | None = None) -> list[str]:
    """One name a line, or a table's first column (or the one headed "feature" or the like).

    Each name comes once, in the order of the file.
    """
    path = Path(path)
    kind = find_format(path)
    if kind == "text":
        names = _from_rows(path, _text_rows(path, encoding))
    elif kind == "workbook":
        from momentknock.io.userdata.workbook import workbook_rows

        names = _from_rows(path, workbook_rows(path))
    else:
        columns = read_table(path, Request(encoding=encoding, all_text=True)).columns
        headed = [column for column in columns if _is_heading(column.name)]
        names = [text for column in (headed or columns)[:1] for text in column.texts()]
    if not (names := list(filter(None, map(tidy_name, names)))):
        raise InputError(f"{path}: holds no names. Write one feature name a line.")
    return list(dict.fromkeys(names))


def _text_rows(path: Path, encoding: str | None) -> list[list[str]]:
    text = open_text(path, encoding)
    # A name may hold a comma, so a character is the delimiter only if most lines have it.
    for delimiter in "\t;,\x1f":
        rows = [cells_of(record) for record in records(text, delimiter)]
        rows = [row for row in rows if not row[0].startswith("# ")]
        split = [row for row in rows if len(row) > 1]
        headed = any(_is_heading(cell) for row in split for cell in row)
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
        if _is_heading(cell) and sum(map(bool, row)) >= min(len(filled), 2)
    ]
    if headings:
        start, column = headings[0]
    elif len(rows[0]) > 1 and not rows[0][0] and column == 0:
        # R's write.csv and pandas put row numbers first, under an empty heading.
        start, column = 1, 1
    elif len(filled) > 1 and len(rows) > 1 and all(any(map(is_number, row)) for row in rows[1:]):
        start = 0 if any(map(is_number, rows[0])) else 1
    names = [row[column] for row in rows[start:] if len(row) > column]
    if len(filled) > 1 and len(names) > 1 and SUMMARY_LABEL.fullmatch(names[-1]):
        raise InputError(
            f"{path}: the last row, {quoted(names[-1])}, looks like a row of totals. "
            "Delete it, or move it up if it names a feature."
        )
    return names


def _is_heading(text: str) -> bool:
    return name_key(text).removesuffix("s") in _HEADINGS
