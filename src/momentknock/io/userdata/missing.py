"""Refuse, drop or impute the feature values that are missing or infinite."""

from itertools import islice

import numpy as np

from momentknock.dataset import Dataset, Dropped
from momentknock.errors import InputError
from momentknock.io.userdata.wording import counted, listed, quoted


def handle_missing(
    source: str, dataset: Dataset, policy: str, notes: list[str]
) -> tuple[Dataset, list[Dropped]]:
    """Imputing writes into `dataset.X`."""
    gaps = ~np.isfinite(dataset.X)
    rows, columns = gaps.any(axis=1), gaps.any(axis=0)
    if not rows.any():
        return dataset, []
    if policy == "refuse":
        raise _refusal(source, dataset, gaps)
    reason = "missing or infinite feature value"
    if policy == "drop-rows":
        dropped = [Dropped("row", dataset.rows[row], reason) for row in np.flatnonzero(rows)]
        return dataset.keep_rows(~rows), dropped
    names = [dataset.names[index] for index in np.flatnonzero(columns)]
    if policy == "drop-columns":
        return dataset.keep_columns(~columns), [Dropped("column", name, reason) for name in names]

    for index in np.flatnonzero(columns):
        known = dataset.X[~gaps[:, index], index]
        # The lower median is a value that occurs, so a 0/1 column stays one.
        fill = np.quantile(known, 0.5, method="lower") if known.size else 0.0
        dataset.X[gaps[:, index], index] = fill
    notes.append(
        f"Imputed {counted(int(gaps.sum()), 'missing or infinite value')} with the column's "
        f"median, in {listed(map(quoted, names))}. The guarantee on the FDR does not cover "
        "imputed values."
    )
    return dataset, []


def _refusal(source: str, dataset: Dataset, gaps: np.ndarray) -> InputError:
    rows, total = np.flatnonzero(gaps.any(axis=1)), int(gaps.sum())
    places = (
        f"{dataset.rows[row]}, column {quoted(dataset.names[index])} "
        f"({'missing' if np.isnan(dataset.X[row, index]) else 'infinite'})"
        for row in rows
        for index in np.flatnonzero(gaps[row])
    )
    more = f"; and {total - 8:,} more" if total > 8 else ""
    return InputError(
        f"{source}: has {counted(total, 'missing or infinite feature value')}: "
        f"{'; '.join(islice(places, 8))}{more}. Fill them in, or pass --missing drop-rows (loses "
        f"{len(rows):,} of {len(dataset.rows):,} rows), --missing drop-columns (loses "
        f"{gaps.any(axis=0).sum():,} of {len(dataset.names):,} columns) or --missing impute."
    )
