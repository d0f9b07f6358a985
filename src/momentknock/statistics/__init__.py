"""The knockoff statistics W. Each is a module with `compute(X, knockoffs, Y, rng, **options)`.

Y has shape (n, k): k responses share the work that depends on the columns alone. W has shape
(k, p). Swapping a column with its knockoff flips the sign of its W and changes no other.

A module is imported only when it is used, so that the workflow can tell which source each
statistic depends on, and so that "mc" and "ols" never load Numba.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from momentknock.options import check_choice
from momentknock.recipe import STATISTICS

if TYPE_CHECKING:
    import numpy as np

__all__ = ["STATISTICS", "compute_w", "warm"]


def compute_w(
    name: str,
    X: "np.ndarray",
    knockoffs: "np.ndarray",
    Y: "np.ndarray",
    rng: "np.random.Generator",
    **options: Any,
) -> "np.ndarray":
    return _module(name).compute(X, knockoffs, Y, rng, **options)


def warm(name: str) -> None:
    """Compile the statistic's kernels and cache them, before several processes try to at once."""
    import numpy as np

    rng = np.random.default_rng(0)
    # Distance correlation has a second kernel for long columns.
    for n in (20, getattr(_module(name), "PAIRWISE_ROWS", 20) + 1):
        X, knockoffs, Y = rng.standard_normal((3, n, 2))
        compute_w(name, X, knockoffs, Y, rng)


def _module(name: str) -> Any:
    check_choice("statistic", name, STATISTICS)
    return import_module(f"momentknock.statistics.{name}")
