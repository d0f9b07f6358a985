"""Genotype-phenotype files of the Stanford HIV Drug Resistance Database, old and new."""

from momentknock.errors import InputError
from momentknock.io.userdata.header import hivdb_positions
from momentknock.io.userdata.numbers import number_text
from momentknock.io.userdata.table import Column, Table
from momentknock.studies.mutations import Mutations, code_mutations

MIN_COUNT = 3
#: Today's signs for an insertion and a deletion, and the letters that the 2006 files use.
_AS_IN_2006 = str.maketrans("#~", "id")


def position_columns(table: Table) -> list[Column]:
    """In the order of the sequence. Empty unless the table is HIVDB's."""
    names = [column.name for column in table.columns]
    if sum(name[0] in "Pp" and name[1:].isdecimal() for name in names) < 2:
        return []
    first_row = [column.word(0) or number_text(column.numbers[0]) for column in table.columns]
    found = hivdb_positions(names, first_row)
    return sorted(
        (table.columns[index] for index in found), key=lambda column: int(column.name[1:])
    )


def read_mutations(table: Table, positions: list[Column]) -> Mutations:
    names = [column.name.upper() for column in positions]
    if len(set(names)) < len(names):
        repeated = next(name for name in names if names.count(name) > 1)
        raise InputError(
            f"{table.source}: the position {repeated} is repeated in the header. "
            "Keep one gene a file."
        )
    by_position = [[cell.translate(_AS_IN_2006) for cell in column.texts()] for column in positions]
    return code_mutations(list(zip(*by_position, strict=True)), names, table.places())
