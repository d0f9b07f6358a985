"""Read the table of features, and the table of the response, from files of any format."""

from dataclasses import replace
from pathlib import Path

from momentknock.errors import InputError
from momentknock.io.userdata.options import DataOptions
from momentknock.io.userdata.source import find_format
from momentknock.io.userdata.table import Column, Request, Table

_TEXT_ONLY = {"delimiter": "--delimiter"}
_GRID_ONLY = {"header_row": "--header-row", "skip_rows": "--skip-row"}
_NOT_FOR = {
    "text": {"table": ""},
    "workbook": _TEXT_ONLY,
    "parquet": {"table": "", **_TEXT_ONLY, **_GRID_ONLY},
    "r": _TEXT_ONLY | _GRID_ONLY,
}


def read_tables(path: Path, options: DataOptions) -> tuple[Table, Table]:
    """The features' table and the response's, which are one and the same unless said otherwise."""
    response_path = Path(options.response_file or path)
    apart = options.response_file is not None or options.response_table is not None
    shared = Request(
        id_column=options.id_column, encoding=options.encoding, decimal=options.decimal
    )
    for_response = replace(
        shared, wanted=options.response, table=options.response_table, for_response=True
    )
    for_features = replace(
        shared,
        wanted=options.id_column if apart else options.response,
        table=options.table,
        delimiter=options.separator,
        header_row=options.header_row,
        skip_rows=options.skip_row,
    )
    if find_format(path) == "r" and response_path == path:
        from momentknock.io.userdata.rfile import RFile

        _refuse_idle_options(path, "r", for_features)
        file = RFile(path, options.encoding)
        features = _with_row_names(file.read(for_features))
        if not apart and not features.matching(options.response):
            apart = file.vector_named(options.response) is not None
            if not apart and options.table is not None:
                absent = features.no_column(options.response, "--response")
                raise InputError(f"{absent} If another object holds it, pass --response-table.")
        return features, _with_row_names(file.read(for_response)) if apart else features
    features = read_table(path, for_features)
    return features, read_table(response_path, for_response) if apart else features


def read_table(path: Path, request: Request) -> Table:
    kind = find_format(path)
    _refuse_idle_options(path, kind, request)
    if kind == "text":
        from momentknock.io.userdata.delimited import read_delimited

        return _with_row_names(read_delimited(path, request))
    if kind == "workbook":
        from momentknock.io.userdata.workbook import read_workbook

        return _with_row_names(read_workbook(path, request))
    if kind == "parquet":
        from momentknock.io.userdata.parquet import read_parquet

        return _with_row_names(read_parquet(path, request))
    from momentknock.io.userdata.rfile import RFile

    return _with_row_names(RFile(path, request.encoding).read(request))


def _refuse_idle_options(path: Path, kind: str, request: Request) -> None:
    for field, flag in _NOT_FOR[kind].items():
        if getattr(request, field):
            raise InputError(
                f"{path}: {flag or request.table_flag} does not apply to a file of this format. "
                "Leave it out."
            )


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
            table.ids = [Column.of_texts("", texts)]
            table.notes.append(f"{table.source}: column {number} holds row names, not a feature.")
        else:
            columns.append(replace(column, name=f"column {number}", unnamed=True))
    table.columns = columns
    return table
