"""Write the manifest of a whole run."""

from momentknock.audit.manifest import refresh_manifest
from momentknock.plan import paths
from momentknock.plan.settings import ManifestSettings
from momentknock.steps.job import Job


def manifest(job: Job[ManifestSettings]) -> None:
    refresh_manifest(job.results, job.settings["config"], [paths.artifact(paths.REPORT)])
