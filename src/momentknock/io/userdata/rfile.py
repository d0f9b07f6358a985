"""Read .rds and .RData files: pyreadr for plain data frames, and rdata for what it skips."""

import io
import warnings
from pathlib import Path

import pyarrow as pa

from momentknock.errors import InputError
from momentknock.io.userdata import limits
from momentknock.io.userdata.choice import choose_table
from momentknock.io.userdata.labelled import Codebook
from momentknock.io.userdata.robjects import Contents, RTable, find_tables
from momentknock.io.userdata.rparser import parse
from momentknock.io.userdata.source import chunks, reporting_damage
from momentknock.io.userdata.table import Column, Request, Table
from momentknock.io.userdata.typed import typed_table
from momentknock.wording import listed, name_key, printable, quoted

#: pyreadr builds a pandas frame column by column, which is slow for a wide one.
_MOST_PYREADR_COLUMNS = 1000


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
            root, declared = parse(path, self._content)
            self._objects, self._skipped = find_tables(root, encoding or declared or "utf-8")
        self._skips_noted = False

    def response_object(self, name: str | None) -> str | None:
        """The path of the one vector of this name, as in `save(X, y)` or `list(X = X, y = y)`.

        Without a name, that of the one Surv object.
        """
        found = [
            path
            for path, item in self._objects.items()
            if (name is None and item.kind == "Surv")
            or (name and item.columns == 1 and name_key(path.rpartition("/")[2]) == name_key(name))
        ]
        return found[0] if len(found) == 1 else None

    def read(self, request: Request) -> Table:
        name = self._choose(request)
        item = self._objects[name]
        source = f"{self.path}, object {quoted(name)}" if name else str(self.path)
        limits.check_shape(source, item.rows, item.columns)
        own_name = name.rpartition("/")[2] or request.wanted or "value"
        with reporting_damage(self.path, "R file"), warnings.catch_warnings(action="ignore"):
            found = item.contents(own_name, Codebook(request))
            arrays = self._through_pyreadr(name, item, found) or found.arrays
            table = typed_table(source, found.names, arrays, request)
            if labels := item.row_names():
                if len(labels) != len(table.positions):
                    raise ValueError("its row names do not fit its rows")
                table.ids = [Column.of_texts("", labels)]
        if request.table is None and len(self._objects) > 1 and item.columns > 1:
            table.notes.append(f"{source} was read: it is the only table in the file.")
        if self._skipped and not self._skips_noted:
            self._skips_noted = True
            table.notes.append(f"{self.path}: skipped what is no table: {self._skips()}.")
        table.notes += found.codebook.notes(source)
        if units := [f"{quoted(label)} in {unit}" for label, unit in found.time_units.items()]:
            table.notes.append(f"{source}: read differences of times as numbers: {listed(units)}.")
        _set_outcomes_apart(table, found.outcomes)
        return table

    def _skips(self) -> str:
        return listed(
            f"{quoted(path) if path else 'its one object'} ({printable(kind)})"
            for path, kind in self._skipped.items()
        )

    def _choose(self, request: Request) -> str:
        if request.table is None:
            vector = self.response_object(request.wanted) if request.for_response else None
            tables = [name for name, item in self._objects.items() if item.columns > 1]
            for candidates in ([vector] if vector else [], tables, list(self._objects)):
                if len(candidates) == 1:
                    return candidates[0]
        contents = {name: str(item) for name, item in self._objects.items()}
        try:
            return choose_table(self.path, contents, "object", request)
        except InputError as error:
            if not self._skipped:
                raise
            raise InputError(f"{error} Skipped as no table: {self._skips()}.") from error

    def _through_pyreadr(
        self, name: str, item: RTable, found: Contents
    ) -> list[pa.Array | Column] | None:
        if "/" in name or bool(name) != self._is_workspace or self._skipped:
            return None
        if item.columns > _MOST_PYREADR_COLUMNS or not item.is_plain_frame():
            return None
        try:
            # pyreadr is under the AGPL, so nothing else imports it, and it may be left out.
            import pyreadr

            frames = pyreadr.read_r(io.BytesIO(self._content), use_objects=[name] if name else None)
            frame = frames[name or None]
            # It sorts a factor's levels, whose order says which is the reference.
            arrays = [
                own if isinstance(own, pa.DictionaryArray) else pa.array(cells, from_pandas=True)
                for own, (_, cells) in zip(found.arrays, frame.items(), strict=True)
            ]
        except Exception:
            # It gives up on valid files, such as those in R's ASCII format. rdata has read them.
            return None
        return arrays if len(frame) == item.rows else None


def _set_outcomes_apart(table: Table, places: list[int]) -> None:
    if not places:
        return
    table.annotations = [table.columns[at] for at in places]
    table.columns = [column for at, column in enumerate(table.columns) if at not in places]
    names = [column.name for column in table.annotations if column.event is not None]
    if len(names) == 1:
        table.default_response = names[0]
    if table.columns:
        shown = listed(quoted(column.name) for column in table.annotations)
        table.notes.append(f"{table.source}: survival times (Surv) are no features: {shown}.")
