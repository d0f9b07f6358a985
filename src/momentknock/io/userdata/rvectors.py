"""Give R's vectors the meaning that their classes declare."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from momentknock.io.userdata.labelled import Codebook, is_date_format
from momentknock.io.userdata.matrix import from_sparse
from momentknock.io.userdata.rnodes import attributes, classes, floats, kind_of, string, strings
from momentknock.io.userdata.table import Column

#: The classes of the Matrix package: values, shape, and storage.
MATRIX_CLASS = re.compile(r"[dln]([gst][CRT]|ge)Matrix")
#: Numbers that stand for dates or times, in base R, zoo, chron, data.table, lubridate and others.
_DATE_CLASS = re.compile(
    r"(?i).*(date|time|posix|yearmon|yearqtr|yearweek|period|duration|interval).*|chron|hms|ti"
)


def vector(name: str, node: Any, encoding: str, codebook: Codebook) -> pa.Array | Column:
    about, kinds = attributes(node), classes(node)
    if kind_of(node) != "STR":
        values, gaps = np.ma.getdata(node.value), np.ma.getmaskarray(node.value)
        if "factor" in kinds:
            levels = pa.array(strings(about["levels"], encoding), pa.string())
            return pa.DictionaryArray.from_arrays(pa.array(values - 1, mask=gaps), levels)
        if "Date" in kinds or "POSIXct" in kinds:
            gaps = gaps | ~np.isfinite(values)
            seconds = np.where(gaps, 0, values).astype(np.int64) * (
                86_400 if "Date" in kinds else 1
            )
            return pa.array(seconds, pa.timestamp("s"), mask=gaps)
        if date := _date_kind(about, kinds):
            return Column.opaque(name, f"date or time ({date})", len(values))
        if "integer64" in kinds:
            whole = values.view(np.int64)
            return pa.array(whole, mask=whole == np.iinfo(np.int64).min)
    if not about.keys().isdisjoint(("labels", "value.labels", "na_values", "na_range")):
        return _labelled(name, node, encoding, codebook)
    if kind_of(node) == "STR":
        return pa.array([string(item, encoding) for item in node.value], pa.string())
    return pa.array(values, mask=gaps if gaps.any() else None)


def time_unit(node: Any) -> str | None:
    """The unit of a difference of times. It is read as a number, as survival times are these."""
    if classes(node) != ["difftime"]:
        return None
    return "".join(strings(attributes(node).get("units"))) or "its own unit"


def survival(name: str, node: Any, rows: int) -> Column:
    kind = "".join(strings(attributes(node).get("type")))
    if kind != "right":
        return Column.opaque(name, f"Surv ({kind}), but only right censoring is handled", rows)
    time, event = floats(node).reshape(2, rows)
    return Column(name, np.where(np.isnan(event), np.nan, time), event=event)


def dense(node: Any, shape: tuple[int, int]) -> np.ndarray:
    """An object of the Matrix package."""
    slots, (content, structure, storage) = attributes(node), list(classes(node)[0][:3])
    if storage == "e":
        return floats(slots["x"]).reshape(shape, order="F")
    layout, parts = {"C": ("csc", "ip"), "R": ("csr", "jp"), "T": ("coo", "ij")}[storage]
    first, second = (np.asarray(slots[part].value) for part in parts)
    values = floats(slots["x"]) if "x" in slots else np.ones(len(first))
    matrix = from_sparse(layout, values, (first, second), shape)
    if structure == "s":
        diagonal = matrix.diagonal().copy()
        matrix += matrix.T
        np.fill_diagonal(matrix, diagonal)
    elif structure == "t" and strings(slots["diag"]) == ["U"]:
        np.fill_diagonal(matrix, 1)
    # A cell that is listed twice holds the sum of numbers, but is merely true.
    return matrix if content == "d" else np.minimum(matrix, 1, out=matrix)


def _date_kind(about: dict[str, Any], kinds: list[str]) -> str | None:
    if kinds != ["difftime"] and (found := next(filter(_DATE_CLASS.fullmatch, kinds), None)):
        return found
    # haven converts the common formats, and leaves months and quarters as numbers.
    for package in ("stata", "spss", "sas"):
        for display in strings(about.get(f"format.{package}")):
            if is_date_format(package, display):
                return display
    return None


def _labelled(name: str, node: Any, encoding: str, codebook: Codebook) -> pa.Array | Column:
    def cells(node: Any) -> np.ndarray:
        is_text = kind_of(node) == "STR"
        return np.array(strings(node, encoding), dtype=object) if is_text else floats(node)

    about, values = attributes(node), cells(node)
    declared = np.zeros(len(values), dtype=bool)
    if "na_values" in about:
        declared |= np.isin(values, cells(about["na_values"]))
    if "na_range" in about:
        low, high = cells(about["na_range"])
        declared |= (values >= low) & (values <= high)
    labels = {}
    if (codes := about.get("labels") or about.get("value.labels")) and kind_of(codes) != "VEC":
        texts = strings(attributes(codes).get("names"), encoding)
        labels = dict(zip(cells(codes).tolist(), texts, strict=False))
    if factor := codebook.decode(name, values, declared, labels):
        return replace(factor, label="".join(strings(about.get("label"), encoding)))
    return pa.array(values, from_pandas=True)
