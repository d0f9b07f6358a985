"""A synthetic cohort in HIVDB's 2006 format, which exercises the HIV rules without the real data.

Nothing in it is measured: positions, letters, frequencies and effects are all drawn at random.
"""

from collections.abc import Sequence

import numpy as np

from momentknock.studies.hiv import DESCRIPTIVE_COLUMNS

AMINO_ACIDS = list("ACDEFGHIKLMNPQRSTVWY")
ISOLATES = 500
POSITIONS = 99
RESISTANCE_POSITIONS = 25


def synthetic_cohort(drugs: Sequence[str], rng: np.random.Generator) -> tuple[str, str]:
    """The text of the data file, and of the list of planted resistance mutations."""
    letters = np.array([rng.choice(AMINO_ACIDS, 2, replace=False) for _ in range(POSITIONS)])
    planted = np.sort(rng.choice(POSITIONS, RESISTANCE_POSITIONS, replace=False))
    frequency = rng.beta(0.5, 12, size=(POSITIONS, 2))
    frequency[planted, 0] = rng.uniform(0.08, 0.3, RESISTANCE_POSITIONS)
    # Treated isolates carry more resistance mutations, which correlates those columns.
    chance = np.tile(frequency, (ISOLATES, 1, 1))
    chance[:, planted, 0] *= rng.uniform(0.2, 1.8, size=(ISOLATES, 1))
    present = rng.random(chance.shape) < chance

    effects = rng.uniform(0.4, 1.0, size=(RESISTANCE_POSITIONS, len(drugs)))
    noise = rng.normal(0, 0.7, size=(ISOLATES, len(drugs)))
    fold_change = np.exp(present[:, planted, 0] @ effects + noise)
    untested = rng.random(fold_change.shape) < 0.1

    lines = [[*DESCRIPTIVE_COLUMNS, *drugs, *(f"P{at + 1}" for at in range(POSITIONS))]]
    for row in range(ISOLATES):
        cells = ["".join(letters[at][present[row, at]]) or "-" for at in range(POSITIONS)]
        if row % 200 == 0:
            cells[rng.integers(POSITIONS)] = "*"  # a stop codon, for the parser to drop
        responses = np.where(untested[row], "NA", np.char.mod("%.3g", fold_change[row]))
        lines.append([f"synthetic-{row + 1}", "synthetic", "", *responses, *cells])
    data = "".join("\t".join(line) + "\n" for line in lines)
    return data, "".join(f"{at + 1}\t{letters[at, 0]}\n" for at in planted)
