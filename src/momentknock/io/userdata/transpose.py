"""Turn a table with a row for each feature into one with a column for each."""

import re
from collections.abc import Sequence

import numpy as np

from momentknock.errors import InputError
from momentknock.io.userdata import limits
from momentknock.io.userdata.grid import SUMMARY_LABEL
from momentknock.io.userdata.matrix import distinct_names, label_column, matrix_columns
from momentknock.io.userdata.numbers import MAYBE_MISSING, MISSING, is_number, parse_number
from momentknock.io.userdata.table import NO_WORD, Column, Request, Table
from momentknock.wording import counted, listed, name_key, quoted

#: Columns that describe the features, although they may hold only numbers.
_ANNOTATION = re.compile(
    r"#?chr(om(osome)?)?|((gene|tx|chrom)[ _.]?)?(start|end|stop|length|width)|strand|pos(ition)?"
    r"|(entrez|ncbi|hgnc|tax|probe|gene)([ _.]?gene)?([ _.]?id)?|eff(ective)?[ _.]?length"
    r"|(row )?(m/?z|rt|retention[ _.]?time)|\(c\)m"
)
#: Headings under which numbers may name the features, as masses and wavelengths do.
_NAMES = re.compile(
    r"|(.*[ _.])?(id|name)s?|(feature|variable|compound|metabolite|peak|bin)s?|mass|ppm|wave.*"
)
_ROWS_LOOKED_AT = 1000
_BLOCK = 1024


def transposed(table: Table, request: Request) -> Table:
    numbered = [
        (number, column)
        for number, column in enumerate(table.columns, start=1)
        if column.name or any(column.texts())
    ]
    names = table.row_names
    if names is None or names == [str(row + 1) for row in range(len(names))]:
        names = _take_names(table, numbered)
    described = [column for _, column in numbered if _describes_features(column)]
    totals = [column for _, column in numbered if SUMMARY_LABEL.fullmatch(column.name)]
    aside = {*described, *totals}
    samples = [(number, column) for number, column in numbered if column not in aside]
    if not samples:
        raise InputError(
            f"{table.source}: no column holds numbers, so --transpose finds no samples. Give a "
            "table with a row for each feature and a column for each sample."
        )
    result = turned(table, samples, names, label_column(described), request)
    result.notes.append(
        f"{table.source}: read with a row for each of {counted(len(names), 'feature')}, and a "
        f"column for each of {counted(len(samples), 'sample')}."
    )
    for columns, reason in ((described, "describe the features"), (totals, "hold totals")):
        if columns:
            shown = listed(quoted(column.name) for column in columns)
            result.notes.append(f"{table.source}: no samples, as they {reason}: {shown}.")
    return result


def turned(
    table: Table,
    samples: Sequence[tuple[int, Column]],
    names: list[str],
    labels: Column | None,
    request: Request,
) -> Table:
    """`samples` are columns of `table` with their numbers in the file. `names` name its rows."""
    limits.check_shape(table.source, len(samples), len(names))
    values = np.empty((len(samples), len(names)), order="F")
    # In blocks that stay in the cache, since each sample is spread over the whole matrix.
    for start in range(0, len(names), _BLOCK):
        part = slice(start, start + _BLOCK)
        values[:, part] = [column.numbers[part] for _, column in samples]
    codes, vocabulary = _words(values, [column for _, column in samples], table.decimal, request)

    notes = list(table.notes)
    names = distinct_names(table.source, names, table.place, notes)
    columns = matrix_columns(names, values, labels.texts() if labels else None)
    for row, cells in codes.items():
        plain = columns[row]
        columns[row] = Column(plain.name, plain.numbers, cells, vocabulary, label=plain.label)
    headings = [column.name for _, column in samples]
    # An R matrix without column names was given these.
    nameless = headings == [f"V{index + 1}" for index in range(len(headings))]
    return Table(
        table.source,
        columns,
        np.array([number for number, _ in samples]),
        "column",
        table.decimal,
        ids=[] if nameless else [Column.of_texts("", headings)],
        measured=True,
        notes=notes,
        companions=table.companions,
    )


