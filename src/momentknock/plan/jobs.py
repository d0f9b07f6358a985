"""For each step, the settings that decide its outputs. Snakemake reruns a job when they change.

So each function returns no more than its step needs: `fdr`, for one, first appears at selection.
"""

from typing import Any

from momentknock.io.checksum import sha256
from momentknock.io.hivdb_source import file_names, pinned_files
from momentknock.plan.paper import SYNTHETIC_DRUGS
from momentknock.plan.sources import hash_files
from momentknock.plan.study import Plan, Settings
from momentknock.resources import PUBLISHED


def _pick(settings: Settings, *keys: str) -> Settings:
    return {key: settings[key] for key in keys}


def nothing(plan: Plan, wildcards: Any) -> Settings:
    return {}


def get_data(plan: Plan, wildcards: Any) -> Settings:
    checksums = {name: pinned_files()[name]["sha256"] for name in file_names(wildcards.cohort)}
    return {"cohort": wildcards.cohort, "sha256": checksums}


def make_synthetic_cohort(plan: Plan, wildcards: Any) -> Settings:
    return {"seed": plan.config["seed"], "drugs": SYNTHETIC_DRUGS}


def parse_cohort(plan: Plan, wildcards: Any) -> Settings:
    return _pick(plan.config["hiv"], "valid_cell")


def drop_missing_response(plan: Plan, wildcards: Any) -> Settings:
    return _pick(plan.datasets[wildcards.dataset], "drug", "log_response")


def filter_mutations(plan: Plan, wildcards: Any) -> Settings:
    return _pick(plan.datasets[wildcards.dataset], "min_count", "duplicates")


def read_user_file(plan: Plan, wildcards: Any) -> Settings:
    dataset = plan.datasets[wildcards.dataset]
    files = filter(None, (dataset["file"], dataset["options"].get("response_file")))
    return _pick(dataset, "file", "options") | {"sha256": [sha256(file) for file in files]}


def read_user_truth(plan: Plan, wildcards: Any) -> Settings:
    dataset = plan.datasets[wildcards.dataset]
    encoding = dataset["options"].get("encoding")
    return {"file": dataset["truth"], "encoding": encoding, "sha256": sha256(dataset["truth"])}


def calibrate(plan: Plan, wildcards: Any) -> Settings:
    dataset = _pick(plan.datasets[wildcards.dataset], "file", "options", "check_replicates")
    return dataset | _pick(plan.config, "seed", "fdr")


def model(plan: Plan, wildcards: Any) -> Settings:
    return plan.models[wildcards.model]


def _batch(plan: Plan, wildcards: Any, **settings: Any) -> Settings:
    return {
        "seed": plan.config["seed"],
        "stream": plan.studies[wildcards.study].stream,
        "batch": [int(number) for number in wildcards.batch.split("-")],
        **settings,
    }


def replicates(plan: Plan, wildcards: Any) -> Settings:
    return _batch(plan, wildcards, design=plan.studies[wildcards.study].design)


def knockoffs(plan: Plan, wildcards: Any) -> Settings:
    return _batch(plan, wildcards, generator=plan.studies[wildcards.study].generator)


def statistic(plan: Plan, wildcards: Any, name: str) -> Settings:
    options = plan.studies[wildcards.study].statistics.get(name, {})
    return _batch(plan, wildcards, statistic=name, options=options)


def select_and_score(plan: Plan, wildcards: Any) -> Settings:
    study = plan.studies[wildcards.study]
    return {
        "fdr": plan.config["fdr"],
        "statistics": list(study.statistics),
        **_pick(vars(study), "offset", "score_by", "vote"),
    }


def aggregate(plan: Plan, wildcards: Any) -> Settings:
    return {"studies": plan.collections[wildcards.collection]}


def selection_frequency(plan: Plan, wildcards: Any) -> Settings:
    study = plan.first_study(wildcards.collection)
    sizes = {"replicates": study.replicates, "statistics": list(study.statistics)}
    return aggregate(plan, wildcards) | sizes


def table(plan: Plan, wildcards: Any) -> Settings:
    return plan.tables[wildcards.table] | {"published_sha256": hash_files([PUBLISHED])}


def fdr_power_figure(plan: Plan, wildcards: Any) -> Settings:
    return {"fdr": plan.config["fdr"], **_pick(plan.tables[wildcards.table], "layout", "title")}


def frequency_figure(plan: Plan, wildcards: Any) -> Settings:
    tables = plan.tables.values()
    about = next(table for table in tables if table["collection"] == wildcards.collection)
    return _pick(about, "layout", "title", "collection")


def extension(plan: Plan, wildcards: Any) -> Settings:
    return {
        "name": wildcards.extension,
        "fdr": plan.config["fdr"],
        "published": [plan.tables[f"table{number}"]["published"] for number in (1, 2, 3)],
        "published_sha256": hash_files([PUBLISHED]),
    }


def manifest(plan: Plan, wildcards: Any) -> Settings:
    return {"config": plan.config}
