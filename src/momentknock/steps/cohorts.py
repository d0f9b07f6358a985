"""Bring a cohort's two raw files into the results."""

from momentknock.io.atomic import write_bytes, write_text
from momentknock.io.hivdb_source import obtain
from momentknock.plan.settings import DownloadSettings, SyntheticCohortSettings
from momentknock.steps.job import Job
from momentknock.streams import stream
from momentknock.studies.synthetic_cohort import synthetic_cohort


def get_data(job: Job[DownloadSettings]) -> None:
    sources = obtain(job.settings["cohort"], job.context["folder"], job.context["download"])
    for role, source in zip(("data", "tsm"), sources, strict=True):
        print(f"{source}: SHA-256 as pinned")
        write_bytes(job.output(role), source.read_bytes())


def make_synthetic_cohort(job: Job[SyntheticCohortSettings]) -> None:
    rng = stream(job.settings["seed"], "synthetic", "cohort")
    data, planted = synthetic_cohort(job.settings["drugs"], rng)
    write_text(job.output("data"), data)
    write_text(job.output("tsm"), planted)
