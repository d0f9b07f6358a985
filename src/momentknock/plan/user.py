"""The studies that users add under `studies` in the configuration."""

import os
from dataclasses import fields
from pathlib import Path

from momentknock.errors import InputError
from momentknock.io.userdata.options import DataOptions
from momentknock.plan import paths
from momentknock.plan.study import GAUSSIAN, Plan, Settings, Study
from momentknock.recipe import DEFAULT

FILE_KEYS = ("file", "response_file", "truth")


def study_warnings(studies: Settings) -> list[str]:
    return [
        f"Study {name}: no theorem covers the statistic dc, and its FDR can be far above the "
        "target. Set `check: true` to measure it."
        for name, entry in studies.items()
        if "dc" in entry.get("statistics", ())
    ]


def check_files(studies: Settings) -> None:
    for name, entry in studies.items():
        for key in FILE_KEYS:
            path = entry.get(key) and Path(entry[key]).expanduser()
            if path and not (path.is_file() and os.access(path, os.R_OK)):
                raise InputError(
                    f"Configuration: `studies.{name}.{key}`: {path} is not a readable file. "
                    f"Give an absolute path, or one relative to {Path.cwd()}."
                )


def _add_study(plan: Plan, key: str, entry: Settings) -> None:
    name = f"user-{key}"
    entry = entry | {k: str(Path(entry[k]).expanduser()) for k in FILE_KEYS if entry.get(k)}
    options = {
        field.name: entry[field.name] for field in fields(DataOptions) if field.name in entry
    }
    try:
        DataOptions(**options)
    except InputError as error:
        raise InputError(f"Configuration: `studies.{key}`: {error}") from error
    plan.datasets[name] = {
        "file": entry["file"],
        "options": options,
        "truth": entry.get("truth"),
        "check": entry.get("check", False),
        "check_replicates": entry.get("check_replicates"),
    }
    model = plan.add_model(
        name,
        dataset=name,
        moments=entry.get("moments", DEFAULT.moments),
        s_method=entry.get("s_method", DEFAULT.s_method),
    )
    study = Study(
        stream=name,
        design={"n": entry.get("subsample"), "planted": None},
        generator=GAUSSIAN | {"draws": entry.get("draws", DEFAULT.draws)},
        statistics={statistic: {} for statistic in entry.get("statistics", [DEFAULT.statistic])},
        replicates=entry.get("replicates") or plan.config["replicates"],
        offset=plan.config["offset"],
        model=model,
        dataset=name,
        truth=paths.DATASET_TRUTH.format(dataset=name) if entry.get("truth") else None,
        score_by="feature",
    )
    plan.add_study(name, study, name)
    rows = f"subsamples of {entry['subsample']} rows" if entry.get("subsample") else "runs"
    plan.tables[name] = {
        "layout": "user",
        "collection": name,
        "response": "observed",
        "title": f"Study {key}",
        "caption": f"Study {key}: {entry['response']} in {Path(entry['file']).name}, at "
        f"q = {plan.config['fdr']:g}. Mean ± standard error over {study.replicates} {rows}.",
    }


def add_user_studies(plan: Plan) -> None:
    for key, entry in plan.config["studies"].items():
        _add_study(plan, key, entry)
