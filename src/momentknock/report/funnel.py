"""How many isolates and mutations each preprocessing step leaves."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from momentknock.report.tabular import Row, Table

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


@dataclass(frozen=True)
class Funnel:
    """What was dropped on the way to a drug's matrix, and that matrix's shape."""

    drug: str
    invalid: Sequence[Row]
    missing: Sequence[Row]
    columns: Sequence[Row]
    n: int
    p: int

    def line(self) -> list[str]:
        invalid, missing = len(self.invalid), len(self.missing)
        reasons = Counter(row["reason"].partition(":")[0] for row in self.columns)
        rows = [self.n + invalid + missing, f"−{invalid}", f"−{missing}", self.n]
        rare, duplicate = f"−{reasons['rare']}", f"−{reasons['duplicate']}"
        mutations = [self.p + len(self.columns), rare, duplicate, self.p]
        return [self.drug, *map(str, rows + mutations)]


def funnel_table(funnels: Iterable[Funnel]) -> Table:
    return Table("", HEADER, [funnel.line() for funnel in funnels])
