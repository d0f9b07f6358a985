"""Make the matrix of features from the columns of an ordinary table."""

import fnmatch
import re
import shlex
from collections import Counter, defaultdict

import numpy as np

from momentknock.dataset import Dropped
from momentknock.errors import InputError
from momentknock.io.userdata.limits import MIN_ROWS
from momentknock.io.userdata.options import DataOptions
from momentknock.io.userdata.table import Column, Table
from momentknock.io.userdata.values import NotNumeric, Values, interpret
from momentknock.io.userdata.wording import listed, name_key, printable, quoted

_ID_NAME = re.compile(
    r"(?i:(.*[ _.-])?id|id[ _.-].*|[fiep]id|(sample|patient|subject|seq)id)|.*[a-z]I[Dd]"
)
_LABEL_NAME = re.compile(
    r"(sample|patient|subject|participant|record|row|case|index|obs)([ _.-]?(no|nr|num|number))?"
)
_DATE_NAME = re.compile(r"(.*[ _.-])?(date|dob|datum|timestamp)([ _.-].*)?")


def named_columns(table: Table, names: tuple[str, ...], flag: str) -> list[Column]:
    """Each name is a column, or else a list with commas, or else a pattern with * or ?."""
    found: list[Column] = []
    for name in names:
        if columns := table.matching(name):
            found += columns
        elif "," in name:
            found += named_columns(table, tuple(filter(None, name.split(","))), flag)
        else:
            pattern = re.compile(fnmatch.translate(name_key(name)))
            columns = [column for column in table.columns if pattern.match(name_key(column.name))]
            if not columns:
                raise table.no_column(name, flag)
            found += columns
    return found


def feature_matrix(
    table: Table,
    columns: list[Column],
    rows: np.ndarray,
    options: DataOptions,
    dropped: list[Dropped],
    notes: list[str],
) -> tuple[np.ndarray, list[str]]:
    """The values of `columns` in `rows`, with their names. Missing values are still NaN."""
    _refuse_repeated_names(table, columns)
    kept = set(named_columns(table, options.keep, "--keep"))
    X = np.empty((len(rows), len(columns)), order="F")
    names: list[str] = []
    codings: defaultdict[tuple[str, str], list[str]] = defaultdict(list)
    problems: dict[str, NotNumeric] = {}
    for column in columns:
        try:
            values = interpret(column.take(rows), table.decimal, options.na_value)
            if column not in kept:
                _refuse_labels(column, values)
        except NotNumeric as problem:
            problems[column.name] = problem.with_traceback(None)
            continue
        if np.isnan(values.numbers).all():
            dropped.append(Dropped("column", column.name, "no values"))
            continue
        if values.levels:
            codings[values.levels].append(quoted(column.name))
        X[:, len(names)] = values.numbers
        names.append(column.name)
    if problems:
        raise _unusable(table, rows, problems)
    for (zero, one), coded in codings.items():
        notes.append(f"Coded {quoted(zero)} as 0 and {quoted(one)} as 1 in {listed(coded)}.")
    return X[:, : len(names)], names


def _refuse_repeated_names(table: Table, columns: list[Column]) -> None:
    counts = Counter(column.name for column in columns)
    if repeated := [f"{quoted(name)} ({n} times)" for name, n in counts.items() if n > 1]:
        raise InputError(
            f"{table.source}: column names are repeated in the header: {listed(repeated)}. "
            "Give each column its own name, or leave them out with --ignore."
        )


def _refuse_labels(column: Column, values: Values) -> None:
    """Numbers that label the rows would be tested like any measurement."""
    remedy = "If a column of numbers is a real feature, pass --keep NAME."
    if column.unnamed:
        raise NotNumeric("values but has no name in the header", remedy=remedy)
    numbers = values.numbers[np.isfinite(values.numbers)]
    if len(numbers) < MIN_ROWS or not np.array_equal(numbers, numbers.round()):
        return
    distinct = np.unique(numbers)
    if len(distinct) <= 2:
        return
    key, low, high = name_key(column.name), distinct[0], distinct[-1]
    if _DATE_NAME.fullmatch(key) and low > 10_000:
        raise NotNumeric(f"numbers that look like dates, such as {low:.0f}", remedy=remedy)
    unique = len(distinct) == len(numbers)
    counting = unique and high - low < len(column.numbers)
    if counting or _ID_NAME.fullmatch(column.name) or (unique and _LABEL_NAME.fullmatch(key)):
        raise NotNumeric(f"numbers that look like IDs, {low:.0f} to {high:.0f}", remedy=remedy)


def _unusable(table: Table, rows: np.ndarray, problems: dict[str, NotNumeric]) -> InputError:
    lines = [
        f"\n  {quoted(name)}{'' if problem.row is None else ', ' + table.place(rows[problem.row])}"
        f": holds {problem.holds}"
        for name, problem in problems.items()
    ]
    words = [f"--ignore={name}" if name[0] == "-" else name for name in problems]
    words.sort(key=lambda word: word.startswith("-"))
    flag = shlex.join(words if words[0][0] == "-" else ["--ignore", *words])
    ignore = printable(flag) if len(problems) <= 40 else "--ignore and names or a pattern with *"
    recode = "Recode a category as 0/1 columns, and a date as a number of days, to use it."
    remedies = dict.fromkeys(problem.remedy or recode for problem in problems.values())
    advice = " ".join(remedies)
    if len(problems) == 1:
        return InputError(
            f"{table.source}: column {lines[0].strip()}. {advice} To leave it out, pass: {ignore}"
        )
    return InputError(
        f"{table.source}: {len(problems):,} columns cannot be used as features:"
        f"{listed(lines, 15, '')}\n{advice}\nTo leave them out, pass: {ignore}"
    )
