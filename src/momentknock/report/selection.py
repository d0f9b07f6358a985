"""The files of a `select` run."""

import json
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any

from momentknock._version import __version__
from momentknock.io.atomic import write_bytes, write_text
from momentknock.io.checksum import sha256
from momentknock.io.csvfile import write_csv
from momentknock.io.dropped import write_dropped
from momentknock.io.formats import FORMAT_VERSION
from momentknock.io.userdata.output import staged
from momentknock.report.selection_text import SIGNS, Run, headline, why_empty

FILES = (
    "selection.csv",
    "selection.png",
    "selection.html",
    "selection-settings.json",
    "selection-dropped.csv",
)
#: The page lists this many of the features that were not selected, or were dropped.
_MOST_LISTED = 300


def write_selection(run: Run, folder: Path) -> None:
    from momentknock.report.plotting import figure_bytes
    from momentknock.report.selection_plot import selection_figure

    features, settings = run.features(), _settings(run)
    figure = figure_bytes(selection_figure(run))
    with staged(folder, FILES) as scratch:
        table, plot, page, record, dropped = (scratch / name for name in FILES)
        write_csv(table, list(features[0]), features)
        write_bytes(plot, figure)
        # A path that is not valid Unicode must not cost the user the run.
        write_bytes(page, _page(run, figure, settings).encode("utf-8", "replace"))
        write_text(record, json.dumps(settings, indent=2) + "\n")
        write_dropped(dropped, run.loaded.dropped)


def _settings(run: Run) -> dict[str, Any]:
    result = run.result
    inputs = filter(None, (run.file, run.options.response_file))
    return {
        "format_version": FORMAT_VERSION,
        "command": run.command,
        "seed": result.seed,
        "fdr": result.fdr,
        **asdict(result.recipe),
        "offset": run.offset,
        "threshold": result.threshold if result.selected.any() and not run.several_draws else None,
        "n": len(run.loaded.dataset.y),
        "p": len(result.W),
        "file": run.file,
        "options": asdict(run.options),
        "sha256": {name: sha256(name) for name in inputs},
        "notes": run.loaded.remarks(),
        "warnings": run.warnings,
        "versions": {"momentknock": __version__}
        | {name: version(name) for name in ("numpy", "scipy", "numba")},
    }


def _page(run: Run, figure: bytes, settings: dict[str, Any]) -> str:
    from momentknock.report.html import render

    features, count = run.features(), int(run.result.selected.sum())
    ranked = [features[index] for index in run.ranking()]
    return render(
        "selection.html",
        run=run,
        file_name=Path(run.file).name,
        headline=headline(run),
        why_empty=why_empty(run),
        selected=ranked[:count],
        others=ranked[count:],
        most_listed=_MOST_LISTED,
        signs=SIGNS,
        figure=figure,
        settings=settings,
    )
