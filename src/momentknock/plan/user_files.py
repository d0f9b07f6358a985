"""The files that a user's study reads.

They enter a job by their SHA-256, in its settings, and are not its inputs: so any path works, and
only a change of content causes a rerun.
"""

import os
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any

from momentknock.errors import InputError
from momentknock.io.checksum import sha256
from momentknock.io.userdata.options import GROUP_WORDS
from momentknock.io.userdata.readers import companion_files
from momentknock.plan.settings import Options

_FILE_KEYS = ("file", "response_file", "truth", "groups")


def _named(entry: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """Each file that a study's entry names, after its key."""
    for key in _FILE_KEYS:
        value = entry.get(key)
        if value and not (key == "groups" and value in GROUP_WORDS):
            yield from ((key, name) for name in (value if isinstance(value, list) else [value]))


def with_home_expanded(entry: Mapping[str, Any]) -> dict[str, Any]:
    def expanded(value: str | list[str]) -> str | list[str]:
        if isinstance(value, list):
            return [str(expanded(name)) for name in value]
        # "./auto" is a file of groups, and Path would make it the word.
        return value if Path(value).name in GROUP_WORDS else str(Path(value).expanduser())

    return {**entry, **{key: expanded(entry[key]) for key, _ in _named(entry)}}


def _with_companions(name: str) -> list[str]:
    return [name, *map(str, companion_files(Path(name)))]


def files_read(file: str | list[str], *options: Options) -> list[str]:
    """Those that the options name, and those that go with them, such as PLINK's .bim and .fam."""
    entry = {"file": file} | {key: value for some in options for key, value in some.items()}
    return [path for _, name in _named(entry) for path in _with_companions(name)]


@cache
def _checksum(path: str, _stamp: tuple[int, int]) -> str:
    return sha256(path)


def checksum(path: str) -> str:
    """Snakemake asks for a job's settings many times, and a file may hold gigabytes."""
    status = Path(path).stat()
    return _checksum(path, (status.st_size, status.st_mtime_ns))


def _is_readable(path: str) -> bool:
    return Path(path).is_file() and os.access(path, os.R_OK)


def check_files(studies: Mapping[str, Any]) -> None:
    for study, entry in studies.items():
        for key, name in _named(with_home_expanded(entry)):
            place = f"Configuration: `studies.{study}.{key}`"
            if not _is_readable(name):
                words = f", or one of {', '.join(GROUP_WORDS)}" * (key == "groups")
                raise InputError(
                    f"{place}: {name} is not a readable file. "
                    f"Give an absolute path, or one relative to {Path.cwd()}{words}."
                )
            for companion in _with_companions(name):
                if not _is_readable(companion):
                    raise InputError(
                        f"{place}: {name} needs {companion}, which is not a readable file. "
                        "Put it there."
                    )
