"""Check a covariance matrix, and split it into scales and a positive definite correlation."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from momentknock.arrays import finite_array
from momentknock.errors import InputError
from momentknock.knockoffs.linalg import cholesky, minus_diagonal

#: A correlation matrix with an eigenvalue below this counts as singular ...
SINGULAR = 5e-6
#: ... and is shrunk towards the identity by this share, which lifts it clear of that limit.
REPAIR = 1e-5
#: Wide enough for a matrix that was once held in single precision.
_ASYMMETRY = 1e-6


@dataclass(frozen=True)
class Correlation:
    #: The covariance, after the repair if it needed one.
    cov: np.ndarray
    #: Which columns have a variance above 0.
    varies: np.ndarray
    #: Among the columns that vary; None if they are uncorrelated.
    matrix: np.ndarray | None


def split_covariance(values: Any) -> Correlation:
    cov = finite_array("cov", values, 2)
    if cov.shape[0] != cov.shape[1] or cov.size == 0:
        raise InputError(f"cov has shape {cov.shape}. Pass a square covariance matrix.")
    variances = cov.diagonal()
    varies = variances > 0
    if cov[~varies].any() or cov[:, ~varies].any():
        raise _indefinite()
    if np.count_nonzero(cov) == np.count_nonzero(variances):
        return Correlation(cov.copy(), varies, None)

    sd = np.sqrt(variances[varies])
    matrix = np.divide(cov if varies.all() else cov[np.ix_(varies, varies)], sd, order="C")
    matrix /= sd[:, None]
    asymmetry = matrix - matrix.T
    if asymmetry.max() > _ASYMMETRY:
        raise InputError("cov is not symmetric. Pass a covariance matrix.")
    asymmetry /= 2
    matrix -= asymmetry
    np.fill_diagonal(matrix, 1.0)
    if cholesky(minus_diagonal(matrix, SINGULAR)) is not None:
        return Correlation(cov.copy(), varies, matrix)

    matrix *= 1 - REPAIR
    np.fill_diagonal(matrix, 1.0)
    if cholesky(minus_diagonal(matrix, SINGULAR)) is None:
        raise _indefinite()
    repaired = cov * (1 - REPAIR)
    np.fill_diagonal(repaired, variances)
    return Correlation(repaired, varies, matrix)


def _indefinite() -> InputError:
    return InputError(
        "cov has a negative eigenvalue, so it is no covariance matrix. Estimate it from complete "
        "rows (not pair by pair), and do not round it."
    )
