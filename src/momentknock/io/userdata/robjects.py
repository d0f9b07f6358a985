"""Find the data frames, matrices and vectors in a parsed R file, however deep in lists.

rdata's own conversion fails on a workspace with one odd object in it, and returns dates and
64-bit integers as plain numbers, so its parse tree is read here instead.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from momentknock.io.userdata import rvectors
from momentknock.io.userdata.labelled import Codebook
from momentknock.io.userdata.numbers import number_text
from momentknock.io.userdata.rnodes import (
    VECTORS,
    attributes,
    classes,
    floats,
    kind_of,
    pairs,
    resolved,
    strings,
)
from momentknock.io.userdata.table import Column

_OTHER_KINDS = {
    "RAW": "raw vector",
    "CLO": "function",
    "BUILTIN": "function",
    "SPECIAL": "function",
    "ENV": "environment",
    "CPLX": "complex numbers",
    "LANG": "call",
    "INT": "array",
    "REAL": "array",
}


@dataclass
class Contents:
    """The columns of one object."""

    codebook: Codebook
    names: list[str] = field(default_factory=list)
    arrays: list[pa.Array | Column] = field(default_factory=list)
    #: The places of each Surv column and of its parts.
    outcomes: list[int] = field(default_factory=list)
    #: The unit of each difference of times, by its name.
    time_units: dict[str, str] = field(default_factory=dict)

    def add(self, name: str, array: pa.Array | Column) -> None:
        self.names.append(name)
        self.arrays.append(array)


@dataclass(frozen=True)
class RTable:
    """A data frame, a matrix, a sparse matrix, a vector or a Surv object, not yet converted."""

    node: Any
    kind: str
    rows: int
    columns: int
    encoding: str

    def __str__(self) -> str:
        alone = self.kind in ("vector", "Surv")
        return f"({self.kind} {f'of {self.rows}' if alone else f'{self.rows} × {self.columns}'})"

    def is_plain_frame(self) -> bool:
        return self.kind == "data frame" and all(
            kind_of(column) in VECTORS and set(attributes(column)) <= {"levels", "class"}
            and classes(column) in ([], ["factor"])
            for column in self.node.value
        )  # fmt: skip

    def row_names(self) -> list[str] | None:
        if self.kind not in ("vector", "data frame"):
            return self._dimnames(self.node, 0)
        labels = attributes(self.node).get("names" if self.kind == "vector" else "row.names")
        if labels is None:
            return None
        if _is_compact(labels):
            return [str(row + 1) for row in range(self.rows)]
        if kind_of(labels) == "STR":
            return strings(labels, self.encoding)
        return [number_text(number) for number in labels.value.tolist()]

    def contents(self, own_name: str, codebook: Codebook) -> Contents:
        found = Contents(codebook)
        if self.kind == "data frame":
            names = strings(attributes(self.node).get("names"), self.encoding)
            for name, column in zip(names, self.node.value, strict=True):
                self._add(found, name, resolved(column))
        elif self.kind == "sparse matrix":
            self._add_matrix(found, "", self.node, rvectors.dense(self.node, self._shape))
        elif self.kind == "Surv":
            self._add_survival(found, own_name, "", self.node)
        else:
            self._add(found, own_name if self.kind == "vector" else "", self.node)
        if self.kind != "data frame" and found.names == ["V1"]:
            found.names = [own_name]
        return found

    @property
    def _shape(self) -> tuple[int, int]:
        return self.rows, self.columns

    def _add(self, found: Contents, name: str, node: Any) -> None:
        if kind_of(node) not in VECTORS:
            found.add(name, Column.opaque(name, _describe(node), self.rows))
            return
        if "Surv" in classes(node):
            self._add_survival(found, name, name, node)
            return
        if unit := rvectors.time_unit(node):
            found.time_units[name] = unit
        width = len(node.value) // max(self.rows, 1)
        if width > 1 and kind_of(node) in ("INT", "REAL") and not classes(node):
            self._add_matrix(found, name, node, floats(node).reshape(width, self.rows).T)
            return
        array = rvectors.vector(name, node, self.encoding, found.codebook)
        if width <= 1 and (name or self.kind == "data frame"):
            found.add(name, array)
            return
        for index, label in enumerate(self._column_names(name, node, width)):
            rows = np.arange(index * self.rows, (index + 1) * self.rows)
            found.add(label, array.take(rows))

    def _add_matrix(self, found: Contents, name: str, node: Any, values: np.ndarray) -> None:
        names = self._column_names(name, node, values.shape[1])
        for label, numbers in zip(names, values.T, strict=True):
            found.add(label, Column(label, numbers))

    def _add_survival(self, found: Contents, name: str, prefix: str, node: Any) -> None:
        start = len(found.names)
        found.add(name, rvectors.survival(name, node, self.rows))
        self._add_matrix(found, prefix, node, floats(node).reshape(-1, self.rows).T)
        found.outcomes += range(start, len(found.names))

    def _column_names(self, name: str, node: Any, width: int) -> list[str]:
        labels = self._dimnames(node, 1) or [f"V{index + 1}" for index in range(width)]
        return [f"{name}.{label}" for label in labels] if name else labels

    def _dimnames(self, node: Any, axis: int) -> list[str] | None:
        about = attributes(node)
        names = about.get("dimnames") or about.get("Dimnames")
        return None if names is None else strings(names.value[axis], self.encoding) or None


def find_tables(root: Any, encoding: str) -> tuple[dict[str, RTable], dict[str, str]]:
    """The tables, and what each other object is, by path, such as "data/PI/X".

    The one object of an .rds file has the empty path.
    """
    tops = pairs(root, encoding) if kind_of(root) == "LIST" else {"": root}
    found: dict[str, RTable] = {}
    skipped: dict[str, str] = {}
    for name, node in tops.items():
        for path, item in _walk(name, node, encoding):
            while path in found:
                path += "+"
            if isinstance(item, str):
                skipped[path] = item
            else:
                found[path] = item
    return found, skipped


def _walk(path: str, node: Any, encoding: str) -> Iterator[tuple[str, RTable | str]]:
    node = resolved(node)
    kind = kind_of(node)
    about = attributes(node) if kind in (*VECTORS, "VEC", "S4") else {}
    kinds = strings(about.get("class"))
    if kind == "VEC" and "data.frame" in kinds and "row.names" in about:
        labels = about["row.names"]
        rows = abs(int(labels.value[1])) if _is_compact(labels) else len(labels.value)
        yield path, RTable(node, "data frame", rows, len(node.value), encoding)
    elif kind == "VEC" and {"POSIXlt", "vctrs_rcrd"}.isdisjoint(kinds):
        names = strings(about.get("names"), encoding) or [""] * len(node.value)
        for number, (name, child) in enumerate(zip(names, node.value, strict=True), start=1):
            yield from _walk(f"{path}/{name or number}".lstrip("/"), child, encoding)
    elif kind == "S4" and kinds and rvectors.MATRIX_CLASS.fullmatch(kinds[0]):
        rows, columns = map(int, about["Dim"].value)
        yield path, RTable(node, "sparse matrix", rows, columns, encoding)
    elif kind in VECTORS:
        shape = [int(size) for size in about["dim"].value] if "dim" in about else [len(node.value)]
        if len(shape) > 2:
            yield path, "array"
        elif "Surv" in kinds:
            yield path, RTable(node, "Surv", shape[0], 1, encoding)
        elif len(shape) == 2:
            yield path, RTable(node, "matrix", shape[0], shape[1], encoding)
        elif shape[0] > 1 and path != ".Random.seed":
            yield path, RTable(node, "vector", shape[0], 1, encoding)
    elif kind != "NILVALUE":
        yield path, _describe(node)


def _describe(node: Any) -> str:
    kinds = [kind for kind in classes(node) if kind != "AsIs"]
    if kinds and kinds[0] == "POSIXlt":
        return "date or time (POSIXlt)"
    kind = kind_of(node)
    return kinds[0] if kinds else "list" if kind == "VEC" else _OTHER_KINDS.get(kind, "other")


def _is_compact(labels: Any) -> bool:
    """R stores the row names 1 to n as the pair (NA, ±n)."""
    return kind_of(labels) == "INT" and np.ma.is_masked(labels.value[:1])
