"""Turn columns that already have types, from Parquet or R, into a table."""

from collections.abc import Iterable, Sequence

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
    source: str, raw_names: Sequence[str], arrays: Iterable[pa.Array], request: Request
) -> Table:
    names = [tidy_name(name) for name in raw_names]
    labels = verbatim_columns(names, ["0"] * len(names), request)
    columns: dict[int, Column] = {}
    texts: dict[int, pa.Array] = {}
    for index, array in enumerate(arrays):
        if not len(array):
            break
        if _TYPES.is_dictionary(array.type):
            columns[index] = _factor(names[index], array)
        elif any(test(array.type) for test in _NUMERIC) and not labels[index]:
            numbers = array.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
            # R's NA is a signalling NaN, which would make NumPy warn in later arithmetic.
            columns[index] = Column(names[index], np.where(np.isnan(numbers), np.nan, numbers))
        else:
            texts[index] = _as_text(array)
    if not columns and not texts:
        raise InputError(f"{source}: has no data rows or no columns. Export it again.")

    sample = (cell.strip() for array in texts.values() for cell in array[:20].to_pylist())
    decimal = request.decimal or find_decimal(sample)
    first_row = [texts[index][0].as_py() if index in texts else "0" for index in range(len(names))]
    verbatim = verbatim_columns(names, first_row, request)
    for index, array in texts.items():
        store = CellStore(verbatim[index : index + 1], len(array), decimal)
        store.add(array)
        (columns[index],) = store.columns([names[index]])

    ordered = [columns[index] for index in range(len(names))]
    return Table(source, ordered, np.arange(len(ordered[0].numbers)) + 1, "row", decimal)


def _factor(name: str, array: pa.Array) -> Column:
    codes = pc.fill_null(array.indices.cast(pa.int32()), NO_WORD).to_numpy()
    levels = [level.strip() for level in _as_text(array.dictionary).to_pylist()]
    return Column.factor(name, codes, levels)


def _as_text(array: pa.Array) -> pa.Array:
    try:
        if not _TYPES.is_duration(array.type):
            return pc.fill_null(array.cast(pa.string()), "")
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        pass
    # Such a column may still be ignored, so it must not stop the reading.
    return pa.repeat(f"{OPAQUE}{array.type}", len(array))
