"""Run `discover` on the first replicates of a study of one drug."""

from momentknock.discovery.on_studies import summarise_discover
from momentknock.io.arrays import load_dataset
from momentknock.io.csvfile import read_csv, write_csv
from momentknock.steps.job import Job
from momentknock.studies.settings import DiscoverSettings


def discover_replicates(job: Job[DiscoverSettings]) -> None:
    dataset, listed = load_dataset(job.input("dataset")), read_csv(job.input("truth"))
    with job.timing("kernels"):
        summaries = summarise_discover(job.settings, dataset, listed)
    rows = [job.settings["labels"] | summary for summary in summaries]
    write_csv(job.output("summary"), list(rows[0]), rows)
