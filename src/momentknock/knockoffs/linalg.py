"""Cholesky factors and inverses through LAPACK, in place.

Only upper triangles are read and written. LAPACK gets the transposed view, which is in its own
memory order, so nothing is copied.
"""

import numpy as np
from scipy.linalg import blas, lapack

from momentknock import gram


def cholesky(matrix: np.ndarray) -> np.ndarray | None:
    """Overwrite `matrix` with the upper U of UᵀU, or give None if it is not positive definite."""
    factor, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True, clean=True)
    return None if failed else factor.T


def solve(factor: np.ndarray, vector: np.ndarray) -> np.ndarray:
    return lapack.dpotrs(factor.T, vector, lower=True)[0]


def log_det(factor: np.ndarray) -> float:
    return 2 * np.log(factor.diagonal()).sum()


def inverse_triangle(factor: np.ndarray) -> np.ndarray:
    """Overwrite a Cholesky factor with the upper triangle of its matrix's inverse."""
    _invert_lower(factor.T)
    return lapack.dlauum(factor.T, lower=True, overwrite_c=True)[0].T


def _invert_lower(lower: np.ndarray) -> None:
    """In place, by halves: triangular products run at twice the speed of LAPACK's own inverse."""
    half = len(lower) // 2
    if half < 48:
        lower[:] = lapack.dtrtri(lower, lower=True)[0]
        return
    top, corner, bottom = lower[:half, :half], lower[half:, :half], lower[half:, half:]
    _invert_lower(top)
    _invert_lower(bottom)
    product = blas.dtrmm(-1.0, top, corner, side=1, lower=True)
    corner[:] = blas.dtrmm(1.0, bottom, product, lower=True, overwrite_b=True)


def squared_triangle(symmetric: np.ndarray) -> np.ndarray:
    """The upper triangle of the matrix's square.

    NumPy has a BLAS of its own, whose threads would compete with SciPy's for the cores.
    """
    if len(symmetric) > gram.WIDEST:
        return np.triu(gram.gram(symmetric))
    return blas.dsyrk(1.0, symmetric.T, lower=True).T


def mirrored(triangle: np.ndarray) -> np.ndarray:
    """The symmetric matrix of an upper triangle that has zeros below it."""
    full = triangle + triangle.T
    np.fill_diagonal(full, triangle.diagonal())
    return full


def minus_diagonal(matrix: np.ndarray, diagonal: np.ndarray | float) -> np.ndarray:
    difference = matrix.copy()
    np.fill_diagonal(difference, matrix.diagonal() - diagonal)
    return difference
