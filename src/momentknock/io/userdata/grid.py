"""Turn the rows of a text file or a sheet into a table."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from momentknock.errors import InputError
from momentknock.io.userdata import limits
from momentknock.io.userdata.cells import CellStore
from momentknock.io.userdata.header import (
    BREAK,
    Record,
    cells_of,
    find_header,
    tidy_name,
    verbatim_columns,
)
from momentknock.io.userdata.numbers import MAYBE_MISSING, MISSING, is_number
from momentknock.io.userdata.table import Column, Request, Table
from momentknock.wording import counted, quoted

_BATCH_CHARACTERS = 2**21
SUMMARY_LABEL = re.compile(r"((grand|sub)[ -]?)?(totals?|sum|summe|gesamt|mean|average):?", re.I)


def build_table(
    source: str,
    unit: str,
    head: list[Record],
    rest: Iterator[Record],
    most_rows: int,
    decimal: str | None,
    request: Request,
) -> Table:
    if not head:
        raise InputError(f"{source}: is empty but for blank {unit}s. Export it again.")
    limits.check_shape(source, columns=max(text.count(BREAK) for _, text in head))
    at = find_header(source, unit, head, request)
    header, data = head[at], head[at + 1 :]
    if not data:
        raise InputError(
            f"{source}: has no data rows below the header in {unit} {header[0]}. Export it again."
        )
    names = _names(header, data, unit)
    limits.check_shape(source, rows=most_rows - header[0] - 1, columns=len(names))
    verbatim = verbatim_columns(names, cells_of(data[0]), request)
    if request.transpose:
        # The first column that is not blank names the features.
        verbatim[next((at for at, cell in enumerate(cells_of(data[0])) if cell), 0)] = True
    records = _fitted(source, unit, chain(data, rest), names, request)
    columns, positions = stored_rows(names, verbatim, records, most_rows, decimal)

    table = Table(source, columns, positions, unit, decimal)
    if at:
        table.notes.append(
            f"{source}: took {unit} {header[0]} as the header, and skipped "
            f"{counted(at, unit)} of text above it."
        )
    if decimal == "," and request.decimal is None:
        table.notes.append(f"{source}: numbers were read with a decimal comma.")
    if len(positions) > 2:
        # Below the samples' names, a row of text is one of their traits.
        if not request.transpose:
            _refuse_units(table, request)
        _refuse_totals(table, request)
    return table


def stored_rows(
    names: list[str],
    verbatim: np.ndarray,
    records: Iterable[Record],
    most_rows: int,
    decimal: str | None,
) -> tuple[list[Column], np.ndarray]:
    """The columns of records that have a cell for each name, and the number of each record."""
    store = CellStore(verbatim, most_rows, decimal)
    positions: list[int] = []
    for batch in _batches(records):
        positions += (number for number, _ in batch)
        store.add(pc.split_pattern(pa.array([text for _, text in batch]), BREAK).flatten())
    return store.columns(names), np.array(positions)


def _names(header: Record, data: list[Record], unit: str) -> list[str]:
    names = [tidy_name(cell) for cell in cells_of(header)]
    rows = [cells_of(record) for record in data]
    # R's write.table gives the row names no cell in the header.
    one_more = all(len(row) == len(names) + 1 for row in rows) and any(row[-1] for row in rows)
    if unit == "line" and one_more and len({row[0] for row in rows}) == len(rows):
        return ["", *names]
    if unit == "row":
        names += [""] * (max(map(len, rows)) - len(names))
    return names


def _fitted(
    source: str, unit: str, records: Iterable[Record], names: list[str], request: Request
) -> Iterator[Record]:
    """Give each record as many cells as the header, or refuse it."""
    width = len(names)
    named = max((index + 1 for index, name in enumerate(names) if name), default=0)
    for number, text in records:
        count = text.count(BREAK) + 1
        if width > 1 and not text.lstrip(" \t\0"):
            continue
        # A sheet does not store the empty cells at the end of a row.
        if count < width and (count >= named or unit == "row"):
            text += BREAK * (width - count)
        elif count != width:
            cells = text.split(BREAK)
            if count < width or any(cell.strip() for cell in cells[width:]):
                cause = (
                    "The file may be cut short, or this is a footnote"
                    if count < width
                    else "A name may be lacking, or a cell holds the delimiter without quotes"
                )
                raise InputError(
                    f"{source}, {unit} {number}: has {counted(count, 'cell')}, but the header has "
                    f"{width} (it starts with {quoted(cells[0])}). {cause}. Correct the {unit}, "
                    f"{request.skip_remedy(number)}."
                )
            text = BREAK.join(cells[:width])
        yield number, text


def _batches(records: Iterable[Record]) -> Iterator[list[Record]]:
    batch: list[Record] = []
    size = 0
    for record in records:
        batch.append(record)
        size += len(record[1]) + 1
        if size > _BATCH_CHARACTERS:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch


def _refuse_units(table: Table, request: Request) -> None:
    if any(not np.isnan(column.numbers[0]) for column in table.columns):
        return
    words = [column.word(0) for column in table.columns if np.isfinite(column.numbers[1:]).any()]
    gaps = MISSING | MAYBE_MISSING
    units = [word for word in words if word and word.lower() not in gaps]
    if units and not any(map(is_number, units)):
        raise InputError(
            f"{table.source}, {table.place(0)}: holds text such as {quoted(units[0])} above "
            "columns of numbers, like a row of units or a second header. If so, "
            f"{request.skip_remedy(table.positions[0])}."
        )


def _refuse_totals(table: Table, request: Request) -> None:
    """A row of totals would be one huge outlier, and nothing else would give it away."""
    labelled = any(
        SUMMARY_LABEL.fullmatch(column.word(-1) or "")
        and np.count_nonzero(column.codes == column.codes[-1]) == 1
        for column in table.columns
        if column.codes is not None
    )
    if labelled or _last_row_is_sums(table):
        raise InputError(
            f"{table.source}, {table.place(-1)}: looks like a row of totals or means, not a "
            f"sample. If so, {request.skip_remedy(table.positions[-1])}; if not, move it up."
        )


def _last_row_is_sums(table: Table) -> bool:
    sums = others = 0
    for column in table.columns:
        above, last = column.numbers[:-1], column.numbers[-1]
        if np.isfinite(last) and np.count_nonzero(np.nan_to_num(above)) > 2:
            with np.errstate(all="ignore"):
                is_sum = bool(np.isclose(np.nansum(above), last, rtol=1e-4, atol=0))
            sums, others = sums + is_sum, others + (not is_sum)
            if others > sums + 20:
                break
    return sums >= 2 and sums > others
