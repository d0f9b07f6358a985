"""Turn columns that already have types, as in Parquet, R or Stata, into a table."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from momentknock.errors import InputError
from momentknock.io.userdata.cells import CellStore
from momentknock.io.userdata.header import tidy_name, verbatim_columns
from momentknock.io.userdata.numbers import find_decimal
from momentknock.io.userdata.table import NO_WORD, OPAQUE, Column, Request, Table

_TYPES = pa.types
_NUMERIC = (
    _TYPES.is_floating,
    _TYPES.is_integer,
    _TYPES.is_boolean,
    _TYPES.is_decimal,
    _TYPES.is_null,
)


def typed_table(
    source: str, names: Sequence[str], arrays: Iterable[pa.Array | Column], request: Request
) -> Table:
    columns, decimal = typed_columns(names, arrays, request)
    if not columns or not len(columns[0].numbers):
        raise InputError(f"{source}: has no data rows or no columns. Export it again.")
    if any(len(column.numbers) != len(columns[0].numbers) for column in columns):
        raise ValueError("its columns differ in length")
    return Table(source, columns, np.arange(len(columns[0].numbers)) + 1, "row", decimal)


def typed_columns(
    raw_names: Sequence[str], arrays: Iterable[pa.Array | Column], request: Request
) -> tuple[list[Column], str | None]:
    """The columns, and the decimal mark of their text. A ready Column only gets its name."""
    names = [tidy_name(name) for name in raw_names]
    labels = verbatim_columns(names, ["0"] * len(names), request)
    columns: dict[int, Column] = {}
    texts: dict[int, pa.Array] = {}
    for index, array in enumerate(arrays):
        name = names[index]
        if isinstance(array, Column):
            columns[index] = array if array.name == name else replace(array, name=name)
        elif _TYPES.is_dictionary(array.type) and not _TYPES.is_temporal(array.type.value_type):
            columns[index] = _factor(name, array)
        elif any(test(array.type) for test in _NUMERIC) and not (labels[index] or _is_long(array)):
            numbers = array.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
            columns[index] = Column(name, quiet(numbers))
        else:
            texts[index] = as_text(array)

    sample = (cell.strip() for array in texts.values() for cell in array[:20].to_pylist())
    decimal = request.decimal or find_decimal(sample)
    first_row = ["0"] * len(names)
    for index, array in texts.items():
        first_row[index] = array[0].as_py() if len(array) else ""
    verbatim = verbatim_columns(names, first_row, request) if texts else labels
    for index, array in texts.items():
        store = CellStore(verbatim[index : index + 1], len(array), decimal)
        store.add(array)
        (columns[index],) = store.columns([names[index]])
    return [columns[index] for index in range(len(names))], decimal


def quiet(numbers: np.ndarray) -> np.ndarray:
    """R's NA is a signalling NaN, which would make NumPy warn in later arithmetic."""
    return np.where(np.isnan(numbers), np.nan, numbers)


def as_text(array: pa.Array) -> pa.Array:
    if _TYPES.is_dictionary(array.type):
        array = array.dictionary_decode()
    try:
        if not _TYPES.is_duration(array.type):
            return pc.fill_null(array.cast(pa.string()), "")
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        pass
    # Such a column may still be ignored, so it must not stop the reading.
    return pa.repeat(f"{OPAQUE}{array.type}", len(array))


def _is_long(array: pa.Array) -> bool:
    """Whole numbers that a float would round may be IDs, which need every digit."""
    return array.type in (pa.int64(), pa.uint64()) and (pc.max(array).as_py() or 0) > 2**53


def _factor(name: str, array: pa.Array) -> Column:
    codes = pc.fill_null(array.indices.cast(pa.int32()), NO_WORD).to_numpy()
    levels = [level.strip() for level in as_text(array.dictionary).to_pylist()]
    return Column.factor(name, codes, levels)
