"""Refuse, drop or impute the feature values that are missing or infinite."""

from collections.abc import Collection
from itertools import islice

import numpy as np

from momentknock.coding.factors import commonest_first
from momentknock.coding.variable import Variable
from momentknock.dataset import Dataset, Dropped
from momentknock.errors import InputError
from momentknock.wording import counted, listed, quoted


def handle_missing(
    dataset: Dataset, policy: str, factors: Collection[str], notes: list[str]
) -> tuple[Dataset, list[Dropped]]:
    """For any policy but to refuse. Imputing writes into `dataset.X`."""
    gaps = ~np.isfinite(dataset.X)
    rows, columns = gaps.any(axis=1), gaps.any(axis=0)
    if not rows.any():
        return dataset, []
    reason = "missing or infinite feature value"
    if policy == "drop-rows":
        dropped = [Dropped("row", dataset.rows[row], reason) for row in np.flatnonzero(rows)]
        return dataset.keep_rows(~rows), dropped
    names = [dataset.names[index] for index in np.flatnonzero(columns)]
    if policy == "drop-columns":
        return dataset.keep_columns(~columns), [Dropped("column", name, reason) for name in names]

    for index in np.flatnonzero(columns):
        impute(dataset.X[:, index], dataset.names[index] in factors)
    level = " or commonest level" if any(name in factors for name in names) else ""
    notes.append(
        f"Imputed {counted(int(gaps.sum()), 'missing or infinite value')} with the column's "
        f"median{level}, in {listed(map(quoted, names))}. The guarantee on the FDR does not cover "
        "imputed values."
    )
    return dataset, []


def impute(values: np.ndarray, is_factor: bool) -> None:
    """In place. The lower median is a value that occurs, so a 0/1 column stays one."""
    gaps = ~np.isfinite(values)
    known = values[~gaps]
    if not known.size:
        values[gaps] = 0.0
    elif is_factor:
        values[gaps] = known[commonest_first(Variable("", known)).values == 0][0]
    else:
        middle = (len(known) - 1) // 2
        values[gaps] = np.partition(known, middle)[middle]


def refuse_missing(source: str, dataset: Dataset) -> None:
    gaps = ~np.isfinite(dataset.X)
    if not gaps.any():
        return
    rows, total = np.flatnonzero(gaps.any(axis=1)), int(gaps.sum())
    places = (
        f"{dataset.rows[row]}, column {quoted(dataset.names[index])} "
        f"({'missing' if np.isnan(dataset.X[row, index]) else 'infinite'})"
        for row in rows
        for index in np.flatnonzero(gaps[row])
    )
    more = f"; and {total - 8:,} more" if total > 8 else ""
    raise InputError(
        f"{source}: has {counted(total, 'missing or infinite feature value')}: "
        f"{'; '.join(islice(places, 8))}{more}. Fill them in, or pass --missing drop-rows (loses "
        f"{len(rows):,} of {len(dataset.rows):,} rows), --missing drop-columns (loses "
        f"{gaps.any(axis=0).sum():,} of {len(dataset.names):,} columns) or --missing impute."
    )
