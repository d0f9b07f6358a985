"""Apply the threshold to a study's W, and score what it selects."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from momentknock.io.arrays import load_arrays
from momentknock.io.csvfile import read_csv, write_csv
from momentknock.selection import select_from_draws
from momentknock.steps.job import Job
from momentknock.studies.scoring import score

KEY_COLUMNS = ["statistic", "response", "replicate"]
SELECTION_COLUMNS = [*KEY_COLUMNS, "feature", "group", "W", "in_truth"]
SCORE_COLUMNS = [*KEY_COLUMNS, "threshold", "discoveries", "false", "fdp", "power"]


class Scorer:
    """Knows, for each response, which unit is counted and which units are true."""

    def __init__(
        self, settings: Mapping[str, Any], labels: Mapping[str, Any], truth_file: Path | None
    ) -> None:
        self._settings = settings
        self._units = {"feature": list(labels["features"]), "group": list(labels["groups"])}
        self._listed = read_csv(truth_file) if truth_file else None

    def _truth(self, response: str, beta: np.ndarray) -> tuple[list[str], set[str] | None]:
        if response != "observed":
            units = self._units["feature"]
            return units, {units[j] for j in np.flatnonzero(beta)}
        if self._listed is None:
            return self._units["feature"], None
        # A list of positions alone can only be scored by position.
        has_features = all(row["feature"] for row in self._listed)
        level = self._settings["score_by"] if has_features else "group"
        return self._units[level], {row[level] for row in self._listed}

    def __call__(
        self, response: str, W: np.ndarray, beta: np.ndarray
    ) -> tuple[list[dict[str, Any]], dict[str, Any]]:
        """The selected features and the score, from W of shape (draws, p)."""
        selection = select_from_draws(W, self._settings["fdr"], self._settings["offset"])
        units, truth = self._truth(response, beta)
        # The settings of a stored run may lack "vote".
        selected = selection.frequency >= 0.5 if self._settings.get("vote") else selection.selected
        chosen, mean_w = np.flatnonzero(selected).tolist(), W.mean(axis=0)
        rows = [
            {
                "feature": self._units["feature"][j],
                "group": self._units["group"][j],
                "W": mean_w[j],
                "in_truth": None if truth is None else units[j] in truth,
            }
            for j in chosen
        ]
        threshold = float(selection.thresholds[0]) if len(W) == 1 else None
        return rows, {"threshold": threshold, **score((units[j] for j in chosen), truth)}


def select_and_score(job: Job) -> None:
    batches = job.inputs("replicates")
    labels = load_arrays(batches[0], "features", "groups", "responses")
    names = {name: array.tolist() for name, array in labels.items()}
    scorer = Scorer(job.settings, names, job.optional_input("truth"))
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
