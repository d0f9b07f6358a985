"""The files of a check, for the command and for the workflow."""

import json
from collections.abc import Sequence
from dataclasses import asdict, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from momentknock._version import __version__
from momentknock.io.atomic import write_bytes, write_text
from momentknock.io.csvfile import write_csv
from momentknock.io.formats import FORMAT_VERSION
from momentknock.io.userdata.output import staged

if TYPE_CHECKING:
    from momentknock.calibration.check import Calibration
    from momentknock.dataset import Dataset

FILES = ("calibration.csv", "calibration.png", "calibration.html", "verdicts.json")


def write_calibration(
    dataset: "Dataset",
    folder: str | Path,
    *,
    fdr: float,
    seed: int,
    select_words: Sequence[str],
    replicates: int | None = None,
    title: str = "",
    notes: Sequence[str] = (),
) -> "Calibration":
    """Run the check and write FILES, whose bytes depend on the arguments alone.

    `select_words` start the recommended command: "momentknock", "select", the file and its flags.
    """
    from momentknock.calibration.candidates import MOST_REPLICATES
    from momentknock.calibration.check import check

    most = MOST_REPLICATES if replicates is None else replicates
    calibration = check(dataset.X, dataset.y, fdr=fdr, seed=seed, replicates=most)
    write_files(calibration, Path(folder), select_words, title, notes)
    return calibration


def write_files(
    calibration: "Calibration",
    folder: Path,
    select_words: Sequence[str],
    title: str,
    notes: Sequence[str],
    check_command: str | None = None,
) -> None:
    from momentknock.report.calibration_plot import calibration_figure
    from momentknock.report.html import render
    from momentknock.report.plotting import figure_bytes

    record = _record(calibration, select_words) | {"notes": list(notes), "repeat": check_command}
    figure = figure_bytes(calibration_figure(calibration))
    html = render("calibration.html", result=calibration, record=record, figure=figure, title=title)
    estimates = calibration.estimates
    with staged(folder, FILES) as scratch:
        table, plot, page, verdicts = (scratch / name for name in FILES)
        write_csv(table, [field.name for field in fields(estimates[0])], map(asdict, estimates))
        write_bytes(plot, figure)
        write_bytes(page, html.encode("utf-8", "replace"))
        write_text(verdicts, json.dumps(record, indent=2) + "\n")


def _record(calibration: "Calibration", select_words: Sequence[str]) -> dict[str, Any]:
    from momentknock.report import calibration_text as text

    recipes = [
        {
            "recipe": one.name,
            "verdict": one.verdict,
            "worst_scenario": one.worst.scenario,
            "fdr": one.worst.fdr,
            "fdr_se": one.worst.fdr_se,
            "power": one.power,
            "power_se": one.power_se,
            "replicates": one.worst.replicates,
            "command": text.select_command(select_words, one.recipe, calibration.fdr),
        }
        for one in calibration.verdicts
    ]
    best = calibration.recommended
    chosen = recipes[calibration.verdicts.index(best)] if best else {}
    settings = ("fdr", "margin", "seed", "replicates", "observed_r2", "planted_r2")
    return {
        "format_version": FORMAT_VERSION,
        "momentknock": __version__,
        **{name: getattr(calibration, name) for name in settings},
        "recipes": recipes,
        "recommended": chosen.get("recipe"),
        "command": chosen.get("command"),
        "advice": text.advice(calibration),
        "method": text.method(calibration),
        "limits": text.LIMITS,
    }
