"""Find the data frames, matrices and vectors in a parsed R file, however deep in lists.

rdata's own conversion fails on a workspace with one odd object in it, and returns dates and
64-bit integers as plain numbers, so its parse tree is read here instead.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from momentknock.io.userdata.numbers import number_text

_VECTORS = ("LGL", "INT", "REAL", "STR")
_LATIN1, _UTF8 = 1 << 2, 1 << 3


@dataclass(frozen=True)
class RTable:
    """A data frame, a matrix or a vector, not yet converted."""

    node: Any
    kind: str
    rows: int
    columns: int
    encoding: str

    def __str__(self) -> str:
        size = f"of {self.rows}" if self.kind == "vector" else f"{self.rows} × {self.columns}"
        return f"({self.kind} {size})"

    def is_plain_frame(self) -> bool:
        return self.kind == "data frame" and all(
            _kind(column) in _VECTORS and set(_attributes(column)) <= {"levels", "class"}
            and _classes(column) in ([], ["factor"])
            for column in self.node.value
        )  # fmt: skip

    def row_names(self) -> list[str] | None:
        about = _attributes(self.node)
        if self.kind == "matrix":
            return self._dimnames(self.node, 0)
        labels = about.get("names" if self.kind == "vector" else "row.names")
        if labels is None:
            return None
        if _is_compact(labels):
            return [str(row + 1) for row in range(self.rows)]
        if _kind(labels) == "STR":
            return _labels(labels, self.encoding)
        return [number_text(number) for number in labels.value.tolist()]

    def named_arrays(self, vector_name: str) -> Iterator[tuple[str, pa.Array]]:
        if self.kind == "data frame":
            names = _labels(_attributes(self.node).get("names"), self.encoding)
            for name, column in zip(names, self.node.value, strict=True):
                yield from self._columns(name, _resolved(column))
        else:
            yield from self._columns(vector_name if self.kind == "vector" else "", self.node)

    def _columns(self, name: str, node: Any) -> Iterator[tuple[str, pa.Array]]:
        if _kind(node) not in _VECTORS:
            yield name, pa.nulls(self.rows, pa.list_(pa.null()))
            return
        array = _array(node, self.encoding)
        width = len(array) // max(self.rows, 1)
        if name and width <= 1:
            yield name, array
            return
        labels = self._dimnames(node, 1) or [f"V{index + 1}" for index in range(width)]
        for index, label in enumerate(labels):
            yield f"{name}.{label}" if name else label, array.slice(index * self.rows, self.rows)

    def _dimnames(self, node: Any, axis: int) -> list[str] | None:
        names = _attributes(node).get("dimnames")
        return None if names is None else _labels(names.value[axis], self.encoding) or None


def find_tables(root: Any, encoding: str) -> dict[str, RTable]:
    """By path, such as "data/PI/X". The one object of an .rds file has the empty path."""
    tops = _pairs(root, encoding) if _kind(root) == "LIST" else {"": root}
    found: dict[str, RTable] = {}
    for name, node in tops.items():
        for path, table in _walk(name, node, encoding):
            while path in found:
                path += "+"
            found[path] = table
    return found


def _walk(path: str, node: Any, encoding: str) -> Iterator[tuple[str, RTable]]:
    node = _resolved(node)
    about = _attributes(node) if _kind(node) in (*_VECTORS, "VEC") else {}
    if _kind(node) == "VEC" and "data.frame" in _classes(node):
        labels = about["row.names"]
        rows = abs(int(labels.value[1])) if _is_compact(labels) else len(labels.value)
        yield path, RTable(node, "data frame", rows, len(node.value), encoding)
    elif _kind(node) == "VEC":
        names = _labels(about.get("names"), encoding) or [""] * len(node.value)
        for number, (name, child) in enumerate(zip(names, node.value, strict=True), start=1):
            yield from _walk(f"{path}/{name or number}".lstrip("/"), child, encoding)
    elif _kind(node) in _VECTORS and path != ".Random.seed":
        shape = [int(size) for size in about["dim"].value] if "dim" in about else [len(node.value)]
        if len(shape) == 2:
            yield path, RTable(node, "matrix", shape[0], shape[1], encoding)
        elif len(shape) == 1 and shape[0] > 1:
            yield path, RTable(node, "vector", shape[0], 1, encoding)


def _array(node: Any, encoding: str) -> pa.Array:
    if _kind(node) == "STR":
        return pa.array([_string(item, encoding) for item in node.value], pa.string())
    classes = _classes(node)
    values, gaps = np.ma.getdata(node.value), np.ma.getmaskarray(node.value)
    if "factor" in classes:
        levels = pa.array(_labels(_attributes(node)["levels"], encoding), pa.string())
        return pa.DictionaryArray.from_arrays(pa.array(values - 1, mask=gaps), levels)
    if "integer64" in classes:
        whole = values.view(np.int64)
        return pa.array(whole, mask=whole == np.iinfo(np.int64).min)
    if "Date" in classes or "POSIXct" in classes:
        gaps = gaps | ~np.isfinite(values)
        seconds = np.where(gaps, 0, values).astype(np.int64) * (86_400 if "Date" in classes else 1)
        return pa.array(seconds, pa.timestamp("s"), mask=gaps)
    return pa.array(values, mask=gaps if gaps.any() else None)


def _is_compact(labels: Any) -> bool:
    """R stores the row names 1 to n as the pair (NA, ±n)."""
    return _kind(labels) == "INT" and np.ma.is_masked(labels.value[:1])


def _resolved(node: Any) -> Any:
    return node.referenced_object or node


def _kind(node: Any) -> str:
    return _resolved(node).info.type.name


def _pairs(node: Any, encoding: str = "utf-8") -> dict[str, Any]:
    pairs = {}
    while node is not None and _kind(node) == "LIST":
        name = "" if node.tag is None else _string(_resolved(node.tag).value, encoding)
        pairs[name or ""], node = _resolved(node.value[0]), node.value[1]
    return pairs


def _attributes(node: Any) -> dict[str, Any]:
    return _pairs(_resolved(node).attributes)


def _classes(node: Any) -> list[str]:
    return _labels(_attributes(node).get("class"), "utf-8")


def _labels(node: Any, encoding: str) -> list[str]:
    if node is None or _kind(node) != "STR":
        return []
    return [_string(item, encoding) or "" for item in _resolved(node).value]


def _string(node: Any, encoding: str) -> str | None:
    if node.value is None:
        return None
    marked = "cp1252" if node.info.gp & _LATIN1 else "utf-8" if node.info.gp & _UTF8 else encoding
    try:
        return node.value.decode(marked)
    except (UnicodeDecodeError, LookupError):
        # Files from before R 3.5 do not say which encoding their unmarked text has.
        return node.value.decode("utf-8", "backslashreplace")
