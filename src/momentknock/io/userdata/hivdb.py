"""Genotype-phenotype files of the Stanford HIV Drug Resistance Database, old and new."""

import numpy as np

from momentknock.dataset import Dataset, Dropped
from momentknock.errors import InputError
from momentknock.io.userdata.header import hivdb_positions
from momentknock.io.userdata.numbers import number_text
from momentknock.io.userdata.table import Column, Table
from momentknock.io.userdata.wording import counted
from momentknock.studies.mutations import code_mutations

MIN_COUNT = 3
#: Today's signs for an insertion and a deletion, and the letters that the 2006 files use.
_AS_IN_2006 = str.maketrans("#~", "id")


def position_columns(table: Table) -> list[Column]:
    """In the order of the sequence. Empty unless the table is HIVDB's."""
    names = [column.name for column in table.columns]
    first_row = [column.word(0) or number_text(column.numbers[0]) for column in table.columns]
    found = hivdb_positions(names, first_row)
    return sorted(
        (table.columns[index] for index in found), key=lambda column: int(column.name[1:])
    )


def mutation_dataset(
    table: Table, positions: list[Column], y: np.ndarray, notes: list[str]
) -> tuple[Dataset, list[Dropped]]:
    names = [column.name.upper() for column in positions]
    if len(set(names)) < len(names):
        repeated = next(name for name in names if names.count(name) > 1)
        raise InputError(
            f"{table.source}: the position {repeated} is repeated in the header. "
            "Keep one gene a file."
        )
    by_position = [[cell.translate(_AS_IN_2006) for cell in column.texts()] for column in positions]
    rows = table.places()
    mutations = code_mutations(list(zip(*by_position, strict=True)), names, rows)
    kept = tuple(row for row, valid in zip(rows, mutations.kept, strict=True) if valid)
    X = mutations.X.astype(np.float64)

    used = mutations.kept & ~np.isnan(y)
    for column in table.matching("SeqID"):
        ids = np.array(column.texts())[used]
        if repeats := len(ids) - len(set(ids)):
            notes.append(
                f"{counted(repeats, 'row')} repeat the SeqID of another. They were kept, although "
                "the method takes the rows to be independent."
            )
    return Dataset(
        X, y[mutations.kept], mutations.names, kept, mutations.positions
    ), mutations.dropped
