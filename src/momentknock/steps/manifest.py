"""Write the manifest of a whole run."""

from momentknock.audit.manifest import refresh_manifest
from momentknock.steps.job import Job


def manifest(job: Job) -> None:
    refresh_manifest(job.settings["config"], job.input_paths["report"])
