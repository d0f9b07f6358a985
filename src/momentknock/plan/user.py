"""The studies that users add under `studies` in the configuration."""

import re
from dataclasses import fields

from momentknock.discovery.settings import Settings as DiscoverySettings
from momentknock.errors import InputError
from momentknock.io.userdata.options import DataOptions, StudyOptions
from momentknock.io.userdata.words import as_paths
from momentknock.plan import paths
from momentknock.plan.settings import Options, StudyFiles
from momentknock.plan.study import GAUSSIAN, DiscoveryStudy, Plan, Settings, Study
from momentknock.plan.user_files import with_home_expanded
from momentknock.recipe import DEFAULT
from momentknock.registry import declaration

#: Begins a line of a data set's notes that the end of a run repeats.
WARNING = "Warning: "
#: The keys that only one method has a use for.
_KEYS_OF = {
    "select": {"truth", "statistics", "moments", "s_method", "draws"}
    | {"replicates", "subsample", "check_replicates"},
    "discover": {"proven", *(field.name for field in fields(StudyOptions))},
}
#: The files that name their own response.
_PLINK = re.compile(r"\.(bed|raw)(\.\w+)?$")


def _short_warning(statistic: str) -> str:
    warning = declaration(statistic).warning.partition(":")[0].rstrip(".")
    return warning[:1].lower() + warning[1:].replace(repr(statistic), statistic)


def study_warnings(studies: Settings) -> list[str]:
    return [
        f"Study {name}: {warning}. Set `check: true` to measure its FDR."
        for name, entry in studies.items()
        for warning in filter(None, map(_short_warning, entry.get("statistics", ())))
    ]


def in_keys(message: object) -> str:
    """The commands' messages name flags, where a study has keys."""
    hint = " In the configuration, an option --like-this is the study's key like_this."
    return f"{message}{hint if '--' in str(message) else ''}"


def _options(kind: type[DataOptions | StudyOptions], key: str, entry: Settings) -> Options:
    options = {field.name: entry[field.name] for field in fields(kind) if field.name in entry}
    try:
        kind(**options)
    except InputError as error:
        raise InputError(f"Configuration: `studies.{key}`: {in_keys(error)}") from error
    return options


def _add_study(plan: Plan, key: str, entry: Settings) -> None:
    name, options = f"user-{key}", _options(DataOptions, key, entry)
    files = [path.name for path in as_paths(entry["file"])]
    if "response" not in entry and not any(map(_PLINK.search, files)):
        raise InputError(f"Configuration: `studies.{key}.response` is missing. Add it.")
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
    response = entry.get("response", "the phenotype")
    plan.tables[name] = {
        "layout": "user",
        "collection": name,
        "response": "observed",
        "title": f"Study {key}",
        "caption": f"Study {key}: {response} in {', '.join(files)}, at "
        f"q = {plan.config['fdr']:g}. Mean ± standard error over {study.replicates} {rows}.",
    }


def _add_discovery(plan: Plan, key: str, entry: Settings) -> None:
    name, study = f"user-{key}", _options(StudyOptions, key, entry)
    settings = DiscoverySettings(
        fdr=plan.config["fdr"],
        seed=plan.config["seed"],
        groups=StudyOptions(**study).grouping,
        **{choice: entry[choice] for choice in ("check", "proven") if choice in entry},
    )
    files = StudyFiles(file=entry["file"], options=_options(DataOptions, key, entry), study=study)
    plan.discoveries[name] = DiscoveryStudy(name, files, settings)


def _refuse_keys_of_the_other_method(key: str, entry: Settings, method: str) -> None:
    for other, keys in _KEYS_OF.items():
        for wrong in (name for name in entry if name in keys and other != method):
            raise InputError(
                f"Configuration: `studies.{key}.{wrong}` belongs to `method: {other}`, and this "
                f"study's method is {method}. Remove the key, or set `method: {other}`."
            )


def add_user_studies(plan: Plan) -> None:
    for key, entry in plan.config["studies"].items():
        method = entry.get("method", "select")
        _refuse_keys_of_the_other_method(key, entry, method)
        add = _add_discovery if method == "discover" else _add_study
        add(plan, key, with_home_expanded(entry))
