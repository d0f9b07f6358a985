"""Gather a run into one self-contained page."""

import json
from collections import defaultdict
from pathlib import Path
from typing import Any

import yaml

from momentknock.audit.environment import environment
from momentknock.audit.manifest import receipts_behind
from momentknock.audit.receipts import all_paths, relative
from momentknock.io.atomic import write_text
from momentknock.io.csvfile import read_csv
from momentknock.io.hivdb_source import how_to_supply
from momentknock.plan import paths
from momentknock.plan.user import study_warnings
from momentknock.report import published
from momentknock.report.choices import choices_table
from momentknock.report.extensions import EXTENSIONS
from momentknock.report.funnel import funnel_table
from momentknock.report.html import render
from momentknock.report.layouts import LAYOUTS
from momentknock.steps.job import Job


def _user_details(name: str, inputs: set[str]) -> dict[str, Any]:
    details: dict[str, Any] = {
        "notes": Path(paths.NOTES.format(dataset=name)).read_text(encoding="utf-8").splitlines(),
        "dropped": read_csv(paths.DROPPED.format(dataset=name)),
        "calibration": None,
    }
    folder = paths.CALIBRATION.format(dataset=name)
    if f"{folder}/verdicts.json" in inputs:
        details["calibration"] = json.loads(Path(folder, "verdicts.json").read_bytes())
        details["calibration_figure"] = Path(folder, "calibration.png").read_bytes()
    return details


def _section(name: str, about: dict[str, Any], inputs: set[str]) -> dict[str, Any]:
    rows = read_csv(f"{paths.TABLE.format(table=name)}.csv")
    comparison_file = f"{paths.COMPARISON.format(table=name)}.csv"
    comparison = read_csv(comparison_file) if comparison_file in inputs else []
    figures = {
        "FDR and power with their intervals": paths.FDR_POWER_FIGURE.format(table=name),
        "How often each position or feature is selected": paths.FREQUENCY_FIGURE.format(**about),
    }
    return {
        "name": name,
        "title": about["title"],
        "table": LAYOUTS[about["layout"]](rows, about["caption"]),
        "comparison": comparison,
        "comparison_table": published.comparison_table(comparison, about["title"]),
        "figures": {
            description: Path(f"{stem}.png").read_bytes()
            for description, stem in figures.items()
            if f"{stem}.png" in inputs
        },
        "user": _user_details(name, inputs) if about["layout"] == "user" else None,
    }


def _extension(name: str) -> dict[str, Any]:
    stem, about = paths.EXTENSION.format(extension=name), EXTENSIONS[name]
    return {
        "name": name,
        "about": about,
        "table": about.table(read_csv(f"{stem}.csv")),
        "figure": Path(f"{stem}.png").read_bytes(),
    }


def _links(inputs: set[str]) -> dict[str, dict[str, list[str]]]:
    """The files that are kept, by top folder and then by the study or data set within it."""
    folders: defaultdict[str, defaultdict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for name, receipt in receipts_behind(map(relative, inputs)).items():
        if name not in receipt["temporary"]:
            top, *below = name.split("/")
            folders[top][below[0] if len(below) > 1 else ""].append(name)
    return {top: dict(groups) for top, groups in folders.items()}


def report(job: Job) -> None:
    settings, inputs = job.settings, set(all_paths(job.input_paths))
    sections = [_section(name, about, inputs) for name, about in settings["tables"].items()]
    compared = [row | {"table": s["name"]} for s in sections for row in s["comparison"]]
    agreement = {
        ", ".join(numbers): published.agreement([r for r in compared if r["table"][-1] in numbers])
        for numbers in ("1", "2", "3", "23")
    }
    page = render(
        "report.html",
        config=settings["config"],
        config_text=yaml.safe_dump(settings["config"], sort_keys=False, default_flow_style=None),
        has_table1="table1" in settings["tables"],
        how_to_supply=how_to_supply("PI"),
        sections=sections,
        compared=compared,
        agreement=agreement,
        warnings=study_warnings(settings["config"]["studies"]),
        extensions=[_extension(name) for name in settings["extensions"]],
        funnel=funnel_table(settings["funnel"]),
        choices=choices_table(settings["config"]),
        environment=environment(),
        links=_links(inputs),
    )
    write_text(job.output("html"), page)
