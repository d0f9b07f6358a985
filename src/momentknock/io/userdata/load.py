"""From a user's file to a dataset, with a record of all that was left out or recoded."""

from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from momentknock.dataset import (
    Dataset,
    Dropped,
    drop_duplicate_columns,
    drop_missing_response,
    drop_rare_columns,
)
from momentknock.errors import InputError
from momentknock.io.userdata import hivdb
from momentknock.io.userdata.features import feature_matrix, named_columns
from momentknock.io.userdata.limits import MAX_FEATURES, MIN_ROWS
from momentknock.io.userdata.missing import handle_missing
from momentknock.io.userdata.options import DataOptions
from momentknock.io.userdata.read import read_tables
from momentknock.io.userdata.response import align, logarithm, read_response
from momentknock.io.userdata.table import Column, Table
from momentknock.io.userdata.wording import counted, listed, name_key, quoted, shortened


@dataclass(frozen=True)
class Loaded:
    dataset: Dataset
    dropped: list[Dropped]
    #: Each way in which the file was interpreted, as a sentence for the user.
    notes: list[str]

    def size(self) -> str:
        rows, features = self.dataset.X.shape
        return f"{counted(rows, 'row')} and {counted(features, 'feature')}"

    def remarks(self) -> list[str]:
        return self.notes + describe_dropped(self.dropped)


def load_dataset(path: str | Path, options: DataOptions) -> Loaded:
    try:
        return _load(Path(path), options)
    except MemoryError as error:
        raise InputError(
            f"{path}: does not fit in this machine's memory. Use fewer rows or columns."
        ) from error


def _load(path: Path, options: DataOptions) -> Loaded:
    table, responses = read_tables(path, options)
    source = table.source
    notes = table.notes + ([] if responses is table else responses.notes)
    positions = hivdb.position_columns(table)
    y, zeros = _response(table, responses, options, bool(positions), notes)
    if positions:
        dataset, dropped = _mutations(table, positions, y, options, notes)
        dropped = [
            zeros.get(item.name, item) if "response" in item.reason else item for item in dropped
        ]
    else:
        dataset, dropped = _features(table, responses, y, options, notes)
    # The filters below copy the matrix, so the table's copy goes first.
    del table, responses, y

    dataset, gaps = handle_missing(source, dataset, options.missing, notes)
    dropped += gaps
    _check_rows(source, dataset, dropped)
    _check_response(source, dataset, options.response)
    min_count = options.min_count or (hivdb.MIN_COUNT if positions else None)
    if min_count is not None:
        dataset, rare = drop_rare_columns(dataset, min_count)
        dropped += rare
    constant = dataset.X.min(axis=0) == dataset.X.max(axis=0)
    if constant.any():
        dropped += [
            Dropped("column", dataset.names[at], "constant") for at in np.flatnonzero(constant)
        ]
        dataset = dataset.keep_columns(~constant)
    dataset, twins = drop_duplicate_columns(dataset, keep_first=not positions)
    dropped += twins
    if not dataset.names:
        reasons = " ".join(describe_dropped([item for item in dropped if item.kind == "column"]))
        raise InputError(
            f"{source}: no feature is left beside the response. {reasons} Give a table with one "
            "column for each feature, and --delimiter if its columns were not told apart."
        )
    if len(dataset.names) > MAX_FEATURES:
        raise InputError(
            f"{source}: has {len(dataset.names):,} features, and the limit is {MAX_FEATURES:,}. "
            "Leave some out, without looking at the response, with --ignore or --min-count."
        )
    for name, column in zip(dataset.names, dataset.X.T, strict=True):
        if column[0] == dataset.y[0] and np.array_equal(column, dataset.y):
            notes.append(f"{quoted(name)} equals the response. You may want to --ignore it.")
    return Loaded(dataset, dropped, notes)


