"""Read the table of features, and the table of the response, from files of any format."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from momentknock.errors import InputError
from momentknock.io.userdata import plink
from momentknock.io.userdata.options import DataOptions
from momentknock.io.userdata.readers import Reader, find_reader
from momentknock.io.userdata.table import Column, Request, Table
from momentknock.io.userdata.transpose import transposed

_FLAGS = {
    "table": "",
    "delimiter": "--delimiter",
    "header_row": "--header-row",
    "skip_rows": "--skip-row",
    "transpose": "--transpose",
}


def read_tables(path: Path, options: DataOptions) -> tuple[Table, Table]:
    """The features' table and the response's, which are one and the same unless said otherwise."""
    response_path = Path(options.response_file or path)
    for_features, for_response = _requests(options)
    if response_path == path and (reader := find_reader(path)).kind == "r":
        return _from_one_r_file(path, reader, options)
    features = read_table(path, for_features)
    if not _apart(options):
        plink.require_phenotype(features, options.response)
        return features, features
    for_response = replace(for_response, beside_genotypes=plink.holds_genotypes(features))
    return features, read_table(response_path, for_response)


def read_features(path: Path, options: DataOptions) -> Table:
    return read_table(path, _requests(options)[0])


def read_table(path: Path, request: Request) -> Table:
    reader = find_reader(path)
    if reader.kind == "text" and not request.for_response:
        plink.refuse_companion(path)
    return _read(path, reader, partial(reader.read, path), request)


def _apart(options: DataOptions) -> bool:
    return options.response_file is not None or options.response_table is not None


def _requests(options: DataOptions) -> tuple[Request, Request]:
    response = options.response or None
    shared = Request(encoding=options.encoding, decimal=options.decimal, na_values=options.na_value)
    for_features = replace(
        shared,
        wanted=options.id_column if _apart(options) else response,
        id_column=options.id_column,
        table=options.table,
        delimiter=options.separator,
        header_row=options.header_row,
        skip_rows=options.skip_row,
        transpose=options.transpose,
        fill_gaps=options.missing == "refuse",
    )
    for_response = replace(
        shared,
        wanted=response,
        id_column=options.response_id or options.id_column,
        table=options.response_table,
        for_response=True,
    )
    return for_features, for_response


def _from_one_r_file(path: Path, reader: Reader, options: DataOptions) -> tuple[Table, Table]:
    from momentknock.io.userdata.rfile import RFile

    for_features, for_response = _requests(options)
    file = RFile(path, options.encoding)
    features = _read(path, reader, file.read, for_features)
    response = for_response.wanted or features.default_response
    apart = _apart(options)
    if not apart and not (response and features.matching(response)):
        apart = file.response_object(response) is not None
        if not apart and response and options.table is not None:
            absent = features.no_column(response, "--response")
            raise InputError(f"{absent} If another object holds it, pass --response-table.")
    return features, _read(path, reader, file.read, for_response) if apart else features


def _read(path: Path, reader: Reader, read: Callable[[Request], Table], request: Request) -> Table:
    for field, flag in _FLAGS.items():
        if getattr(request, field) and field not in reader.options:
            raise InputError(
                f"{path}: {flag or request.table_flag} does not apply to a file of this format. "
                "Leave it out."
            )
    if request.transpose:
        # The names that were asked for stand in the first column, not in the header.
        return transposed(read(replace(request, wanted=None, id_column=None)), request)
    return plink.with_conventions(_with_row_names(read(request)), request)


def _with_row_names(table: Table) -> Table:
    """Take the unnamed columns out: empty ones are padding, and labels are the row names."""
    columns = []
    for number, column in enumerate(table.columns, start=1):
        if column.name:
            columns.append(column)
            continue
        texts = column.texts()
        if not any(texts):
            continue
        measured = any(
            "." in text and text.lstrip("-").replace(".", "").isdigit() for text in texts
        )
        labels = not columns or len(set(texts)) == len(texts)
        if labels and not (measured and columns):
            if not any(ids.name for ids in table.ids):
                table.ids = [Column.of_texts("", texts)]
            table.notes.append(f"{table.source}: column {number} holds row names, not a feature.")
        else:
            columns.append(replace(column, name=f"column {number}", unnamed=True))
    table.columns = columns
    return table
