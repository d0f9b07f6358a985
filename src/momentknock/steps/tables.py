"""Write each table, and its comparison with the paper, as CSV, Markdown and LaTeX."""

from collections.abc import Sequence

from momentknock.io.atomic import write_text
from momentknock.io.csvfile import read_csv, write_csv
from momentknock.plan.settings import TableSettings
from momentknock.registry import declaration
from momentknock.report import published
from momentknock.report.layouts import LAYOUTS
from momentknock.report.tabular import Row, Table, latex, markdown
from momentknock.steps.job import Job

MEASURED = ["n", "p", "statistic", "replicates", "fdr", "fdr_se", "power", "power_se"]
COLUMNS = {
    "drugs": ["drug", *MEASURED, "paper_fdr", "paper_power"],
    "cells": ["rho", *MEASURED, "paper_fdr", "paper_power"],
    "user": ["study", *MEASURED, "discoveries", "discoveries_se"],
}


def write_table(job: Job, columns: Sequence[str], rows: Sequence[Row], shown: Table) -> None:
    write_csv(job.output("csv"), columns, rows)
    write_text(job.output("md"), markdown(shown))
    write_text(job.output("tex"), latex(shown))


def table(job: Job[TableSettings]) -> None:
    layout = job.settings["layout"]
    rows = [
        row | {"statistic": declaration(row["statistic"]).label}
        for row in read_csv(job.input("summary"))
        if row["response"] == job.settings["response"]
    ]
    if layout != "user":
        rows = published.with_published(rows, job.settings["published"])
    write_table(job, COLUMNS[layout], rows, LAYOUTS[layout](rows, job.settings["caption"]))


def compare_with_paper(job: Job[TableSettings]) -> None:
    rows = published.compare(read_csv(job.input("table")))
    shown = published.comparison_table(rows, job.settings["title"])
    write_table(job, published.COMPARISON_COLUMNS, rows, shown)
