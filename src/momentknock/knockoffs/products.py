"""Products with wide matrices whose bits do not depend on the number of cores.

How BLAS shares a product among its threads changes the rounding. So BLAS is held to one thread,
and the columns are cut into pieces that depend on the shapes alone.
"""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

import numpy as np
import scipy.linalg  # noqa: F401  (its own BLAS must be loaded before the controller looks)
from threadpoolctl import ThreadpoolController

from momentknock.gram import gram
from momentknock.threads import map_threads, slices

#: A product with fewer operations is left whole: it is over before threads would pay.
_WORTH_PIECES = 1e9
_PIECES = 8

_controller = cache(ThreadpoolController)
_lock = threading.Lock()
_limit = ExitStack()
_holders = 0


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The limit is the whole process's, so it lasts until the last thread that asked has left."""
    global _holders
    with _lock:
        if _holders == 0:
            _limit.enter_context(_controller().limit(limits=1, user_api="blas"))
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if _holders == 0:
                _limit.close()


@one_blas_thread()
def row_products(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """left rightᵀ, for two matrices with the same columns."""

    def part(columns: slice) -> np.ndarray:
        if left is right:
            return gram(left[:, columns].T)
        return left[:, columns] @ right[:, columns].T

    operations = 2.0 * len(left) * right.size
    total, *others = map_threads(part, _pieces(right.shape[1], operations), operations)
    for other in others:
        total += other
    return total


@one_blas_thread()
def product(left: np.ndarray, right: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
    """left right. `out` may be `right` itself."""
    if out is None:
        out = np.empty((len(left), right.shape[1]), np.result_type(left, right))
    operations = 2.0 * len(left) * right.size
    map_threads(
        lambda columns: np.matmul(left, right[:, columns], out=out[:, columns]),
        _pieces(right.shape[1], operations),
        operations,
    )
    return out


def _pieces(width: int, operations: float) -> list[slice]:
    return slices(width, width if operations < _WORTH_PIECES else max(-(-width // _PIECES), 256))
