"""What a run says at its end."""

import json
import re
import shlex
from collections.abc import Sequence
from pathlib import Path

from momentknock.io.csvfile import read_csv
from momentknock.io.hivdb_source import how_to_supply
from momentknock.plan import paths
from momentknock.plan.user import WARNING
from momentknock.wording import printable

_DISCOVERY = re.compile(paths.artifact(paths.DISCOVERY_SUMMARY).format(discovery="[^/]+"))
_NOTES = re.compile(paths.artifact(paths.NOTES).format(dataset="[^/]+"))


def missing_data_notice(cohort: str) -> str:
    if cohort == "PI":
        return "Table 1 was NOT built: the real HIV data is missing."
    return f"The extensions on all drugs were NOT built: the {cohort} data is missing."


def _table_line(results: Path, stem: str, built: Sequence[str]) -> str:
    line = f"  {results / stem}.{{csv,md,tex}}"
    if (comparison := f"{stem}_comparison.csv") in built and (results / comparison).exists():
        verdicts = [row["verdict"] for row in read_csv(results / comparison)]
        if verdicts:
            line += f"  {verdicts.count('agrees')} of {len(verdicts)} published figures agree"
    return line + ("  synthetic data; not Table 1" if stem.endswith("/synthetic_cohort") else "")


def _discovery_lines(path: Path) -> list[str]:
    if not path.exists():
        return []
    summary = json.loads(path.read_bytes())
    warnings = [f"    {WARNING}{warning}" for warning in summary["warnings"]]
    return [f"  {path.with_name('selection.html')}  {summary['answer'][0]}", *warnings]


def _warning_lines(path: Path) -> list[str]:
    notes = path.read_text(encoding="utf-8").splitlines() if path.exists() else []
    return [f"Study {path.parent.name}. {note}" for note in notes if note.startswith(WARNING)]


def run_summary(
    state: str, results: Path, built: Sequence[str], missing_cohorts: Sequence[str]
) -> str:
    """`built` names artifacts, by their paths below `results`."""
    report, manifest = paths.artifact(paths.REPORT), paths.artifact(paths.MANIFEST)
    stems = {file.removesuffix(".md") for file in built if file.startswith("tables/")}
    tables = sorted(s for s in stems if f"{s}.md" in built and not s.endswith("_comparison"))
    lines = ["", f"{state}, in {Path.cwd()}:"]
    if report in built:
        lines.append(f"  {results / report}  start here")
    lines += [_table_line(results, stem, built) for stem in tables]
    for study in sorted(file for file in built if _DISCOVERY.fullmatch(file)):
        lines += _discovery_lines(results / study)
    for folder in ("figures/", "extensions/", "calibration/"):
        if any(file.startswith(folder) for file in built):
            lines.append(f"  {results / folder}/")
    if (results / manifest).exists():
        where = "" if results == Path(paths.RESULTS) else f" {shlex.quote(str(results))}"
        lines.append(f"  {results / manifest}  check it with `momentknock verify{where}`")
    for notes in sorted(file for file in built if _NOTES.fullmatch(file)):
        lines += _warning_lines(results / notes)
    for cohort in missing_cohorts:
        lines += ["", missing_data_notice(cohort), how_to_supply(cohort)]
    return "\n".join(map(printable, lines))