def _take_names(table: Table, numbered: list[tuple[int, Column]]) -> list[str]:
    """The features' names, from the first column, which is then no sample."""
    if len(numbered) > 1 and not numbered[0][1].name and _counts_rows(numbered[0][1]):
        second = numbered[1][1]
        if _is_wordy(second):
            del numbered[0]
    first = numbered[0][1] if numbered else None
    # Only a text file or a sheet must start with names, and there they were kept as words.
    if first is None or (first.codes is None and not _describes_features(first)):
        return [f"V{row + 1}" for row in range(len(table.positions))]
    names = first.texts()
    head = names[:_ROWS_LOOKED_AT]
    measured = sum(is_number(name) and not name.isdecimal() for name in head) > len(head) / 2
    repetitive = all(map(str.isdecimal, head)) and len(set(head)) < 0.9 * len(head)
    key = name_key(first.name)
    if (measured or repetitive) and not (_NAMES.fullmatch(key) or _ANNOTATION.fullmatch(key)):
        raise InputError(
            f"{table.source}: with --transpose the first column names the features, but "
            f"{quoted(first.name)} holds values such as {quoted(names[0])}. Put a column of names "
            "first, or leave out --transpose if each row is a sample."
        )
    del numbered[0]
    if first.name:
        table.notes.append(f"{table.source}: the column {quoted(first.name)} names the features.")
    return names


def _counts_rows(column: Column) -> bool:
    texts = column.texts()
    return any(texts == [str(start + row) for row in range(len(texts))] for start in (0, 1))


def _describes_features(column: Column) -> bool:
    return bool(_ANNOTATION.fullmatch(name_key(column.name))) or _is_wordy(column)


def _is_wordy(column: Column) -> bool:
    if column.codes is None:
        return False
    codes = column.codes[column.codes != NO_WORD]
    step = 1 + len(codes) // _ROWS_LOOKED_AT
    distinct, counts = np.unique(codes[::step], return_counts=True)
    words = (column.vocabulary[code] for code in distinct.tolist())
    kinds = np.array([(word.lower() in MISSING | MAYBE_MISSING, is_number(word)) for word in words])
    gaps, numbers = counts @ kinds.reshape(-1, 2)
    texts = counts.sum() - gaps - numbers
    return bool(texts * step > numbers * step + np.isfinite(column.numbers).sum())


def _words(
    values: np.ndarray, samples: list[Column], decimal: str | None, request: Request
) -> tuple[dict[int, np.ndarray], list[str]]:
    """The codes of each feature that holds text. Words that spell numbers go into `values`."""
    gaps = MISSING | {name_key(text) for text in request.na_values}
    vocabulary: dict[str, int] = {}
    codes: dict[int, np.ndarray] = {}
    for index, column in enumerate(samples):
        if column.codes is None:
            continue
        rows = np.flatnonzero(column.codes != NO_WORD)
        distinct, inverse = np.unique(column.codes[rows], return_inverse=True)
        numbers, lookup = np.full(len(distinct), np.nan), np.full(len(distinct), NO_WORD)
        for place, word in enumerate(column.vocabulary[code] for code in distinct.tolist()):
            if name_key(word) in gaps:
                continue
            # Spelled with a zero in front it may be an ID, which keeps its spelling.
            number = None if re.match(r"0\d", word) else parse_number(word, decimal)
            if number is None:
                lookup[place] = vocabulary.setdefault(word, len(vocabulary))
            else:
                numbers[place] = number
        values[index, rows] = numbers[inverse]
        worded = lookup[inverse] != NO_WORD
        for row, code in zip(rows[worded].tolist(), lookup[inverse][worded].tolist(), strict=True):
            if row not in codes:
                codes[row] = np.full(len(samples), NO_WORD, dtype=np.int32)
            codes[row][index] = code
    return codes, list(vocabulary)
