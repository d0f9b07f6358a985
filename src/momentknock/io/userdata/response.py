"""Find the response, and line it up with the rows of the features."""

import re
from collections import Counter

import numpy as np

from momentknock.errors import InputError
from momentknock.io.userdata.options import DataOptions
from momentknock.io.userdata.table import Table
from momentknock.io.userdata.values import NotNumeric, Values, interpret
from momentknock.io.userdata.wording import counted, listed, quoted


def read_response(table: Table, options: DataOptions) -> Values:
    column = table.column(options.response, "--response")
    subject = f"the response {quoted(column.name)}"
    try:
        values = interpret(column, table.decimal, options.na_value)
    except NotNumeric as error:
        where = table.source if error.row is None else f"{table.source}, {table.place(error.row)}"
        remedy = error.remedy or "It must hold numbers, or two kinds of text such as yes and no."
        raise InputError(f"{where}: {subject} holds {error.holds}. {remedy}") from error
    if np.isnan(values.numbers).all():
        raise InputError(
            f"{table.source}: {subject} has no values: every cell is empty or missing. Choose "
            "another column, or if it holds formulas, save the workbook from a spreadsheet program."
        )
    if np.isinf(values.numbers).any():
        places = listed(map(table.place, np.flatnonzero(np.isinf(values.numbers))))
        raise InputError(
            f"{table.source}: {subject} is infinite in {places}. Correct the values, or pass "
            "--na-value inf to drop those rows."
        )
    return values


def logarithm(table: Table, name: str, response: Values) -> np.ndarray:
    if response.levels is not None:
        raise InputError(
            f"{table.source}: the response {quoted(name)} is two-valued text, which has no "
            "logarithm. Leave out --log-response."
        )
    if (rows := np.flatnonzero(response.numbers <= 0)).size:
        places = listed(f"{table.place(row)} ({response.numbers[row]:g})" for row in rows)
        raise InputError(
            f"{table.source}: the response {quoted(name)} is zero or negative in {places}, so it "
            "has no logarithm. Leave out --log-response, or transform the column yourself."
        )
    return np.log(response.numbers)


def align(
    y: np.ndarray, responses: Table, features: Table, id_column: str | None, notes: list[str]
) -> np.ndarray:
    """The response for each row of `features`: by ID, else by row name, else by order."""
    if id_column is not None:
        ours, theirs = _ids(features, id_column, responses), _ids(responses, id_column, features)
        key = f"the column {quoted(id_column)}"
    elif features.row_names and responses.row_names and _names_matter(features, responses):
        ours, theirs, key = features.row_names, responses.row_names, "their row names"
    else:
        _check_same_order(features, responses)
        notes.append(f"The rows of {responses.source} were matched to the features by their order.")
        return y

    if not set(ours) <= set(theirs):
        ours, theirs = _without_padding(ours), _without_padding(theirs)
    for table, ids in ((features, ours), (responses, theirs)):
        if repeated := [label for label, count in Counter(filter(None, ids)).items() if count > 1]:
            rows = [row for row, label in enumerate(ids) if label == repeated[0]]
            raise InputError(
                f"{table.source}: the ID {quoted(repeated[0])} is repeated, in "
                f"{listed(map(table.place, rows))}, so the rows cannot be matched by {key}. "
                "Give each row its own ID."
            )
    by_id = {label: value for label, value in zip(theirs, y.tolist(), strict=True) if label}
    shared = by_id.keys() & set(ours)
    if not shared:
        raise InputError(
            f"{responses.source} and {features.source} have no ID in common in {key}: "
            f"{listed(map(quoted, theirs), 3)} against {listed(map(quoted, ours), 3)}. "
            "Spell the IDs alike, and name their column with --id-column."
        )
    notes.append(f"{counted(len(shared), 'row')} of {responses.source} were matched by {key}.")
    for table, ids, lack in ((features, ours, "response"), (responses, theirs, "features")):
        if unmatched := [quoted(label) for label in ids if label not in shared]:
            notes.append(f"{table.source}: no {lack} for the IDs {listed(unmatched)}.")
    return np.array([by_id.get(label, np.nan) for label in ours])


def _names_matter(features: Table, responses: Table) -> bool:
    """Row names that merely count the rows, from 0 in pandas and from 1 in R, are no IDs."""
    ours, theirs = features.row_names or [], responses.row_names or []
    counts = [[str(start + row) for row in range(len(ours))] for start in (0, 1)]
    if ours == theirs:
        return False
    numbered = all(map(str.isdecimal, ours + theirs))
    counting = [names in counts for names in (ours, theirs)] if len(ours) == len(theirs) else []
    if counting == [True, True] or (any(counting) and not numbered):
        return False
    # A count beside shuffled numbers may be the same rows renumbered, or other rows.
    if numbered and (any(counting) or not set(ours) <= set(theirs)):
        raise InputError(
            f"{responses.source} and {features.source} number their rows differently, so it is "
            "unclear which belong together. Give both a column of IDs, and pass --id-column."
        )
    return True


def _ids(table: Table, name: str, other: Table) -> list[str]:
    if table.row_names is not None and not table.matching(name) and other.matching(name):
        return table.row_names
    return table.column(name, "--id-column").texts()


def _without_padding(ids: list[str]) -> list[str]:
    """A spreadsheet turns 007 into 7, and pandas 7 into 7.0."""
    return [re.sub(r"^0*(\d+)(\.0+)?$", r"\1", label) for label in ids]


def _check_same_order(features: Table, responses: Table) -> None:
    ours, theirs = len(features.positions), len(responses.positions)
    if ours != theirs:
        remedy = "Name a column that both have with --id-column, or write NA for missing responses."
        if features.lacks_header():
            remedy = "The first row of the features holds numbers, not names: add a header row."
        raise InputError(
            f"{responses.source} has {counted(theirs, 'row')}, but {features.source} has "
            f"{ours:,}, so they cannot be matched by their order. {remedy}"
        )
    for column in responses.columns[:50]:
        others = [twin.texts() for twin in features.matching(column.name)]
        others += [features.row_names] if features.row_names and column.codes is not None else []
        texts = column.texts() if others else []
        for other in others:
            if other != texts and 2 * len(set(other) & set(texts)) > ours:
                raise InputError(
                    f"{responses.source}: the column {quoted(column.name)} lists the rows of "
                    f"{features.source} in another order. Name it with --id-column to match "
                    "the rows by it."
                )
