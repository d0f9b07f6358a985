"""What the formats that hold one matrix of measurements have in common."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import repeat

import numpy as np

from momentknock.io.userdata.header import tidy_name
from momentknock.io.userdata.numbers import MAYBE_MISSING, MISSING
from momentknock.io.userdata.table import Column, Request, Table
from momentknock.wording import counted, listed, name_key, quoted

#: Headings of a column of labels, from the best down.
_LABELS = (r".*symbols?", r".*(gene|feature)[ _.]?names?|gene|identifier", r".*(name|title)")
_NO_LABEL = MISSING | MAYBE_MISSING | {"---"}


def matrix_columns(
    names: Sequence[str], values: np.ndarray, labels: Sequence[str] | None = None
) -> list[Column]:
    """Views of the columns of `values`."""
    shown = ["" if label.lower() in _NO_LABEL else label for label in labels or ()] or repeat("")
    return [
        Column(name, numbers, label="" if label == name else label)
        for name, numbers, label in zip(names, values.T, shown, strict=False)
    ]


def label_column(columns: Sequence[Column], or_any: bool = True) -> Column | None:
    """Of the columns that describe the features, the one that a reader would know them by."""
    worded = [column for column in columns if column.codes is not None]
    for pattern in (*_LABELS, r"(?!#?chr|strand).*") if or_any else _LABELS:
        for column in worded:
            if re.fullmatch(pattern, name_key(column.name)):
                return column
    return None


def distinct_names(
    source: str, raw_names: Sequence[str], place: Callable[[int], str], notes: list[str]
) -> list[str]:
    """Gene symbols and variant IDs often repeat or are lacking. Their place tells them apart."""
    names = [tidy_name(name) for name in raw_names]
    counts = Counter(names)
    unclear = [at for at, name in enumerate(names) if counts[name] > 1 or name in ("", ".")]
    for at in unclear:
        name = place(at) if names[at] in ("", ".") else f"{names[at]} ({place(at)})"
        counts[name] += 1
        names[at] = name if counts[name] == 1 else f"{name} ({counts[name]})"
    if unclear:
        notes.append(
            f"{source}: named {counted(len(unclear), 'feature')} by place, for lack of a name of "
            f"their own: {listed((quoted(names[at]) for at in unclear), 4)}."
        )
    return names


def from_sparse(
    layout: str,
    values: np.ndarray,
    places: tuple[np.ndarray, np.ndarray],
    shape: tuple[int, int],
) -> np.ndarray:
    """`places` are indices and pointers for "csr" and "csc", and rows and columns for "coo"."""
    from scipy import sparse

    values = values.astype(np.float64)
    if layout == "coo":
        return sparse.coo_array((values, places), shape).toarray(order="F")
    matrix = (sparse.csr_array if layout == "csr" else sparse.csc_array)((values, *places), shape)
    # SciPy would write wherever a damaged index points, and its own check passes over some.
    if (np.diff(matrix.indptr) < 0).any():
        raise ValueError("the pointers of its sparse matrix are out of order")
    matrix.check_format(full_check=True)
    return matrix.toarray(order="F")


def fill_gaps(table: Table, request: Request, nouns: tuple[str, str], most: float = 1.0) -> None:
    """Fill each column's gaps with its mean, or leave it out if over the share `most` are gaps.

    `nouns` are the words for a value and for a column.
    """
    if not request.fill_gaps or request.for_response:
        return
    na_numbers = request.na_numbers()
    kept, sparse, cells, filled = [], [], 0, 0
    for column in table.columns:
        known = np.isfinite(column.numbers)
        if na_numbers:
            known &= ~np.isin(column.numbers, na_numbers)
        gaps = len(known) - int(np.count_nonzero(known))
        if 0 < gaps < len(known) and column.codes is None and column.name != request.wanted:
            if gaps > most * len(known):
                sparse.append(quoted(column.name))
                continue
            column.numbers[~known] = column.numbers[known].mean()
            cells, filled = cells + gaps, filled + 1
        kept.append(column)
    table.columns = kept
    value, feature = nouns
    if sparse:
        table.notes.append(
            f"{table.source}: set aside {counted(len(sparse), feature)} missing in more than "
            f"{most:.0%} of the samples: {listed(sparse, 4)}. --missing impute keeps them."
        )
    if filled:
        table.notes.append(
            f"{table.source}: filled {counted(cells, f'missing {value}')} in "
            f"{counted(filled, feature)} with the {feature}'s mean. The guarantee on the FDR "
            "does not cover filled values; --missing chooses another way."
        )
