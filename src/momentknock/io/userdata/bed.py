"""Read PLINK's binary genotypes: a .bed file with its .bim and .fam."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from bed_reader import open_bed

from momentknock.errors import InputError
from momentknock.io.userdata import limits
from momentknock.io.userdata.cells import column_of_cells
from momentknock.io.userdata.header import PEDIGREE
from momentknock.io.userdata.matrix import distinct_names, matrix_columns
from momentknock.io.userdata.source import reporting_damage, unpacked
from momentknock.io.userdata.table import Column, Request, Table
from momentknock.io.userdata.text import open_text
from momentknock.wording import counted

_FIELDS = 6


def read_bed(path: Path, companions: tuple[Path, ...], request: Request) -> Table:
    """Laid out like a .raw file."""
    for companion in companions:
        if not companion.exists():
            raise InputError(
                f"{path}: a PLINK .bed file needs {companion.name} beside it, which is not there. "
                "Keep the .bed, .bim and .fam files together, under one name."
            )
    bim, fam = companions
    lines, people = zip(*_lines(fam, request), strict=True)
    ids, places = [], []
    for _, (chromosome, name, _, position, counted_allele, other) in _lines(bim, request):
        ids.append(name)
        places.append(f"{chromosome}:{position}:{other}:{counted_allele}")
        limits.check_shape(path, len(people), len(ids))

    with unpacked(path) as plain:
        _check_size(path, plain, len(people), len(ids))
        with reporting_damage(path, "PLINK .bed file"):
            file = open_bed(plain, iid_count=len(people), sid_count=len(ids), num_threads=1)
            calls = file.read(dtype="float64", order="F")
    notes = [f"{path}: each variant counts its first allele in {bim.name} (A1)."]
    names = distinct_names(str(bim), ids, places.__getitem__, notes)
    cells = list(zip(*people, strict=True))
    columns = [Column.of_texts(PEDIGREE[at], cells[at]) for at in range(4)]
    columns += [column_of_cells(PEDIGREE[at], cells[at]) for at in (4, 5)]
    columns += matrix_columns(names, calls, places)
    return Table(
        str(path), columns, np.array(lines), "sample", ".", notes=notes, companions=companions
    )


def _lines(path: Path, request: Request) -> Iterator[tuple[int, list[str]]]:
    found = False
    for number, line in enumerate(open_text(path, request.encoding).lines(), start=1):
        if not (fields := line.split()):
            continue
        if len(fields) != _FIELDS:
            cause = "The file may be cut short. " if len(fields) < _FIELDS else ""
            raise InputError(
                f"{path}, line {number}: has {counted(len(fields), 'field')}, but PLINK writes "
                f"{_FIELDS}. {cause}Write it again with `plink --make-bed`."
            )
        found = True
        yield number, fields
    if not found:
        raise InputError(f"{path}: the file is empty. Export or download it again.")


def _check_size(path: Path, plain: Path, samples: int, variants: int) -> None:
    """Three bytes, then two bits a call, with each variant (or sample) starting a new byte."""
    with plain.open("rb") as stream:
        by_variant = stream.read(3)[2]
    runs, length = (variants, samples) if by_variant else (samples, variants)
    expected, size = 3 + runs * -(-length // 4), plain.stat().st_size
    if size != expected:
        short = "It is" if size < expected else "The .bim or .fam is"
        raise InputError(
            f"{path}: has {size:,} bytes, but the {counted(samples, 'sample')} of its .fam and the "
            f"{counted(variants, 'variant')} of its .bim need {expected:,}. {short} cut short, or "
            "the three files do not belong together. Copy or write all three again."
        )
