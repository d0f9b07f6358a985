"""Compare our figures with the published ones, allowing for the Monte Carlo error of both."""

import math
from collections.abc import Sequence
from typing import Any

from momentknock.io.csvfile import read_csv
from momentknock.report.tabular import Row, Table, distinct, number, with_error
from momentknock.resources import PUBLISHED

PUBLISHED_REPLICATES = 100
STANDARD_ERRORS = 3
#: Power near 1 has next to no standard error, and the paper rounds it.
LEAST_TOLERANCE = 0.01
#: Printed as 0.010, where the other drugs have 0.09 to 0.16.
SUSPECTED_MISPRINT = ("RTV", "DL", "fdr")
MEASURES = {"fdr": "FDR", "power": "Power"}
COMPARISON_COLUMNS = ["cell", "statistic", "measure", "value", "value_se", "paper", "difference"]
COMPARISON_COLUMNS += ["tolerance", "verdict", "note"]


def cell_label(row: Row) -> str:
    return row.get("drug") or f"ρ = {row['rho']}, ({row['n']}, {row['p']})"


def with_published(rows: Sequence[Row], table: int | None) -> list[dict[str, Any]]:
    """Add `paper_fdr` and `paper_power`, which stay empty for a cell that the paper lacks."""
    printed = {
        (cell_label(row), row["statistic"]): row
        for row in read_csv(PUBLISHED)
        if row["table"] == str(table)
    }
    matches = (printed.get((cell_label(row), row["statistic"]), {}) for row in rows)
    return [
        {**row, **{f"paper_{measure}": match.get(measure) for measure in MEASURES}}
        for row, match in zip(rows, matches, strict=True)
    ]


def _compare(row: Row, measure: str) -> dict[str, Any]:
    difference = float(row[measure]) - float(row[f"paper_{measure}"])
    # The paper gives no errors; we take its replicates to vary as much as ours.
    both = math.sqrt(1 + int(row["replicates"]) / PUBLISHED_REPLICATES)
    tolerance = max(STANDARD_ERRORS * both * float(row[f"{measure}_se"]), LEAST_TOLERANCE)
    suspect = (row.get("drug"), row["statistic"], measure) == SUSPECTED_MISPRINT
    return {
        "cell": cell_label(row),
        "statistic": row["statistic"],
        "measure": measure,
        "value": row[measure],
        "value_se": row[f"{measure}_se"],
        "paper": row[f"paper_{measure}"],
        "difference": difference,
        "tolerance": tolerance,
        "verdict": "agrees" if abs(difference) <= tolerance else "differs",
        "note": "suspected misprint" if suspect else "",
    }


def compare(rows: Sequence[Row]) -> list[dict[str, Any]]:
    """One row for each published figure that has a counterpart with a standard error."""
    return [
        _compare(row, measure)
        for row in rows
        for measure in MEASURES
        if row[f"paper_{measure}"] and row[f"{measure}_se"]
    ]


def _rms(rows: Sequence[Row]) -> float:
    return math.sqrt(sum(float(row["difference"]) ** 2 for row in rows) / len(rows))


def agreement(comparison: Sequence[Row]) -> list[dict[str, Any]]:
    """For each statistic, how many figures agree and their RMS difference from the paper."""
    summaries = []
    for (statistic,) in distinct(comparison, "statistic"):
        rows = [row for row in comparison if row["statistic"] == statistic]
        summaries.append(
            {
                "statistic": statistic,
                "figures": len(rows),
                "agree": sum(row["verdict"] == "agrees" for row in rows),
                "rms": _rms(rows),
                "rms_without_misprint": _rms([row for row in rows if not row["note"]]),
            }
        )
    return summaries


def comparison_table(comparison: Sequence[Row], title: str) -> Table:
    """FDR and power side by side: `compare` gives the two of each cell in turn."""
    body = [
        [fdr["cell"], fdr["statistic"], *_beside_paper(fdr), *_beside_paper(power)]
        for fdr, power in zip(comparison[::2], comparison[1::2], strict=True)
    ]
    header = ["Cell", "Statistic", "FDR", "Paper", "Verdict", "Power", "Paper", "Verdict"]
    caption = f"{title}, beside the published figures (± one Monte Carlo standard error)."
    if not body:
        caption = f"{title}. Nothing to compare: the configuration differs from the paper's design."
    return Table(caption, header, body, labels=2)


def _beside_paper(row: Row) -> list[str]:
    verdict = f"{row['verdict']} ({row['note']})" if row["note"] else row["verdict"]
    return [with_error(row, "value"), number(row["paper"]), verdict]
