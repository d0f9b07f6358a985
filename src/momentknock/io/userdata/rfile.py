"""Read .rds and .RData files: pyreadr for plain data frames, and rdata for what it skips."""

import io
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import pyarrow as pa
import rdata

from momentknock.io.userdata import limits
from momentknock.io.userdata.choice import choose_table
from momentknock.io.userdata.robjects import RTable, find_tables
from momentknock.io.userdata.source import chunks, reporting_damage
from momentknock.io.userdata.table import Column, Request, Table
from momentknock.io.userdata.typed import typed_table
from momentknock.io.userdata.wording import name_key, quoted


class RFile:
    """Parsed once, since the features and the response may be two objects of one file."""

    def __init__(self, path: Path, encoding: str | None = None) -> None:
        self.path = path
        # The first pass keeps nothing, so an oversized file is refused before it fills memory.
        for _ in chunks(path):
            pass
        self._content = b"".join(chunks(path))
        self._is_workspace = self._content.startswith(b"RD")
        with reporting_damage(path, "R file"), warnings.catch_warnings(action="ignore"):
            extension = ".rda" if self._is_workspace else ".rds"
            parsed = rdata.parser.parse_data(
                self._content, extension=extension, altrep_constructor_dict=_bounded_sequences(path)
            )
            self._objects = find_tables(parsed.object, encoding or parsed.extra.encoding or "utf-8")

    def vector_named(self, name: str) -> str | None:
        """The path of the one vector of this name, as in `save(X, y)` or `list(X = X, y = y)`."""
        found = [
            path
            for path, item in self._objects.items()
            if item.columns == 1 and name_key(path.rpartition("/")[2]) == name_key(name)
        ]
        return found[0] if len(found) == 1 else None

    def read(self, request: Request) -> Table:
        name = self._choose(request)
        item = self._objects[name]
        source = f"{self.path}, object {quoted(name)}" if name else str(self.path)
        limits.check_shape(source, item.rows, item.columns)
        own_name = name.rpartition("/")[2] or request.wanted or "value"
        with reporting_damage(self.path, "R file"), warnings.catch_warnings(action="ignore"):
            columns = self._through_pyreadr(name, item) or list(item.named_arrays(own_name))
            if item.kind != "data frame" and [label for label, _ in columns] == ["V1"]:
                columns = [(own_name, columns[0][1])]
            names = [label for label, _ in columns]
            table = typed_table(source, names, (array for _, array in columns), request)
            if labels := item.row_names():
                table.ids = [Column.of_texts("", labels)]
        if request.table is None and len(self._objects) > 1:
            table.notes.append(f"{source} was read: it is the only table in the file.")
        return table

    def _choose(self, request: Request) -> str:
        if request.table is None:
            vector = self.vector_named(request.wanted or "") if request.for_response else None
            tables = [name for name, item in self._objects.items() if item.columns > 1]
            for candidates in ([vector] if vector else [], tables, list(self._objects)):
                if len(candidates) == 1:
                    return candidates[0]
        contents = {name: str(item) for name, item in self._objects.items()}
        return choose_table(self.path, contents, "object", request)

    def _through_pyreadr(self, name: str, item: RTable) -> list[tuple[str, pa.Array]] | None:
        if "/" in name or bool(name) != self._is_workspace or not item.is_plain_frame():
            return None
        try:
            # pyreadr is under the AGPL, so nothing else imports it, and it may be left out.
            import pyreadr

            frames = pyreadr.read_r(io.BytesIO(self._content), use_objects=[name] if name else None)
            frame = frames[name or None]
            columns = [(label, pa.array(frame[label], from_pandas=True)) for label in frame.columns]
        except Exception:
            # It gives up on valid files, such as those in R's ASCII format. rdata has read them.
            return None
        return columns if frame.shape == (item.rows, item.columns) else None


def _bounded_sequences(path: Path) -> dict[bytes, Any]:
    """R stores 1:n in a few bytes whatever n is, so the size of the file does not bound it."""
    usual = rdata.parser.DEFAULT_ALTREP_MAP

    def expand(kind: bytes, state: Any) -> Any:
        limits.check_shape(path, rows=int(state.value[0]))
        return usual[kind](state)

    compact = (b"compact_intseq", b"compact_realseq")
    return {**usual, **{kind: partial(expand, kind) for kind in compact}}
