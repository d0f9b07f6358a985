"""Arrange the rows of a table's CSV as the paper does."""

from collections.abc import Callable, Sequence

from momentknock.report.published import MEASURES
from momentknock.report.tabular import Row, Table, distinct, number, with_error


def _drugs(rows: Sequence[Row], caption: str) -> Table:
    cells = {(row["statistic"], row["drug"]): row for row in rows}
    drugs = [drug for (drug,) in distinct(rows, "drug")]
    body = [
        [
            statistic if measure == "fdr" else "",
            name,
            *(number(cells[statistic, drug][measure]) for drug in drugs),
        ]
        for (statistic,) in distinct(rows, "statistic")
        for measure, name in MEASURES.items()
    ]
    return Table(caption, ["Statistic", "Measure", *drugs], body, labels=2)


def _cells(rows: Sequence[Row], caption: str) -> Table:
    text = {
        (row["rho"], row["statistic"], row["n"], row["p"]): (
            f"{number(row['fdr'])} ({number(row['power'])})"
        )
        for row in rows
    }
    sizes = distinct(rows, "n", "p")
    body = [
        [rho, statistic, *(text[rho, statistic, n, p] for n, p in sizes)]
        for rho, statistic in distinct(rows, "rho", "statistic")
    ]
    return Table(caption, ["ρ", "Statistic", *(f"({n}, {p})" for n, p in sizes)], body, labels=2)


def _user(rows: Sequence[Row], caption: str) -> Table:
    body = [
        [
            *(row[column] for column in ("statistic", "n", "p")),
            with_error(row, "discoveries", 1),
            *(with_error(row, measure) for measure in MEASURES),
        ]
        for row in rows
    ]
    return Table(caption, ["Statistic", "n", "p", "Selected", *MEASURES.values()], body)


LAYOUTS: dict[str, Callable[[Sequence[Row], str], Table]] = {
    "drugs": _drugs,
    "cells": _cells,
    "user": _user,
}
