"""The planted benchmark's bookkeeping, on which the published FDR and power rest."""

from dataclasses import replace
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

import momentknock


@pytest.fixture
def cells(monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(Path(__file__).parents[1])
    module = import_module("benchmarks.cells")
    monkeypatch.setattr(module, "STORE", tmp_path)
    yield module
    module._fitted.cache_clear()


def at_random(X):
    return lambda ys, seed: np.random.default_rng(seed).random((len(ys), X.shape[1])) < 0.1


@pytest.fixture
def chance(cells, monkeypatch):
    contender = replace(cells.CONTENDERS["select"], fit=at_random, batch=2)
    monkeypatch.setitem(cells.CONTENDERS, "chance", contender)
    return contender


def test_scores_count_false_and_found_signals(cells, chance):
    masks = cells.selections("chance", "ar", "linear", 3)
    for replicate, (fdp, power) in enumerate(cells.scores("chance", "ar", "linear", 3)):
        chosen = set(np.flatnonzero(masks[replicate]))
        signals = set(np.flatnonzero(cells.planted("ar", "linear", replicate)[1]))
        assert fdp == len(chosen - signals) / len(chosen)
        assert power == len(chosen & signals) / 20


def test_a_resumed_cell_equals_one_made_at_once(cells, chance, monkeypatch, tmp_path):
    cells.selections("chance", "ar", "three", 3)
    resumed = cells.selections("chance", "ar", "three", 7)
    monkeypatch.setattr(cells, "STORE", tmp_path / "fresh")
    assert np.array_equal(resumed, cells.selections("chance", "ar", "three", 7))
    assert len(np.unique(resumed, axis=0)) == 7
    assert not np.array_equal(resumed, cells.selections("chance", "ar", "three", 7, run=1))


def test_a_changed_method_does_not_reuse_stored_selections(cells, chance, monkeypatch, tmp_path):
    cells.selections("chance", "ar", "null", 2)
    monkeypatch.setitem(cells.CONTENDERS, "chance", replace(chance, depends_on=lambda: "edited"))
    cells.selections("chance", "ar", "null", 2)
    assert len(list(tmp_path.rglob("*.npy"))) == 2


def test_two_empty_selections_do_not_count_as_agreement(cells):
    first = np.array([[1, 1, 0], [0, 0, 0], [1, 0, 0]], dtype=bool)
    second = np.array([[0, 1, 1], [0, 0, 0], [0, 0, 0]], dtype=bool)
    assert cells.jaccard(first, second).tolist() == [1 / 3, 0]


def test_shared_draws_give_each_response_what_discover_would(cells):
    X = cells.matrices.load("ar")[:100, :30]
    ys = [cells.RESPONSES[name](X, np.random.default_rng(0))[0] for name in ("linear", "three")]
    contender = cells.CONTENDERS["discover"]
    for y, mask in zip(ys, contender.fit(X, **contender.options)(ys, 5), strict=True):
        alone = momentknock.discover(X, y, seed=5, groups=None, check=False).selected
        assert alone.any()
        assert np.array_equal(mask, alone)
