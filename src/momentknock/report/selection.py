"""The files of a `select` run."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from momentknock.report.run_files import FILES, MOST_LISTED, TABLE, write_run
from momentknock.report.selection_text import SIGNS, Run, headline, why_empty

__all__ = ["FILES", "Run", "write_selection"]


def write_selection(run: Run, folder: Path) -> None:
    from momentknock.report.selection_plot import selection_figure

    columns, count = run.columns(), int(run.result.selected.sum())

    def rows(indices: list[int]) -> list[dict[str, Any]]:
        return [
            {name: cells[at] for name, cells in columns.items()}
            | {"about": run.provenance.about(at)}
            for at in indices
        ]

    write_run(
        folder,
        run.provenance,
        tables={TABLE: columns},
        settings=_settings(run),
        figure=selection_figure(run),
        template="selection.html",
        run=run,
        answer=[headline(run), *why_empty(run)],
        count=count,
        selected=rows(run.ranking[: min(count, MOST_LISTED)]),
        others=rows(run.ranking[count : count + MOST_LISTED]),
        signs=SIGNS,
    )


def _settings(run: Run) -> dict[str, Any]:
    result = run.result
    return {
        "seed": result.seed,
        "fdr": result.fdr,
        **asdict(result.recipe),
        "offset": run.offset,
        "threshold": result.threshold if result.selected.any() and not run.several_draws else None,
        "n": len(result.knockoffs),
        "p": len(result.W),
        "file": run.provenance.files[0],
    }
