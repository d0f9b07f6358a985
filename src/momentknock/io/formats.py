"""The version of the files under results/. Raise it only together with a tested migration."""

from pathlib import Path

from momentknock.errors import InputError

FORMAT_VERSION = 1


def require_readable(version: int, path: str | Path) -> None:
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path}: has format version {version}, and this momentknock reads up to "
            f"{FORMAT_VERSION}. Install a newer momentknock."
        )
