"""Turn options back into the words of a command. `shlex.join` quotes them for a shell."""

from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path

from momentknock.io.userdata.options import DataOptions, StudyOptions

#: One file of features, or several that are joined.
Files = str | Path | Sequence[str | Path]


def as_paths(files: Files) -> list[Path]:
    return [Path(file) for file in _several(files)]


def data_words(files: Files, options: DataOptions) -> list[str]:
    """The files, and the flags that give these options."""
    names = [f"./{name}" if name.startswith("-") else name for name in map(str, _several(files))]
    return names + _option_words(options)


def study_words(study: StudyOptions) -> list[str]:
    return _option_words(study)


def flag_words(flag: str, value: object) -> list[str]:
    """A value that starts with a dash is joined to its flag, or it would pass for a flag."""
    return [f"{flag}={value}"] if str(value).startswith("-") else [flag, str(value)]


def _several(files: Files) -> Sequence[str | Path]:
    return [files] if isinstance(files, str | Path) else files


def _option_words(options: DataOptions | StudyOptions) -> list[str]:
    words = []
    for field in fields(options):
        value, flag = getattr(options, field.name), "--" + field.name.replace("_", "-")
        if value is True:
            words.append(flag)
        elif value != field.default:
            for item in value if isinstance(value, tuple) else [value]:
                words += flag_words(flag, item)
    return words
