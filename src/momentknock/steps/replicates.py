"""Subsample or simulate a batch of replicates."""

from collections.abc import Iterator

import numpy as np

from momentknock.io.arrays import load_dataset, save_arrays, save_stack
from momentknock.steps.job import Job
from momentknock.studies.designs import design
from momentknock.studies.settings import ReplicatesSettings


def replicates(job: Job[ReplicatesSettings]) -> None:
    path = job.optional_input("dataset")
    source = design(job.settings, load_dataset(path) if path else None)
    small: dict[str, list[np.ndarray]] = {"Y": [], "beta": [], "rows": []}

    def matrices() -> Iterator[np.ndarray]:
        for replicate in map(source.draw, job.batch):
            for name, arrays in small.items():
                arrays.append(getattr(replicate, name))
            yield replicate.X

    labels = {"replicate": job.batch, "features": source.features}
    with job.timing("files"):
        frames = job.timing.each("random", matrices())
        save_stack(job.output("X"), "X", len(job.batch), frames, **labels)
        save_arrays(
            job.output("replicates"),
            groups=source.groups,
            responses=source.responses,
            whole_sample_mean=source.whole_sample_mean,
            **labels,
            **small,
        )
