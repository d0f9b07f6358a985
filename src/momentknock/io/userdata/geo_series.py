"""Read a GEO series matrix: lines that describe the samples, then the table of probes."""

import csv
import re
from collections import Counter, defaultdict
from itertools import chain
from pathlib import Path

from momentknock.errors import InputError
from momentknock.io.userdata import geo, limits
from momentknock.io.userdata.header import BREAK, tidy_name
from momentknock.io.userdata.table import Request, Table
from momentknock.io.userdata.text import TextFile, open_text
from momentknock.wording import counted, name_key

_BEGIN, _END = "!series_matrix_table_begin", "!series_matrix_table_end"
_CHARACTERISTICS = re.compile(r"characteristics(?:_ch(\d))?")
#: These may differ between samples, but say nothing about them.
_BOOKKEEPING = re.compile(r"geo_accession|supplementary_file.*|relation|data_row_count|contact_.*")
_PAIR = re.compile(r"(?![\d\s]*:)([^:]+):(?!//)(.*)|(?![\d\s]*=)([^=<>]+)=(.*)")

#: The number of a !Sample_ line, the rest of its tag, and its cells.
Field = tuple[int, str, list[str]]


def read_series_matrix(path: Path, request: Request) -> Table:
    text = open_text(path, request.encoding, mixed=True)
    lines = enumerate(text.lines(), start=1)
    delimiter, fields = _sample_fields(text, lines)
    rows = geo.table_rows(text, lines, _END)
    header = _cells(next(rows, (0, ""))[1], delimiter)
    while header and not header[-1]:
        header.pop()
    given = next((cells for _, tag, cells in fields if tag == "geo_accession"), header[1:])
    accessions = list(filter(None, given))
    if not accessions:
        raise InputError(f"{path}: names no samples. Download the series matrix again.")
    traits = _traits(path, fields, accessions)
    if request.for_response:
        return geo.described(geo.sample_table(text, accessions), traits)

    first = next(rows, None)
    if first is None:
        raise InputError(
            f"{path}: describes {counted(len(accessions), 'sample')}, but its table is empty, as "
            "is usual for sequencing. Download the series' supplementary table of counts, and give "
            "it with --transpose, and this file with --response-file."
        )
    if sorted(header[1:]) != sorted(accessions) or len(set(accessions)) < len(accessions):
        raise InputError(
            f"{path}: the table's header does not name each sample of !Sample_geo_accession once. "
            "Correct it, or download the file again."
        )
    records = ((number, _record(line, delimiter)) for number, line in chain([first], rows))
    is_sample = [False] + [True] * len(accessions)
    return geo.described(geo.probe_table(text, header, is_sample, records, request), traits)


def _sample_fields(text: TextFile, lines: geo.Lines) -> tuple[str, list[Field]]:
    """Read up to the table. Returns the delimiter, which a spreadsheet may have changed."""
    delimiter = ""
    entries: list[tuple[int, list[str]]] = []
    for number, line in lines:
        if not delimiter and (found := re.search(r"[\t,;]", line)):
            delimiter = found[0]
        start = line[:40].lstrip('" ')
        if start.lower().startswith(_BEGIN):
            break
        if start.startswith("!"):
            entries.append((number, [line.rstrip("\n")]))
        elif entries and line.strip(delimiter + " \n"):
            # Submitters' text may hold line breaks.
            entries[-1][1].append(line.rstrip("\n"))
    else:
        raise geo.cut_short(text, _BEGIN)
    rows = ((number, " ".join(parts)) for number, parts in entries)
    split = ((n, _cells(row, delimiter)) for n, row in rows if row.lstrip('" ')[:8] == "!Sample_")
    return delimiter, [(n, cells[0].removeprefix("!Sample_"), cells[1:]) for n, cells in split]


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter != "\t":
        try:
            return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter))]
        except csv.Error:
            pass
    # GEO does not escape the quotation marks inside a cell, so this is no job for a CSV parser.
    cells = (cell.strip() for cell in line.split(delimiter))
    return [cell[1:-1].strip() if cell[:1] == '"' == cell[-1:] else cell for cell in cells]


def _record(line: str, delimiter: str) -> str:
    if delimiter == "\t":
        return line.replace('"', "").replace("\t", BREAK)
    return BREAK.join(_cells(line, delimiter))


def _traits(path: Path, fields: list[Field], accessions: list[str]) -> geo.Traits:
    """The characteristics, then the other fields that differ between samples."""
    limits.check_shape(path, len(accessions), len(fields))
    found: defaultdict[tuple[str, str, int], dict[str, str]] = defaultdict(dict)
    spellings: dict[str, str] = {}
    seen: Counter[tuple[str, str, str]] = Counter()
    for number, tag, cells in sorted(fields, key=lambda f: not _CHARACTERISTICS.fullmatch(f[1])):
        keyed = _CHARACTERISTICS.fullmatch(tag)
        fits = len(cells) >= len(accessions) and not any(cells[len(accessions) :])
        if keyed and not fits:
            raise InputError(
                f"{path}, line {number}: has {counted(len(cells), 'characteristic')} for "
                f"{counted(len(accessions), 'sample')}. Correct it, or download the file again."
            )
        if not keyed and (not fits or _BOOKKEEPING.fullmatch(tag) or len({*cells} - {""}) < 2):
            continue
        channel = (keyed[1] or "1") if keyed else "field"
        for accession, cell in zip(accessions, cells, strict=False):
            # A sample that lacks one characteristic has its others moved up a line, so it is
            # the key that tells them apart, and never the line.
            for name, value in (keyed and _pairs(cell)) or [(tag, cell)] * bool(cell):
                key = name_key(name)
                spellings.setdefault(key, name)
                seen[channel, key, accession] += 1
                found[channel, key, seen[channel, key, accession]][accession] = value
    limits.check_shape(path, len(accessions), len(found))
    traits: geo.Traits = {}
    for (channel, key, count), values in found.items():
        name = spellings[key] + (f" ({count})" if count > 1 else "")
        if name in traits:
            name += f" ({'ch' * channel.isdigit()}{channel})"
        traits[name] = values
    return traits


def _pairs(cell: str) -> list[tuple[str, str]]:
    """One "key: value", or as in older series several, between semicolons or commas."""
    cell = cell.rstrip("; ")
    for parts in [*(cell.split(mark) for mark in ";," if mark in cell), [cell]]:
        matches = [match for part in parts if (match := _PAIR.fullmatch(part))]
        if len(matches) == len(parts):
            pairs = [(match[1] or match[3], match[2] or match[4] or "") for match in matches]
            return [(tidy_name(key) or key, value.strip()) for key, value in pairs]
    return []
