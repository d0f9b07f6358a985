"""The rows of each extension's CSV: its summary, with its own measurements and means added."""

import math
import statistics
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from momentknock.registry import declarations
from momentknock.report.published import MEASURES, with_published
from momentknock.report.tabular import Row
from momentknock.studies.scoring import mean_and_se
from momentknock.studies.shape import POWERS, skewness_and_kurtosis

MEAN = "mean"
Rows = list[dict[str, Any]]


def grouped(rows: Sequence[Row], *columns: str) -> dict[tuple[Any, ...], list[Row]]:
    groups = defaultdict(list)
    for row in rows:
        groups[tuple(row[column] for column in columns)].append(row)
    return dict(groups)


def floats(rows: Sequence[Row], column: str) -> list[float]:
    return [float(row[column] or "nan") for row in rows]


def _mean_row(rows: Sequence[Row]) -> dict[str, Any]:
    """The studies have streams of their own, so their Monte Carlo errors are independent."""
    mean: dict[str, Any] = {
        "study": MEAN,
        "replicates": sum(int(row["replicates"]) for row in rows),
    }
    for measure in (*MEASURES, "discoveries"):
        mean[measure] = statistics.fmean(floats(rows, measure))
        mean[f"{measure}_se"] = math.hypot(*floats(rows, f"{measure}_se")) / len(rows)
    squares = [
        (float(row[measure]) - float(row[f"paper_{measure}"])) ** 2
        for row in rows
        for measure in MEASURES
        if row.get(f"paper_{measure}")
    ]
    return mean | ({"rms_from_paper": math.sqrt(statistics.fmean(squares))} if squares else {})


def _with_means(rows: Rows, *by: str) -> Rows:
    columns = (*by, "statistic", "response")
    return rows + [
        dict(zip(columns, key, strict=True)) | _mean_row(group)
        for key, group in grouped(rows, *columns).items()
    ]


def _theorem(rows: Rows, tails: Sequence[Row], counts: Sequence[Row]) -> Rows:
    tails_of, counts_of = (grouped(source, "study", "statistic") for source in (tails, counts))
    for row in rows:
        key = row["study"], row["statistic"].lower()
        alpha = float(tails_of[key][0]["alpha"])
        ratios = [ratio for ratio in floats(tails_of[key], "ratio") if not math.isnan(ratio)]
        row["alpha"] = alpha
        row["ratio_deviation"] = max((abs(ratio - 1) for ratio in ratios), default=math.nan)
        row["count_deviation"] = statistics.median(floats(counts_of[key], "deviation"))
        thresholds = floats(counts_of[key], "threshold")
        row["threshold_above_alpha"] = statistics.fmean(value > alpha for value in thresholds)
    return rows


def _in_sample(rows: Rows, distances: Sequence[Row]) -> Rows:
    by_study = grouped(distances, "study")
    for row in rows:
        own = by_study.get((row["study"],), [])
        row["distance"], row["distance_se"] = mean_and_se(floats(own, "distance"))
    return rows


def _higher_moments(rows: Rows, sums: Sequence[Row]) -> Rows:
    shapes: defaultdict[str, dict[str, float]] = defaultdict(dict)
    for (study, version), own in grouped(sums, "study", "version").items():
        pooled = [
            [math.fsum(floats(batches, f"sum{power}")) for power in POWERS]
            for batches in grouped(own, "column").values()
        ]
        skewness, kurtosis = skewness_and_kurtosis(np.transpose(pooled))
        prefix = "knockoff_" if version == "knockoffs" else ""
        shapes[study][f"{prefix}skewness"] = float(np.abs(skewness).mean())
        shapes[study][f"{prefix}kurtosis"] = float(kurtosis.mean())
    return [row | shapes[row["study"]] for row in rows]


def _label(statistic: str) -> str:
    return declarations()[statistic].label if statistic in declarations() else statistic


def extension_rows(
    name: str,
    summary: Sequence[Row],
    diagnostics: Mapping[str, Sequence[Row]],
    published: Sequence[int | None],
) -> Rows:
    """`published` gives, for Tables 1 to 3, the published table to compare with, if any."""
    summary = [*summary, *diagnostics.get("discover", ())]
    rows = [{**row, "statistic": _label(row["statistic"])} for row in summary]
    if name == "theorem":
        return _theorem(rows, diagnostics["tails"], diagnostics["counts"])
    if name == "in_sample":
        return _in_sample(rows, diagnostics["distances"])
    if name == "higher_moments":
        return _higher_moments(rows, diagnostics["sums"])
    if name == "exact_covariance":
        errors = {row["study"]: row for row in diagnostics["errors"]}
        return [row | dict(errors.get(row["study"], {})) for row in rows]
    if name.endswith("_sensitivity"):
        tables = dict(zip(("observed", "setting1", "setting2"), published, strict=True))
        compared = [
            row
            for (response,), group in grouped(rows, "response").items()
            for row in with_published(group, tables[response])
        ]
        return _with_means(compared, "choice")
    if name in ("hiv_drugs", "hiv_recipes"):
        return _with_means(rows, "class", "sample", "draws")
    return rows
