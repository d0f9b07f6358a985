"""A named design matrix with its response, and the filters that record what they drop."""

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np


@dataclass(frozen=True)
class Dropped:
    """A row or column that was left out, and why."""

    kind: Literal["row", "column"]
    name: str
    reason: str


@dataclass(frozen=True)
class Dataset:
    X: np.ndarray
    y: np.ndarray
    names: tuple[str, ...]
    #: Where each row stands in its source file, such as "line 12".
    rows: tuple[str, ...]
    #: The unit that each column belongs to: a mutation's position, or else its own name.
    groups: tuple[str, ...]

    def keep_rows(self, keep: np.ndarray) -> "Dataset":
        return replace(self, X=self.X[keep], y=self.y[keep], rows=_kept(self.rows, keep))

    def keep_columns(self, keep: np.ndarray) -> "Dataset":
        return replace(
            self, X=self.X[:, keep], names=_kept(self.names, keep), groups=_kept(self.groups, keep)
        )


def _kept(labels: tuple[str, ...], keep: np.ndarray) -> tuple[str, ...]:
    return tuple(label for label, kept in zip(labels, keep, strict=True) if kept)


def drop_missing_response(dataset: Dataset) -> tuple[Dataset, list[Dropped]]:
    missing = np.isnan(dataset.y)
    dropped = [Dropped("row", row, "missing response") for row in _kept(dataset.rows, missing)]
    return dataset.keep_rows(~missing), dropped


def drop_rare_columns(dataset: Dataset, min_count: int) -> tuple[Dataset, list[Dropped]]:
    """Drop the 0/1 columns that are 1 in fewer than `min_count` rows."""
    counts = np.count_nonzero(dataset.X, axis=0)
    dropped = [
        Dropped("column", name, f"rare: seen {count} times, fewer than {min_count}")
        for name, count in zip(dataset.names, counts, strict=True)
        if count < min_count
    ]
    return dataset.keep_columns(counts >= min_count), dropped


def drop_duplicate_columns(
    dataset: Dataset, *, keep_first: bool = False
) -> tuple[Dataset, list[Dropped]]:
    """Drop every column that equals another, or with `keep_first` all but the first of each set."""
    by_hash: defaultdict[int, list[list[int]]] = defaultdict(list)
    for index, column in enumerate(dataset.X.T):
        # Adding 0.0 turns -0.0 into 0.0, so that equal columns have equal bytes.
        candidates = by_hash[hash((column + 0.0).tobytes())]
        for twins in candidates:
            if np.array_equal(dataset.X[:, twins[0]], column):
                twins.append(index)
                break
        else:
            candidates.append([index])

    twin_of: dict[int, int] = {}
    for twins in (twins for candidates in by_hash.values() for twins in candidates):
        twin_of.update(dict.fromkeys(twins[1:], twins[0]))
        if len(twins) > 1 and not keep_first:
            twin_of[twins[0]] = twins[1]
    dropped = [
        Dropped("column", dataset.names[index], f"duplicate: identical to {dataset.names[twin]}")
        for index, twin in sorted(twin_of.items())
    ]
    keep = np.array([index not in twin_of for index in range(len(dataset.names))], dtype=bool)
    return dataset.keep_columns(keep), dropped
