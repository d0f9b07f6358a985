"""From a user's files to a dataset, with a record of all that was left out or recoded."""

from dataclasses import dataclass, field, replace
from typing import Any

from momentknock.coding.outcome import refuse_constant
from momentknock.dataset import Dataset, Dropped
from momentknock.errors import InputError
from momentknock.io.userdata.filters import describe_dropped, note_copies
from momentknock.io.userdata.options import DataOptions, StudyOptions
from momentknock.io.userdata.pitfalls import warn_of_pitfalls
from momentknock.io.userdata.reading import Features, Reading, within_memory
from momentknock.io.userdata.words import Files
from momentknock.wording import counted, quoted


@dataclass(frozen=True, kw_only=True)
class Record:
    """How the files were read."""

    dropped: list[Dropped]
    #: Each way in which the files were interpreted, as a sentence for the user.
    notes: list[str]
    #: What the user should know before trusting the result. `remarks` leaves these out.
    warnings: list[str] = field(default_factory=list)
    #: The name of the response, as the file has it.
    response: str = ""
    #: For each feature, its file, and what else the file calls it, or "".
    files: tuple[str, ...] = ()
    labels: tuple[str, ...] = ()
    #: Every file that was read.
    inputs: tuple[str, ...] = ()

    def remarks(self) -> list[str]:
        return self.notes + describe_dropped(self.dropped)


@dataclass(frozen=True)
class Loaded(Record):
    dataset: Dataset

    def size(self) -> str:
        return describe_size(*self.dataset.X.shape)


def describe_size(rows: int, features: int) -> str:
    return f"{counted(rows, 'row')} and {counted(features, 'feature')}"


def record(
    reading: Reading, features: Features, names: tuple[str, ...], response: str
) -> dict[str, Any]:
    """The fields of a `Record`."""
    return {
        "dropped": reading.dropped,
        "notes": reading.log.notes,
        "warnings": reading.log.warnings,
        "response": response,
        "files": tuple(map(features.files.__getitem__, names)),
        "labels": tuple(features.labels.get(name, "") for name in names),
        "inputs": tuple(reading.paths),
    }


def load_dataset(files: Files, options: DataOptions) -> Loaded:
    with within_memory(files):
        reading = Reading(files, options, StudyOptions())
        if reading.response_column.event is not None:
            raise InputError(
                f"{reading.response_source.table.source}: the response "
                f"{quoted(reading.response_column.name)} is a survival time with its status. Use "
                "`momentknock discover`, which needs no option for it."
            )
        response, log = reading.response(factors=False), reading.log
        if response.levels:
            zero, one = map(quoted, response.levels)
            log.notes.append(f"Coded {zero} as 0 and {one} as 1 in the response.")
        warn_of_pitfalls(reading, response)
        features = reading.features()
        response = response.take(features.rows)
        refuse_constant(response)
        dataset = replace(features.dataset, y=response.values)
        note_copies(dataset, dataset.y, log)
        described = record(reading, features, dataset.names, response.name)
        return Loaded(dataset, **described)
