"""One method on one matrix and one kind of response. Selections are stored, so that runs resume."""

import hashlib
import warnings
import zlib
from functools import cache
from pathlib import Path

import numpy as np

from benchmarks import matrices
from benchmarks.contenders import CONTENDERS
from benchmarks.harness import note
from benchmarks.responses import RESPONSES, WIDE_RESPONSES

STORE = Path(__file__).resolve().parents[1] / "build" / "cells"
#: The method was chosen with seeds below 1000.
SEED = 2026


def _stream(*names):
    return np.random.default_rng([SEED, *(zlib.crc32(str(name).encode()) for name in names)])


@cache
def planted(matrix, response, replicate):
    """The response and its support: the same for every method."""
    plant = (RESPONSES | WIDE_RESPONSES)[response]
    return plant(matrices.load(matrix), _stream("response", matrix, response, replicate))


@cache
def _fitted(method, matrix):
    contender = CONTENDERS[method]
    return contender.fit(matrices.load(matrix), **contender.options)


def _path(method, name, *arrays):
    """Its name changes with the method's source, and with the data."""
    digest = hashlib.sha256(CONTENDERS[method].identity().encode())
    for array in arrays:
        digest.update(array.astype(np.float32).tobytes())
    return STORE / method / f"{name}-{digest.hexdigest()[:12]}.npy"


def _save(path, masks):
    path.parent.mkdir(parents=True, exist_ok=True)
    np.save(path.with_suffix(".part.npy"), masks)
    path.with_suffix(".part.npy").replace(path)


def selections(method, matrix, response, replicates, run=0):
    """A mask for each replicate. Another `run` has the same responses, and other seeds."""
    batch = CONTENDERS[method].batch
    name = f"{matrix}-{response}-{run}"
    path = _path(method, name, matrices.load(matrix)[0], planted(matrix, response, 0)[0])
    masks = list(np.load(path)) if path.exists() else []
    if len(masks) < replicates:
        note(f"{method}: {name}, to {replicates} replicates")
    while (done := len(masks)) < replicates:
        ys = [planted(matrix, response, done + at)[0] for at in range(batch)]
        seed = int(_stream("method", matrix, response, done, run).integers(SEED, 2**31))
        with warnings.catch_warnings(action="ignore"):
            masks.extend(_fitted(method, matrix)(ys, seed))
        _save(path, masks)
    return np.array(masks[:replicates])


def scores(method, matrix, response, replicates, groups=None):
    """The false discovery proportion and the power of each replicate. No signal gives power 0.

    With a label of its group for each column, they count groups.
    """
    selected = selections(method, matrix, response, replicates)
    truth = np.array([planted(matrix, response, replicate)[1] for replicate in range(replicates)])
    if groups is not None:
        membership = np.equal.outer(groups, np.unique(groups))
        selected, truth = selected @ membership, truth @ membership
    false = np.sum(selected & ~truth, axis=1) / np.maximum(selected.sum(axis=1), 1)
    found = np.sum(selected & truth, axis=1) / np.maximum(truth.sum(axis=1), 1)
    return np.column_stack([false, found])


def on_real_response(method, name, X, y, seeds):
    """A mask for each of some seeds."""
    contender, path = CONTENDERS[method], _path(method, name, X[0], y)
    masks = list(np.load(path)) if path.exists() else []
    while len(masks) < seeds:
        with warnings.catch_warnings(action="ignore"):
            masks.extend(contender.fit(X, **contender.options)([y], SEED + len(masks)))
        _save(path, masks)
    return np.array(masks[:seeds])


def jaccard(first, second):
    """Row by row. Two empty selections say nothing about agreement, and are left out."""
    either = np.sum(first | second, axis=1)
    return np.sum(first & second, axis=1)[either > 0] / either[either > 0]
