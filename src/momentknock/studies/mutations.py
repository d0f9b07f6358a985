"""Code HIVDB's position cells as one 0/1 column for each mutation."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from momentknock.dataset import Dropped

#: "-" is the consensus, "." not sequenced, "i" an insertion, "d" a deletion.
VALID_CELL = r"^(\.|-|[A-Zid]+)$"
POSITION_COLUMN = re.compile(r"P\d+")


@dataclass(frozen=True)
class Mutations:
    #: One row for each isolate that was kept.
    X: np.ndarray
    #: Such as "P10.F".
    names: tuple[str, ...]
    #: Such as "P10", for each column.
    positions: tuple[str, ...]
    #: Which of the isolates passed in were kept.
    kept: np.ndarray
    dropped: list[Dropped]


def code_mutations(
    cells: Sequence[Sequence[str]],
    positions: Sequence[str],
    rows: Sequence[str],
    valid_cell: str = VALID_CELL,
) -> Mutations:
    """Drop the isolates with an invalid cell. A mixture sets the column of each of its letters."""
    pattern = re.compile(valid_cell)
    invalid = {cell for cell in set().union(*cells) if not pattern.fullmatch(cell)}
    kept = np.ones(len(cells), dtype=bool)
    dropped: list[Dropped] = []
    carriers: dict[tuple[int, str], list[int]] = {}
    for index, (row, isolate) in enumerate(zip(rows, cells, strict=True)):
        odd = [f"{positions[at]} is {cell!r}" for at, cell in enumerate(isolate) if cell in invalid]
        if odd:
            kept[index] = False
            dropped.append(Dropped("row", row, f"invalid position cell: {', '.join(odd)}"))
            continue
        for at, cell in enumerate(isolate):
            for letter in cell.strip("-."):
                carriers.setdefault((at, letter), []).append(index)

    mutations = sorted(carriers)
    X = np.zeros((len(cells), len(mutations)), dtype=np.uint8)
    for column, mutation in enumerate(mutations):
        X[carriers[mutation], column] = 1
    return Mutations(
        X=X[kept],
        names=tuple(f"{positions[at]}.{letter}" for at, letter in mutations),
        positions=tuple(positions[at] for at, _ in mutations),
        kept=kept,
        dropped=dropped,
    )