def _response(
    table: Table, responses: Table, options: DataOptions, is_hivdb: bool, notes: list[str]
) -> tuple[np.ndarray, dict[str, Dropped]]:
    """The response for each row of `table`, and the HIVDB rows whose fold change has no log."""
    values = read_response(responses, options)
    y = values.numbers
    if values.levels:
        zero, one = map(quoted, values.levels)
        notes.append(f"Coded {zero} as 0 and {one} as 1 in the response.")
    zeros = {}
    if is_hivdb and responses is table and not options.raw_response and not values.levels:
        if (y < 0).any() or np.isin(y[~np.isnan(y)], (0, 1)).all():
            raise InputError(
                f"{table.source}: {quoted(options.response)} has negative values, or only 0 and 1, "
                "so it is no fold change. Pass --raw-response to use it without a logarithm."
            )
        # HIVDB rounds to one decimal, so a very susceptible isolate may show 0.0.
        reason = "fold change of 0, which has no logarithm"
        zeros = {
            row: Dropped("row", row, reason) for row in map(table.place, np.flatnonzero(y == 0))
        }
        y = np.log(np.where(y == 0, np.nan, y))
        notes.append("The response is the natural logarithm of the fold change.")
    elif options.log_response:
        y = logarithm(responses, options.response, values)
        notes.append("The response was replaced by its natural logarithm.")
    if responses is not table:
        y = align(y, responses, table, options.id_column, notes)
    elif options.id_column is not None:
        table.column(options.id_column, "--id-column")
    return y, zeros


def _features(
    table: Table, responses: Table, y: np.ndarray, options: DataOptions, notes: list[str]
) -> tuple[Dataset, list[Dropped]]:
    reasons = dict.fromkeys(named_columns(table, options.ignore, "--ignore"), "ignored")
    if options.id_column is not None:
        reasons |= dict.fromkeys(table.matching(options.id_column), "the ID column")
    response = table.matching(options.response)
    if responses is not table:
        reasons |= dict.fromkeys(response, "has the name of the response")
    columns = [
        column for column in table.columns if column not in reasons and column not in response
    ]

    # The rows go first, so that a gap or a remark in a row without a response does no harm.
    rows = np.flatnonzero(~np.isnan(y))
    dataset, dropped = drop_missing_response(
        Dataset(np.empty((len(y), 0)), y, (), table.places(), ())
    )
    _check_rows(table.source, dataset, dropped)
    dropped += [Dropped("column", column.name, reason) for column, reason in reasons.items()]
    X, names = feature_matrix(table, columns, rows, options, dropped, notes)
    return replace(dataset, X=X, names=tuple(names), groups=tuple(names)), dropped


def _mutations(
    table: Table, positions: list[Column], y: np.ndarray, options: DataOptions, notes: list[str]
) -> tuple[Dataset, list[Dropped]]:
    notes.append(
        f"Read as an HIVDB file: the features are the mutations at {len(positions)} positions, "
        "and no other column is one."
    )
    dataset, dropped = hivdb.mutation_dataset(table, positions, y, notes)
    dataset, missing = drop_missing_response(dataset)
    dropped += missing
    # --ignore may name a position or a single mutation.
    mutations = [Column(name, y) for name in dataset.names]
    named = named_columns(
        replace(table, columns=table.columns + mutations), options.ignore, "--ignore"
    )
    keys = {column.name for column in named} | {name_key(column.name) for column in named}
    ignored = np.array(
        [
            name in keys or name_key(group) in keys
            for name, group in zip(dataset.names, dataset.groups, strict=True)
        ],
        dtype=bool,
    )
    dropped += [Dropped("column", dataset.names[at], "ignored") for at in np.flatnonzero(ignored)]
    return dataset.keep_columns(~ignored), dropped


def _check_rows(source: str, dataset: Dataset, dropped: list[Dropped]) -> None:
    if len(dataset.y) < MIN_ROWS:
        reasons = describe_dropped([item for item in dropped if item.kind == "row"])
        problem = f"{source}: too few rows: {len(dataset.y)} can be used, of the {MIN_ROWS} needed."
        raise InputError(
            " ".join([problem, *reasons, "Give a table with one row for each sample."])
        )


def _check_response(source: str, dataset: Dataset, name: str) -> None:
    if dataset.y.min() == dataset.y.max():
        raise InputError(
            f"{source}: the response {quoted(name)} is constant in the {len(dataset.y):,} rows "
            "that can be used, so no feature can explain it. Choose another column."
        )


def describe_dropped(dropped: list[Dropped]) -> list[str]:
    """One sentence for each kind of reason."""
    groups: defaultdict[tuple[str, str], list[str]] = defaultdict(list)
    for item in dropped:
        cause, _, detail = item.reason.partition(": ")
        shown = shortened(item.name) + (
            f" ({shortened(detail)})" if detail and cause != "rare" else ""
        )
        groups[item.kind, cause].append(shown)
    return [
        f"{'Dropped' if kind == 'row' else 'Set aside'} {counted(len(names), kind)} ({cause}): "
        f"{listed(names, 4 if kind == 'row' else 8)}."
        for (kind, cause), names in groups.items()
    ]
