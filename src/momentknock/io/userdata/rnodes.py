"""Look into the nodes of a parsed R file."""

from typing import Any

import numpy as np

VECTORS = ("LGL", "INT", "REAL", "STR")
_LATIN1, _UTF8 = 1 << 2, 1 << 3


def resolved(node: Any) -> Any:
    return node.referenced_object or node


def kind_of(node: Any) -> str:
    return resolved(node).info.type.name


def pairs(node: Any, encoding: str = "utf-8") -> dict[str, Any]:
    found = {}
    while node is not None and kind_of(node) == "LIST":
        name = "" if node.tag is None else string(resolved(node.tag).value, encoding)
        found[name or ""], node = resolved(node.value[0]), node.value[1]
    return found


def attributes(node: Any) -> dict[str, Any]:
    return pairs(resolved(node).attributes)


def classes(node: Any) -> list[str]:
    return strings(attributes(node).get("class"))


def floats(node: Any) -> np.ndarray:
    """A fresh array, with NaN for NA."""
    values = np.ma.getdata(node.value).astype(np.float64)
    values[np.ma.getmaskarray(node.value) | np.isnan(values)] = np.nan
    return values


def strings(node: Any, encoding: str = "utf-8") -> list[str]:
    if node is None or kind_of(node) != "STR":
        return []
    return [string(item, encoding) or "" for item in resolved(node).value]


def string(node: Any, encoding: str) -> str | None:
    if node.value is None:
        return None
    marked = "cp1252" if node.info.gp & _LATIN1 else "utf-8" if node.info.gp & _UTF8 else encoding
    try:
        return node.value.decode(marked)
    except (UnicodeDecodeError, LookupError):
        # Files from before R 3.5 do not say which encoding their unmarked text has.
        return node.value.decode("utf-8", "backslashreplace")
