"""A one-sided lasso difference, weighted by the association that the fit implies.

With b and b̃ the cross-validated lasso coefficients of the standardised columns and of their
knockoffs, and R the correlation matrix of the knockoff model,

    W_j = (max(b_j, 0) - max(b̃_j, 0)) · max([R (b + b̃)]_j, FLOOR).

Only effects that raise y count, as resistance mutations do. No swap changes the weight, so it
decides the order in which features are tried, and never a sign.
"""

import numpy as np

from momentknock.statistics.columns import difference, norms, reciprocal, share_between_twins
from momentknock.statistics.regression import Regression

#: Features without a positive association are tried last, but they keep their sign.
FLOOR = 0.01


def compute(
    X: np.ndarray,
    knockoffs: np.ndarray,
    Y: np.ndarray,
    rng: np.random.Generator,
    *,
    cov: np.ndarray,
    folds: int = 10,
) -> np.ndarray:
    p = X.shape[1]
    spread = norms(Y - Y.mean(axis=0)) / np.sqrt(len(Y))
    regression = Regression(X, knockoffs, Y * reciprocal(spread), rng, folds)
    fits = [regression.fit(k, regression.best_penalty(k)) for k in range(Y.shape[1])]
    b = share_between_twins(np.array(fits), regression.gram)
    scale = reciprocal(np.sqrt(np.diag(cov)))
    association = ((b[:, :p] + b[:, p:]) * scale) @ cov * scale
    return difference(np.maximum(b, 0)) * np.maximum(association, FLOOR)
