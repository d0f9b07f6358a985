"""Write the table of an extension."""

from momentknock.io.csvfile import read_csv
from momentknock.plan.settings import ExtensionSettings
from momentknock.report.extension_rows import extension_rows
from momentknock.report.extensions import EXTENSIONS
from momentknock.report.tabular import Row
from momentknock.steps.job import Job
from momentknock.steps.tables import write_table


def read_inputs(job: Job[ExtensionSettings]) -> dict[str, list[Row]]:
    """The rows of all the CSV files of each role."""
    return {
        role: [row for path in job.inputs(role) for row in read_csv(path)]
        for role in job.input_paths
    }


def extension_table(job: Job[ExtensionSettings]) -> None:
    name, inputs = job.settings["name"], read_inputs(job)
    rows = extension_rows(name, inputs["summary"], inputs, job.settings["published"])
    columns = list(dict.fromkeys(column for row in rows for column in row))
    rows = [dict.fromkeys(columns) | row for row in rows]
    write_table(job, columns, rows, EXTENSIONS[name].table(rows))
