"""The record of the rows and columns that a step left out."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from momentknock.dataset import Dropped
from momentknock.io.csvfile import write_csv


def write_dropped(path: Path, dropped: Sequence[Dropped]) -> None:
    write_csv(path, ["kind", "name", "reason"], map(asdict, dropped))
