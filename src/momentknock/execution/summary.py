"""What a run says at its end."""

from collections.abc import Sequence
from pathlib import Path

from momentknock.io.csvfile import read_csv
from momentknock.io.hivdb_source import how_to_supply
from momentknock.plan import paths


def missing_data_notice(cohort: str) -> str:
    if cohort == "PI":
        return "Table 1 was NOT built: the real HIV data is missing."
    return f"The extensions on all drugs were NOT built: the {cohort} data is missing."


def _table_line(stem: str, built: Sequence[str]) -> str:
    line = f"  {stem}.{{csv,md,tex}}"
    if f"{stem}_comparison.csv" in built:
        verdicts = [row["verdict"] for row in read_csv(f"{stem}_comparison.csv")]
        if verdicts:
            line += f"  {verdicts.count('agrees')} of {len(verdicts)} published figures agree"
    return line + ("  synthetic data; not Table 1" if stem.endswith("/synthetic_cohort") else "")


def run_summary(built: Sequence[str], missing_cohorts: Sequence[str]) -> str:
    stems = {file.removesuffix(".md") for file in built if file.startswith("results/tables/")}
    tables = sorted(s for s in stems if f"{s}.md" in built and not s.endswith("_comparison"))
    lines = ["", f"Finished, in {Path.cwd()}:"]
    if paths.REPORT in built:
        lines.append(f"  {paths.REPORT}  start here")
    lines += [_table_line(stem, built) for stem in tables]
    for folder in ("results/figures/", "results/extensions/", "results/calibration/"):
        if any(file.startswith(folder) for file in built):
            lines.append(f"  {folder}")
    lines.append(f"  {paths.MANIFEST}  check it with `momentknock verify`")
    for cohort in missing_cohorts:
        lines += ["", missing_data_notice(cohort), how_to_supply(cohort)]
    return "\n".join(lines)
