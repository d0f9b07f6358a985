import pytest


@pytest.fixture
def copy(finished, tmp_path):
    return finished.run.copied(tmp_path / "the copy")
