"""PLINK's conventions: FID and IID, the pedigree columns, and its codes for phenotypes.

They hold for a .raw file and a phenotype file, also when saved again in another format.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

from momentknock.errors import InputError
from momentknock.io.userdata.header import PEDIGREE, plink_ids
from momentknock.io.userdata.matrix import fill_gaps
from momentknock.io.userdata.table import NO_WORD, Column, Request, Table
from momentknock.wording import counted, name_key, quoted

_MISSING = -9


def with_conventions(table: Table, request: Request) -> Table:
    first = [column.name for column in table.columns[: len(PEDIGREE)]]
    count = plink_ids(first)
    if count:
        ids, table.columns = table.columns[:count], table.columns[count:]
        table.ids = [Column.of_texts(column.name.lstrip("#"), column.texts()) for column in ids]
    if count == 2 and tuple(first[2:]) == PEDIGREE[2:]:
        (father, mother, sex, phenotype), table.columns = table.columns[:4], table.columns[4:]
        table.annotations += [father, mother, _sex(sex), _phenotype(table, phenotype, True)]
        table.default_response, table.measured = phenotype.name, True
        table.notes.append(
            f"{table.source}: read as PLINK genotypes, of {counted(len(table.columns), 'variant')}"
            ". The six pedigree columns are no features."
        )
        fill_gaps(table, request, ("call", "variant"))
    elif count or request.beside_genotypes:
        if count and request.for_response and len(table.columns) == 1:
            table.default_response = table.columns[0].name
        wanted = name_key(request.wanted or table.default_response or "")
        for index, column in enumerate(table.columns):
            is_response = name_key(column.name) == wanted
            # A covariate may well be a count of 0, 1 or 2.
            if is_response or request.for_response:
                table.columns[index] = _phenotype(table, column, is_response and count > 0)
    return table


def holds_genotypes(table: Table) -> bool:
    return tuple(column.name for column in table.ids + table.annotations) == PEDIGREE


def require_phenotype(table: Table, response: str | None) -> None:
    if not holds_genotypes(table) or name_key(response or "phenotype") != "phenotype":
        return
    if not any(table.annotations[-1].texts()):
        raise InputError(
            f"{table.source}: every PHENOTYPE is missing. Give a file of FID, IID and the "
            "phenotype with --response-file."
        )


def refuse_companion(path: Path) -> None:
    if path.suffix in (".bim", ".fam") and (bed := path.with_suffix(".bed")).exists():
        raise InputError(f"{path}: holds no genotypes. Give {bed}, and this file is read with it.")


def _two_codes(column: Column, numbers: np.ndarray, levels: tuple[str, str]) -> Column:
    """A factor of the codes 1 and 2."""
    codes = np.select([numbers == 1, numbers == 2], [0, 1], NO_WORD)
    coded = np.where(codes == NO_WORD, np.nan, numbers)
    return replace(Column.factor(column.name, codes, levels), coded=coded)


def _sex(column: Column) -> Column:
    if column.codes is not None:
        return column
    return _two_codes(column, column.numbers, ("male", "female"))


def _phenotype(table: Table, column: Column, may_be_status: bool) -> Column:
    gaps = column.numbers == _MISSING
    values = set(np.unique(column.numbers[np.isfinite(column.numbers) & ~gaps]).tolist())
    is_status = may_be_status and values - {0} == {1, 2} and not column.has_text()
    if is_status:
        gaps |= column.numbers == 0
    if gaps.any() and values:
        table.notes.append(
            f"{table.source}: {quoted(column.name)} is {'0 or ' * is_status}-9, which is missing "
            f"in PLINK's files, in {counted(int(gaps.sum()), 'row')}."
        )
    if is_status:
        return _two_codes(column, column.numbers, ("control", "case"))
    return replace(column, numbers=np.where(gaps, np.nan, column.numbers))
