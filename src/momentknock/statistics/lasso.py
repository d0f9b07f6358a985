"""The difference of lasso coefficients, at a cross-validated penalty."""

import numpy as np

from momentknock.options import check_positive
from momentknock.statistics.columns import difference, norms, reciprocal, share_between_twins
from momentknock.statistics.regression import Regression


def importances(
    X: np.ndarray,
    knockoffs: np.ndarray,
    Y: np.ndarray,
    rng: np.random.Generator,
    *,
    folds: int = 10,
    l1_ratio: float = 1.0,
) -> np.ndarray:
    """|b| for the 2p standardised columns and each standardised response: shape (k, 2p).

    An `l1_ratio` below 1 gives the elastic net.
    """
    check_positive("l1_ratio", l1_ratio, most=1)
    Y = np.asarray(Y, dtype=np.float64)
    spread = norms(Y - Y.mean(axis=0)) / np.sqrt(len(Y))
    regression = Regression(X, knockoffs, Y * reciprocal(spread), rng, folds)
    coefficients = [
        regression.fit(response, regression.best_penalty(response, l1_ratio), l1_ratio)
        for response in range(Y.shape[1])
    ]
    return share_between_twins(np.abs(coefficients), regression.gram)


def compute(
    X: np.ndarray,
    knockoffs: np.ndarray,
    Y: np.ndarray,
    rng: np.random.Generator,
    *,
    folds: int = 10,
    l1_ratio: float = 1.0,
) -> np.ndarray:
    """W_j = |b_j| - |b_{j+p}|."""
    return difference(importances(X, knockoffs, Y, rng, folds=folds, l1_ratio=l1_ratio))
