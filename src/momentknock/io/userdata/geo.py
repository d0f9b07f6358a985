"""What GEO's series matrices and SOFT files share: one table, with a row for each probe."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from momentknock.errors import InputError
from momentknock.io.userdata import limits
from momentknock.io.userdata.cells import column_of_cells
from momentknock.io.userdata.grid import stored_rows
from momentknock.io.userdata.header import BREAK, Record
from momentknock.io.userdata.matrix import fill_gaps, label_column
from momentknock.io.userdata.numbers import MISSING
from momentknock.io.userdata.table import Column, Request, Table
from momentknock.io.userdata.text import TextFile
from momentknock.io.userdata.transpose import turned
from momentknock.wording import counted, listed, quoted

Lines = Iterator[tuple[int, str]]
#: By the name of each trait, its value in the samples that have one, by their accession.
Traits = dict[str, dict[str, str]]

#: A probe with a larger share of gaps would be mostly its own mean.
_MOST_GAPS = 0.2


def cut_short(text: TextFile, marker: str) -> InputError:
    return InputError(
        f"{text.path}: the file is cut short: it lacks the line {marker}. Download it again."
    )


def table_rows(text: TextFile, lines: Lines, end: str) -> Lines:
    """The lines that are not blank, up to the line `end`."""
    previous = None
    for number, line in lines:
        if line.isspace():
            continue
        # Held back by one, so that half a last line is reported as the cut that it is.
        if previous is not None:
            yield previous
        if line[: len(end) + 1].lstrip('"').lower().startswith(end):
            return
        previous = number, line.rstrip("\n")
    raise cut_short(text, end)


def probe_table(
    text: TextFile,
    header: list[str],
    is_sample: list[bool],
    rows: Iterator[Record],
    request: Request,
) -> Table:
    """The first column names the probes. Other columns that are no samples describe them."""
    source = str(text.path)
    limits.check_shape(source, text.most_lines, len(header))
    checked = _of_width(text, rows, len(header))
    columns, lines = stored_rows(header, ~np.array(is_sample), checked, text.most_lines, ".")
    table = Table(source, columns, lines, "line", ".", notes=list(text.notes))
    numbered = [(at + 1, column) for at, column in enumerate(columns) if is_sample[at]]
    labels = label_column([c for at, c in enumerate(columns) if at and not is_sample[at]])
    samples = [(number, column) for number, column in numbered if _has_values(column)]
    if len(lines) and not samples:
        raise InputError(f"{source}: its table has probes but no values. Download it again.")
    if empty := [quoted(column.name) for _, column in numbered if not _has_values(column)]:
        table.notes.append(
            f"{source}: left out {counted(len(empty), 'sample')} without any value: "
            f"{listed(empty)}."
        )
    table = turned(table, samples, columns[0].texts(), labels, request)
    fill_gaps(table, request, ("value", "probe"), _MOST_GAPS)
    return table


def sample_table(text: TextFile, accessions: Sequence[str]) -> Table:
    """The samples alone, which is all that a file of responses needs."""
    ids = [Column.of_texts("", accessions)]
    places = np.arange(len(accessions)) + 1
    return Table(str(text.path), [], places, "sample", ".", ids=ids, notes=list(text.notes))


def described(table: Table, traits: Traits) -> Table:
    (ids,) = table.ids
    accessions = ids.texts()
    annotations = [
        column_of_cells(name, [values.get(accession, "") for accession in accessions])
        for name, values in traits.items()
    ]
    return replace(table, ids=[replace(ids, name="geo_accession")], annotations=annotations)


def _has_values(column: Column) -> bool:
    if not np.isnan(column.numbers).all():
        return True
    return any(word.lower() not in MISSING for word in column.words().values())


def _of_width(text: TextFile, rows: Iterator[Record], width: int) -> Iterator[Record]:
    for number, row in rows:
        count = row.count(BREAK) + 1
        if count > width and not row.split(BREAK, width)[-1].strip(BREAK + " "):
            row, count = BREAK.join(row.split(BREAK)[:width]), width
        if count != width:
            raise InputError(
                f"{text.path}, line {number}: has {counted(count, 'cell')}, but the table's header "
                f"has {width}. Correct the line, or download the file again."
            )
        yield number, row
