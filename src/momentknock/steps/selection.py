"""Apply the threshold to a study's W, and score what it selects."""

from collections.abc import Iterator
from typing import Any

from momentknock.io.arrays import load_arrays
from momentknock.io.csvfile import read_csv, write_csv
from momentknock.steps.job import Job
from momentknock.studies.settings import SelectionSettings
from momentknock.studies.truth import Scorer

KEY_COLUMNS = ["statistic", "response", "replicate"]
SELECTION_COLUMNS = [*KEY_COLUMNS, "feature", "group", "W", "in_truth"]
SCORE_COLUMNS = [*KEY_COLUMNS, "threshold", "discoveries", "false", "fdp", "power"]


def select_and_score(job: Job[SelectionSettings]) -> None:
    batches = job.inputs("replicates")
    labels = load_arrays(batches[0], "features", "groups", "responses")
    names = {name: array.tolist() for name, array in labels.items()}
    listed = read_csv(path) if (path := job.optional_input("truth")) else None
    scorer = Scorer(job.settings, names["features"], names["groups"], listed)
    scores = []

    def selections() -> Iterator[dict[str, Any]]:
        for statistic in job.settings["statistics"]:
            for batch_file, w_file in zip(batches, job.inputs(f"W_{statistic}"), strict=True):
                batch = load_arrays(batch_file, "replicate", "beta")
                all_w = load_arrays(w_file, "W")["W"]
                for replicate, beta, W in zip(
                    batch["replicate"], batch["beta"], all_w, strict=True
                ):
                    for response, draws in zip(names["responses"], W, strict=True):
                        key = dict(zip(KEY_COLUMNS, (statistic, response, replicate), strict=True))
                        rows, result = scorer(response, draws, beta)
                        scores.append(key | result)
                        yield from (key | row for row in rows)

    write_csv(job.output("selections"), SELECTION_COLUMNS, selections())
    write_csv(job.output("scores"), SCORE_COLUMNS, scores)
