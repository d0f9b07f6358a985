"""Cholesky factors and inverses through LAPACK, in place.

Only upper triangles are read and written. LAPACK gets the transposed view, which is in its own
memory order, so nothing is copied.
"""

import numpy as np
from scipy.linalg import lapack


def cholesky(matrix: np.ndarray) -> np.ndarray | None:
    """Overwrite `matrix` with the upper U of UᵀU, or give None if it is not positive definite."""
    factor, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True, clean=True)
    return None if failed else factor.T


def solve(factor: np.ndarray, vector: np.ndarray) -> np.ndarray:
    return lapack.dpotrs(factor.T, vector, lower=True)[0]


def inverse_triangle(factor: np.ndarray) -> np.ndarray:
    """Overwrite a Cholesky factor with the upper triangle of its matrix's inverse."""
    return lapack.dpotri(factor.T, lower=True, overwrite_c=True)[0].T


def mirrored(triangle: np.ndarray) -> np.ndarray:
    """The symmetric matrix of an upper triangle that has zeros below it."""
    full = triangle + triangle.T
    np.fill_diagonal(full, triangle.diagonal())
    return full


def minus_diagonal(matrix: np.ndarray, diagonal: np.ndarray | float) -> np.ndarray:
    difference = matrix.copy()
    np.fill_diagonal(difference, matrix.diagonal() - diagonal)
    return difference
