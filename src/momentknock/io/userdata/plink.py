"""PLINK's conventions: FID and IID, the pedigree columns, and its codes for phenotypes.

They hold for a .raw file and a phenotype file, also when saved again in another format.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

from momentknock.errors import InputError
from momentknock.io.userdata.header import PEDIGREE, pedigree_places
from momentknock.io.userdata.matrix import fill_gaps
from momentknock.io.userdata.numbers import MAYBE_MISSING, MISSING, parse_number
from momentknock.io.userdata.table import NO_WORD, Column, Request, Table
from momentknock.wording import counted, name_key, quoted

_NO_PHENOTYPE = -9


def with_conventions(table: Table, request: Request) -> Table:
    places = pedigree_places([column.name for column in table.columns])
    named = {key: replace(table.columns[at], name=key) for key, at in places.items()}
    ids = [key for key in ("FID", "IID") if key in named]
    is_raw = len(named) == len(PEDIGREE)
    if ids:
        table.ids = [Column.of_texts(key, named[key].texts()) for key in ids]
        taken = {places[key] for key in (PEDIGREE if is_raw else ids)}
        table.columns = [column for at, column in enumerate(table.columns) if at not in taken]
    if is_raw:
        _as_genotypes(table, named, request)
    elif ids or request.beside_genotypes:
        if ids and request.for_response and len(table.columns) == 1:
            table.default_response = table.columns[0].name
        elif "PHENOTYPE" in named:
            table.default_response = "PHENOTYPE"
        wanted = name_key(request.wanted or table.default_response or "")
        for index, column in enumerate(table.columns):
            is_response = name_key(column.name) == wanted
            # A covariate may well be a count of 0, 1 or 2.
            if is_response or request.for_response:
                table.columns[index] = _phenotype(table, column, is_response and bool(ids))
    return table


def _as_genotypes(table: Table, named: dict[str, Column], request: Request) -> None:
    if table.columns:
        table.notes.append(
            f"{table.source}: read as PLINK genotypes, of {counted(len(table.columns), 'variant')}"
            ". The six pedigree columns are no features."
        )
    phenotype = _phenotype(table, named["PHENOTYPE"], may_be_status=True)
    table.annotations += [named["PAT"], named["MAT"], _sex(named["SEX"]), phenotype]
    table.default_response, table.measured = phenotype.name, True
    fill_gaps(table, request, ("call", "variant"))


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
    if column.levels is not None:
        return column
    # A number is still a word if it has a typographic minus or zeros in front.
    numbers, has_text = column.numbers.copy(), False
    for code, word in column.words().items():
        if (number := parse_number(word, table.decimal)) is not None:
            numbers[column.codes == code] = number
        elif word.lower() not in MISSING | MAYBE_MISSING:
            has_text = True
    gaps = numbers == _NO_PHENOTYPE
    values = set(np.unique(numbers[~np.isnan(numbers) & ~gaps]).tolist())
    is_status = may_be_status and values - {0} == {1, 2} and not has_text
    if is_status:
        gaps |= numbers == 0
    if gaps.any() and values:
        table.notes.append(
            f"{table.source}: {quoted(column.name)} is {'0 or ' * is_status}-9, which is missing "
            f"in PLINK's files, in {counted(int(gaps.sum()), 'row')}."
        )
    if is_status:
        return _two_codes(column, numbers, ("control", "case"))
    codes = None if column.codes is None else np.where(gaps, NO_WORD, column.codes)
    return replace(column, numbers=np.where(gaps, np.nan, column.numbers), codes=codes)
