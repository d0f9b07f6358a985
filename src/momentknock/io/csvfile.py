"""The CSV files that we write, and read back. No pandas: importing it outlasts most jobs."""

import csv
import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from momentknock.io.atomic import atomic_path

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def cell_text(value: object) -> str:
    """Floats keep every digit. Text that a spreadsheet would run gets a leading apostrophe."""
    if value is None:
        return ""
    if isinstance(value, str):
        return f"'{value}" if value.lstrip("'").startswith(FORMULA_STARTS) else value
    if isinstance(value, float):
        return "" if math.isnan(value) else repr(float(value))
    return str(value)


def write_rows(path: str | Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    with atomic_path(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as stream:
        # The writer quotes only the line breaks of its own terminator, so it is given both kinds.
        lines = SimpleNamespace(write=lambda line: stream.write(line[:-2] + "\n"))
        writer = csv.writer(lines, lineterminator="\r\n")
        writer.writerow(map(cell_text, header))
        writer.writerows(map(cell_text, row) for row in rows)


def write_csv(path: str | Path, columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> None:
    write_rows(path, columns, ([row[column] for column in columns] for row in rows))


def read_csv(path: str | Path) -> list[dict[str, str]]:
    """The rows of a file from `write_csv`, as text, with the guarding apostrophes taken off."""
    with Path(path).open(encoding="utf-8", newline="") as stream:
        return [
            {column: _unguarded(text) for column, text in row.items() if column is not None}
            for row in csv.DictReader(stream, restval="")
        ]


def _unguarded(text: str) -> str:
    guarded = text.startswith("'") and text.lstrip("'").startswith(FORMULA_STARTS)
    return text[1:] if guarded else text
