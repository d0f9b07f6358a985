"""`momentknock check` as a step of the workflow."""

from momentknock.io.arrays import load_dataset
from momentknock.io.userdata.options import DataOptions
from momentknock.io.userdata.words import as_paths, data_words
from momentknock.plan.settings import CalibrationSettings
from momentknock.report.calibration import write_calibration
from momentknock.steps.job import Job


def calibrate(job: Job[CalibrationSettings]) -> None:
    file, options = job.settings["file"], DataOptions(**job.settings["options"])
    write_calibration(
        load_dataset(job.input("dataset")),
        job.output("csv").parent,
        fdr=job.settings["fdr"],
        seed=job.settings["seed"],
        replicates=job.settings["check_replicates"],
        select_words=["momentknock", "select", *data_words(file, options)],
        title=", ".join(path.name for path in as_paths(file)),
    )
