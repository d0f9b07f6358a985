"""Read a user's file, and its truth list, as the data set of a study."""

import difflib

from momentknock.errors import InputError
from momentknock.io.arrays import load_dataset, save_dataset
from momentknock.io.atomic import write_text
from momentknock.io.csvfile import read_csv, write_csv
from momentknock.io.dropped import write_dropped
from momentknock.io.userdata import load
from momentknock.io.userdata.names import read_name_list
from momentknock.io.userdata.options import DataOptions
from momentknock.plan.settings import UserFileSettings, UserTruthSettings
from momentknock.plan.user import WARNING, in_keys
from momentknock.steps.job import Job


def read_user_file(job: Job[UserFileSettings]) -> None:
    try:
        loaded = load.load_dataset(job.settings["file"], DataOptions(**job.settings["options"]))
    except InputError as error:
        raise InputError(in_keys(error)) from error
    lines = [*loaded.notes, *(f"{WARNING}{in_keys(warning)}" for warning in loaded.warnings)]
    notes = "".join(f"{line}\n" for line in lines)
    print(notes, end="")
    save_dataset(job.output("dataset"), loaded.dataset)
    write_dropped(job.output("dropped"), loaded.dropped)
    write_text(job.output("notes"), notes)


def _as_position(name: str) -> str:
    return f"P{name}" if name.isdecimal() else name


def read_user_truth(job: Job[UserTruthSettings]) -> None:
    """The list names features (those set aside count as missed), or positions of an HIVDB file."""
    path, dataset = job.settings["file"], load_dataset(job.input("dataset"))
    names = read_name_list(path, job.settings["encoding"])
    set_aside = [row["name"] for row in read_csv(job.input("dropped")) if row["kind"] == "column"]
    has_positions = dataset.groups != dataset.names
    group_of = {name: name.partition(".")[0] if has_positions else name for name in set_aside}
    group_of |= dict(zip(dataset.names, dataset.groups, strict=True))

    if has_positions and all(name.removeprefix("P").isdecimal() for name in names):
        rows = [{"group": _as_position(name), "feature": ""} for name in names]
    else:
        for name in names:
            if name not in group_of:
                close = difflib.get_close_matches(name, group_of, n=1)
                remedy = f"Did you mean {close[0]!r}?" if close else "Correct or remove it."
                raise InputError(f"{path}: {name!r} is not a feature of the data. {remedy}")
        rows = [{"group": group_of[name], "feature": name} for name in names]
    write_csv(job.output("truth"), ["group", "feature"], rows)
