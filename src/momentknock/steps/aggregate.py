"""Average over the replicates of each study in a collection."""

from collections import defaultdict
from pathlib import Path
from typing import Any

from momentknock.io.arrays import load_arrays
from momentknock.io.csvfile import read_csv, write_csv
from momentknock.plan.settings import AggregateSettings, FrequencySettings
from momentknock.steps.job import Job
from momentknock.studies.scoring import mean_and_se


def _summaries(scores_file: Path) -> list[dict[str, Any]]:
    cells = defaultdict(list)
    for row in read_csv(scores_file):
        cells[row["statistic"], row["response"]].append(row)
    summaries = []
    for (statistic, response), rows in cells.items():
        summary = {"statistic": statistic, "response": response, "replicates": len(rows)}
        for name, column in (("fdr", "fdp"), ("power", "power"), ("discoveries", "discoveries")):
            values = [float(row[column]) for row in rows if row[column]]
            summary[name], summary[f"{name}_se"] = mean_and_se(values)
        summaries.append(summary)
    return summaries


def aggregate(job: Job[AggregateSettings]) -> None:
    rows = []
    for index, (study, labels) in enumerate(job.settings["studies"]):
        labels = {"study": study, **labels}
        if dataset := job.optional_input(f"dataset_{index}"):
            labels["n"], labels["p"] = load_arrays(dataset, "X")["X"].shape
        rows += [labels | summary for summary in _summaries(job.inputs("scores")[index])]
    columns = list(dict.fromkeys(column for row in rows for column in row))
    write_csv(job.output("summary"), columns, (dict.fromkeys(columns) | row for row in rows))


def selection_frequency(job: Job[FrequencySettings]) -> None:
    """The share of replicates that select each group (for HIV, each position)."""
    truth_file = job.optional_input("truth")
    truth = {row["group"] for row in read_csv(truth_file)} if truth_file else None
    rows = []
    for index, (study, labels) in enumerate(job.settings["studies"]):
        groups = load_arrays(job.input(f"dataset_{index}"), "groups")["groups"].tolist()
        hits = defaultdict(set)
        for row in read_csv(job.inputs("selections")[index]):
            hits[row["statistic"], row["group"]].add(row["replicate"])
        rows += [
            {
                "study": study,
                **labels,
                "statistic": statistic,
                "group": group,
                "frequency": len(hits[statistic, group]) / job.settings["replicates"],
                "in_truth": None if truth is None else group in truth,
            }
            for statistic in job.settings["statistics"]
            for group in dict.fromkeys([*groups, *sorted(truth or ())])
        ]
    write_csv(job.output("frequency"), list(rows[0]), rows)
