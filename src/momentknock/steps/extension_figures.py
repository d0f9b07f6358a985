"""Draw the figure of an extension."""

from momentknock.plan.settings import ExtensionSettings
from momentknock.report.extension_figures import coupling_figure, drugs_figure, theorem_figure
from momentknock.report.extension_questions import higher_moments_figure, robust_figure
from momentknock.report.extensions import EXTENSIONS
from momentknock.report.fdr_power import fdr_power_figure
from momentknock.report.plotting import save_figure
from momentknock.steps.extension_tables import read_inputs
from momentknock.steps.job import Job

_OWN_FIGURES = {
    "in_sample": coupling_figure,
    "robust": robust_figure,
    "higher_moments": higher_moments_figure,
    "hiv_drugs": drugs_figure,
}


def extension_figure(job: Job[ExtensionSettings]) -> None:
    name, fdr, inputs = job.settings["name"], job.settings["fdr"], read_inputs(job)
    about = EXTENSIONS[name]
    rows = about.shown(inputs["table"])
    if name == "theorem":
        figure = theorem_figure(rows, inputs["tails"], inputs["counts"])
    elif name in _OWN_FIGURES:
        figure = _OWN_FIGURES[name](rows, fdr)
    else:
        figure = fdr_power_figure(rows, line=about.line, series=about.series, fdr=fdr, title="")
    figure.suptitle(about.title)
    save_figure(figure, job.output("png"), job.output("pdf"))
