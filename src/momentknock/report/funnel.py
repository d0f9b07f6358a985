"""How many isolates and mutations each preprocessing step leaves."""

from collections import Counter
from collections.abc import Mapping
from pathlib import Path

from momentknock.io.arrays import load_arrays
from momentknock.io.csvfile import read_csv
from momentknock.plan import paths
from momentknock.report.tabular import Table

HEADER = [
    "Drug",
    "Isolates",
    "Invalid cell",
    "No response",
    "n",
    "Mutations",
    "Rare",
    "Duplicate",
    "p",
]


def _line(dataset: str, cohort: str) -> list[str]:
    invalid, missing, columns = (
        read_csv(pattern.format(dataset=dataset, cohort=cohort))
        for pattern in (paths.DROPPED_ISOLATES, paths.DROPPED_ROWS, paths.DROPPED_COLUMNS)
    )
    reasons = Counter(row["reason"].partition(":")[0] for row in columns)
    n, p = load_arrays(Path(paths.DATASET.format(dataset=dataset)), "X")["X"].shape
    rows = [n + len(invalid) + len(missing), f"−{len(invalid)}", f"−{len(missing)}", n]
    mutations = [p + len(columns), f"−{reasons['rare']}", f"−{reasons['duplicate']}", p]
    return [dataset.partition("-")[2], *map(str, rows + mutations)]


def funnel_table(cohort_of_dataset: Mapping[str, str]) -> Table:
    return Table("", HEADER, [_line(*pair) for pair in cohort_of_dataset.items()])
