"""The tables of a study, with their rows lined up, and the columns that options name in them."""

import fnmatch
import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from momentknock.coding.variable import Log, Variable
from momentknock.errors import InputError
from momentknock.io.userdata.matching import Matcher
from momentknock.io.userdata.options import DataOptions, StudyOptions
from momentknock.io.userdata.read import read_features, read_tables
from momentknock.io.userdata.table import NO_WORD, Column, Table
from momentknock.wording import listed, name_key, quoted


@dataclass(eq=False)
class Source:
    path: Path
    table: Table
    #: Put before a name that another file of features has too.
    tag: str = ""
    #: For each row of the first table, its row in this one, or -1.
    rows: np.ndarray = field(init=False)

    def __post_init__(self) -> None:
        self.rows = np.arange(len(self.table.positions))

    def lined_up(self, column: Column) -> Column:
        """With the rows of the first table. Those that this one lacks are missing."""
        taken, absent = column.take(self.rows), self.rows < 0
        return replace(
            taken,
            numbers=np.where(absent, np.nan, taken.numbers),
            codes=None if taken.codes is None else np.where(absent, NO_WORD, taken.codes),
            event=None if taken.event is None else np.where(absent, np.nan, taken.event),
            coded=None if taken.coded is None else np.where(absent, np.nan, taken.coded),
        )

    def variable(self, name: str, values: np.ndarray, levels: tuple[str, ...] | None) -> Variable:
        table = self.table
        return Variable(name, values, levels, table.source, table.positions[self.rows], table.unit)

    def matching(self, name: str) -> list[Column]:
        found = self.table.matching(name)
        if not found and self.tag and name.startswith(self.tag):
            return self.table.matching(name.removeprefix(self.tag))
        return found


@dataclass
class Sources:
    features: list[Source]
    #: The table of the response, if it is none of `features`.
    apart: Source | None
    #: The columns by which rows were matched.
    keys: set[Column] = field(default_factory=set)

    @property
    def first(self) -> Table:
        return self.features[0].table

    @property
    def all(self) -> list[Source]:
        """In the order in which a name is looked up."""
        return [self.apart, *self.features] if self.apart else self.features

    def paths(self) -> list[str]:
        sources = [*self.features, *filter(None, [self.apart])]
        paths = (path for source in sources for path in (source.path, *source.table.companions))
        return list(dict.fromkeys(map(str, paths)))

    def one(self, name: str, flag: str) -> tuple[Source, Column]:
        for source in self.all:
            if found := source.matching(name):
                return source, found[0] if len(found) == 1 else source.table.column(name, flag)
        raise self._no_column(name, flag)

    def named(self, names: Iterable[str], flag: str) -> dict[Column, Source]:
        """Each name is a column, or else a list with commas, or else a pattern with * or ?."""
        found: dict[Column, Source] = {}
        for name in names:
            columns = {column: source for source in self.all for column in source.matching(name)}
            if not columns and "," in name:
                columns = self.named(filter(None, name.split(",")), flag)
            elif not columns:
                pattern = re.compile(fnmatch.translate(name_key(name)))
                columns = {
                    column: source
                    for source in self.all
                    for column in source.table.named_columns()
                    if pattern.match(name_key(column.name))
                }
            if not columns:
                raise self._no_column(name, flag)
            found |= columns
        return found

    def response(self, options: DataOptions) -> tuple[Source, Column]:
        sources = [self.apart] if self.apart else self.features
        defaults = (source.table.default_response for source in sources)
        if (name := options.response or next(filter(None, defaults), None)) is None:
            table = sources[0].table
            columns = listed((quoted(column.name) for column in table.named_columns()), 20)
            raise InputError(
                f"{table.source}: name the column to explain with --response. The choices are "
                f"{table.choices() or columns}."
            )
        if not any(source.matching(name) for source in sources):
            _refuse_row_as_response(sources[0].table, name)
        return Sources(sources, None).one(name, "--response")

    def _no_column(self, name: str, flag: str) -> InputError:
        error = self.first.no_column(name, flag)
        others = [source.table for source in self.all if source.table is not self.first]
        lacking = (
            f" Nor is it in {table.source}, which has "
            f"{listed(quoted(column.name) for column in table.named_columns())}."
            for table in others
        )
        return InputError(f"{error}{''.join(lacking)}")


def read_sources(paths: list[Path], options: DataOptions, log: Log) -> Sources:
    """Their rows are not lined up yet."""
    if not paths:
        raise InputError("No file of features is given. Name one.")
    for at, path in enumerate(paths):
        if path.resolve() in map(Path.resolve, paths[:at]):
            raise InputError(f"{path}: is given twice. Name each file once.")
    first, responses = read_tables(paths[0], options)
    tables = [first, *(read_features(path, options) for path in paths[1:])]
    features = list(map(Source, paths, tables, _tags(paths)))
    apart = (
        None if responses is first else Source(Path(options.response_file or paths[0]), responses)
    )
    for table in [*tables, *([responses] if apart else [])]:
        log.notes += table.notes
    return Sources(features, apart)


def line_up(
    sources: Sources,
    options: DataOptions,
    study: StudyOptions,
    never: set[Column],
    ignored: set[Column],
    log: Log,
) -> None:
    """Match the rows of every table to the first's. The columns in `never` are no IDs."""
    first = sources.first
    subjects = None if study.independent_rows else [name_key(study.subject or "\0")]
    matcher = Matcher(first, options, never, ignored, subjects, log)
    for source in [*sources.features[1:], *filter(None, [sources.apart])]:
        source.rows, keys = matcher.match(source.table, source is sources.apart)
        sources.keys.update(keys)
    if (name := options.id_column) is not None:
        if len(sources.all) == 1:
            first.column(name, "--id-column")
        sources.keys.update(column for source in sources.all for column in source.matching(name))


def _tags(paths: list[Path]) -> list[str]:
    if len(paths) == 1:
        return [""]
    for names in (
        [path.name.partition(".")[0] for path in paths],
        [path.name for path in paths],
        [f"{path.resolve().parent.name}/{path.name}" for path in paths],
    ):
        if len(set(names)) == len(paths):
            return [f"{name}:" for name in names]
    return [f"{path}:" for path in paths]


def _refuse_row_as_response(table: Table, name: str) -> None:
    for column in [*table.ids, *table.columns[:1]]:
        words = column.words()
        if len(words) > 0.9 * len(table.positions) and name in words.values():
            raise InputError(
                f"{table.source}: no column is named {quoted(name)} (--response), but a row is. "
                "If the features are in rows, pass --transpose."
            )
