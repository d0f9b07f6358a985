"""Read a list of feature names, such as the truth list of a study."""

from pathlib import Path

from momentknock.errors import InputError
from momentknock.io.userdata.delimited import records
from momentknock.io.userdata.header import cells_of, tidy_name
from momentknock.io.userdata.read import read_table
from momentknock.io.userdata.source import find_format
from momentknock.io.userdata.table import Request
from momentknock.io.userdata.text import open_text
from momentknock.io.userdata.wording import name_key

#: A first line like these is a heading. Any other is a name, since most lists have no heading.
_HEADINGS = {"name", "feature", "variable", "column", "gene", "mutation", "position", "truth"}


def read_name_list(path: str | Path, encoding: str | None = None) -> list[str]:
    """One name a line, or the first column of a table. Each name once, in the file's order."""
    path = Path(path)
    kind = find_format(path)
    if kind == "text":
        names = _from_text(path, encoding)
    else:
        request = Request(encoding=encoding, all_text=True)
        columns = read_table(path, request).columns
        # Only a sheet can lack a heading: Parquet and R name their columns.
        heading = [column.name for column in columns[:1] if kind == "workbook"]
        names = heading + [text for column in columns[:1] for text in column.texts()]
    names = [name for name in map(tidy_name, names) if name and not name.startswith("# ")]
    if names and name_key(names[0]).removesuffix("s") in _HEADINGS:
        del names[0]
    if not names:
        raise InputError(f"{path}: holds no names. Write one feature name a line.")
    return list(dict.fromkeys(names))


def _from_text(path: Path, encoding: str | None) -> list[str]:
    text = open_text(path, encoding)
    # A name may hold a comma, so a character is the delimiter only if nearly every line has it.
    lines = [line for line in text.lines() if line.strip() and not line.startswith(("# ", "```"))]
    common = (mark for mark in ";," if sum(mark in line for line in lines) > 0.9 * len(lines))
    delimiter = "\t" if any("\t" in line.strip() for line in lines) else next(common, "\t")
    rows = [cells_of(record) for record in records(text, delimiter)]
    # R's write.csv and pandas put row numbers first, under an empty heading.
    if rows and len(rows[0]) > 1 and not rows[0][0]:
        return [row[1] for row in rows[1:] if len(row) > 1]
    return [row[0] for row in rows]
