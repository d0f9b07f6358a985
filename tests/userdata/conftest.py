"""A small made-up table, and ways to write and load it."""

import numpy as np
import pandas as pd
import pytest

from momentknock.errors import InputError
from momentknock.io.userdata.load import load_dataset
from momentknock.io.userdata.options import DataOptions


@pytest.fixture
def frame():
    rng = np.random.default_rng(0)
    return pd.DataFrame(
        {
            "age": rng.integers(20, 80, 16),
            "dose (µg)": rng.normal(5, 2, 16).round(2),
            "café": rng.normal(0, 3000, 16).round(2),
            "y": rng.normal(size=16).round(3),
        }
    )


@pytest.fixture
def save(tmp_path):
    def write(content, name="data.csv"):
        if isinstance(content, pd.DataFrame):
            content = content.to_csv(index=False)
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def load(save):
    def read(content, response="y", **options):
        path = content if hasattr(content, "is_file") else save(content)
        return load_dataset(path, DataOptions(response, **options))

    return read


@pytest.fixture
def refusal(load):
    def message(content, **options):
        with pytest.raises(InputError) as caught:
            load(content, **options)
        return str(caught.value)

    return message


@pytest.fixture
def assert_holds():
    def compare(loaded, expected):
        features = expected.drop(columns="y")
        assert loaded.dataset.names == tuple(features.columns)
        np.testing.assert_allclose(loaded.dataset.X, features.to_numpy(float), rtol=1e-14)
        np.testing.assert_allclose(loaded.dataset.y, expected["y"].to_numpy(float), rtol=1e-14)

    return compare
