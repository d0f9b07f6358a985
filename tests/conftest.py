import os
import shutil
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


def unavailable(reason):
    """CI has everything, so there a skip would hide a broken set-up."""
    if os.environ.get("CI") == "true":
        pytest.fail(f"{reason} (a skip is a failure in CI)")
    pytest.skip(reason)


@pytest.fixture(scope="session")
def hivdb_dir():
    folder = os.environ.get("HIVDB_DIR")
    if not folder or not Path(folder).is_dir():
        unavailable("HIVDB_DIR does not name a folder with the 2006 HIVDB files")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def hivdb_extra(hivdb_dir):
    """Find a file beside the 2006 folder, such as "r/HIV_data.RData"."""

    def find(name):
        path = hivdb_dir.parent / name
        if not path.is_file():
            unavailable(f"{name} is not beside HIVDB_DIR")
        return path

    return find


@pytest.fixture(scope="session")
def program():
    """Find a program that only some machines have, such as Rscript."""
    return lambda name: shutil.which(name) or unavailable(f"{name} is not installed")
