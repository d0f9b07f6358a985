"""Take X and y from arrays or data frames, and refuse what cannot be used as it stands."""

from collections import Counter
from typing import Any

import numpy as np

from momentknock.arrays import finite_array, float_array
from momentknock.errors import InputError

#: With fewer, the bias-corrected statistics and cross-validation are not defined.
MIN_ROWS = 4


def read_inputs(X: Any, y: Any) -> tuple[np.ndarray, np.ndarray, tuple[str, ...]]:
    """The features, the response and the features' names. The arrays may be the caller's own."""
    names = _column_names(X)
    features = finite_array("X", _frame_values("X", X), 2, names)
    response = float_array("y", _frame_values("y", y))
    if response.ndim == 2 and response.shape[1] == 1:
        response = response[:, 0]
    response = finite_array("y", response, 1)

    n, p = features.shape
    if len(response) != n:
        raise InputError(f"X has {n} rows but y has {len(response)}. Pass one response a row.")
    if _is_pandas(X) and _is_pandas(y) and _shuffled(X.index, y.index):
        raise InputError(
            "X and y have the same row labels in different orders. Align them with "
            "y.loc[X.index], or pass y.to_numpy() to pair the rows by position."
        )
    if n < MIN_ROWS or p == 0:
        raise InputError(
            f"X has {n} row(s) and {p} column(s). Pass at least {MIN_ROWS} rows and 1 column."
        )
    if (response == response[0]).all():
        raise InputError(f"y is {response[0]:g} in every row, so no feature can explain it.")
    return features, response, names or tuple(f"x{column}" for column in range(p))


def _is_pandas(values: Any) -> bool:
    return hasattr(values, "iloc")


def _shuffled(first: Any, second: Any) -> bool:
    return not first.equals(second) and set(first) == set(second)


def _column_names(X: Any) -> tuple[str, ...] | None:
    labels = getattr(X, "column_names", getattr(X, "columns", None))
    if labels is None:
        return None
    names = tuple(map(str, labels))
    repeated = [name for name, count in Counter(names).items() if count > 1]
    if repeated:
        raise InputError(f"X has several columns named {_listed(repeated)}. Rename them.")
    return names


def _frame_values(name: str, values: Any) -> Any:
    """NumPy would turn a pandas date into a number, and fail on its own kind of missing value."""
    if not _is_pandas(values):
        return values
    frame = values.to_frame(values.name or name) if values.ndim == 1 else values
    others = [str(label) for label, dtype in frame.dtypes.items() if not _is_numeric(dtype)]
    if others:
        raise InputError(
            f"{name} has columns whose type is not numeric: {_listed(others)}. Drop them, or code "
            "them as numbers (pandas.to_numeric, pandas.get_dummies)."
        )
    return values.to_numpy(dtype=np.float64, na_value=np.nan)


def _is_numeric(dtype: Any) -> bool:
    return dtype.kind in "biuf"


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - 5} more" if len(names) > 5 else ""
    return ", ".join(map(repr, names[:5])) + more
