"""Draw the figures of the tables, as PNG and PDF."""

from momentknock.io.csvfile import read_csv
from momentknock.plan.settings import FdrPowerFigureSettings, FrequencyFigureSettings
from momentknock.report import fdr_power, frequency
from momentknock.report.plotting import save_figure
from momentknock.report.published import cell_label
from momentknock.steps.job import Job


def fdr_power_figure(job: Job[FdrPowerFigureSettings]) -> None:
    figure = fdr_power.fdr_power_figure(
        read_csv(job.input("table")),
        line=cell_label,
        series=lambda row: row["statistic"],
        fdr=job.settings["fdr"],
        title=job.settings["title"],
    )
    save_figure(figure, job.output("png"), job.output("pdf"))


def frequency_figure(job: Job[FrequencyFigureSettings]) -> None:
    rows, title = read_csv(job.input("frequency")), job.settings["title"]
    if job.settings["layout"] == "user":
        figure = frequency.feature_figure(rows, title)
    elif job.settings["collection"] == "synthetic":
        figure = frequency.position_figure(rows, "Synthetic cohort", "planted position")
    else:
        figure = frequency.position_figure(rows, "HIV-1 protease", "TSM position")
    save_figure(figure, job.output("png"), job.output("pdf"))
