from dataclasses import dataclass

import pytest
from harness import Run


@dataclass(frozen=True)
class Finished:
    run: Run
    output: str


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    """The small configuration without HIV data, run once, in a path with spaces."""
    run = Run(tmp_path_factory.mktemp("workflow") / "a folder with spaces")
    return Finished(run, run.snakemake())


@pytest.fixture
def copy(finished, tmp_path):
    return finished.run.copied(tmp_path / "the copy")
