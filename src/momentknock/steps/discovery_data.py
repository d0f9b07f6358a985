"""Read the files of a study with `method: discover`."""

import json
from dataclasses import asdict

from momentknock.errors import InputError
from momentknock.io.arrays import save_data
from momentknock.io.atomic import write_text
from momentknock.io.formats import FORMAT_VERSION
from momentknock.io.userdata.options import DataOptions, StudyOptions
from momentknock.io.userdata.study import load_study
from momentknock.plan.settings import StudyFileSettings
from momentknock.plan.user import in_keys
from momentknock.steps.job import Job


def read_study(job: Job[StudyFileSettings]) -> None:
    settings = job.settings
    options, study = DataOptions(**settings["options"]), StudyOptions(**settings["study"])
    try:
        loaded = load_study(settings["file"], options, study)
    except InputError as error:
        raise InputError(in_keys(error)) from error
    print(loaded.size(), *loaded.remarks(), *loaded.warnings, sep="\n")
    save_data(job.output("data"), loaded.data)
    reading = {
        "format_version": FORMAT_VERSION,
        "response": loaded.response,
        "size": loaded.size(),
        "notes": loaded.remarks(),
        "warnings": loaded.warnings,
        "sha256": settings["sha256"],
        "dropped": list(map(asdict, loaded.dropped)),
        "labels": loaded.labels,
        "sources": loaded.files,
    }
    write_text(job.output("reading"), json.dumps(reading, indent=1) + "\n")
