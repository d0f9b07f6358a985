"""The difference of least-squares coefficients."""

import numpy as np

from momentknock.errors import InputError
from momentknock.gram import gram
from momentknock.statistics.columns import centred, difference, share_between_twins, unit_columns

#: Makes the fit unique when columns are constant or dependent, and is otherwise not felt.
_RIDGE = 1e-11


def check_size(n: int, p: int) -> None:
    if n <= 2 * p:
        raise InputError(
            f"The statistic 'ols' needs more rows than twice the features, but there are {n} rows "
            f"and {p} features. Use 'lasso' or 'dl'."
        )


def compute(
    X: np.ndarray, knockoffs: np.ndarray, Y: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """W_j = √n (|b_j| - |b_{j+p}|), with b fitted to the standardised columns and an intercept."""
    check_size(*X.shape)
    Z, _ = unit_columns(X, knockoffs)
    products = gram(Z)
    np.fill_diagonal(products, products.diagonal() + _RIDGE)
    coefficients = np.linalg.solve(products, Z.T @ centred(Y)).T
    return difference(np.abs(share_between_twins(coefficients, products)))
