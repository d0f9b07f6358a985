"""What ties a study's rows together: its covariates and its subjects."""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from momentknock.statistics.columns import norms, reciprocal


def orthonormal_basis(columns: np.ndarray) -> np.ndarray:
    """Of their span, however dependent they are."""
    left, sizes, _ = np.linalg.svd(columns * reciprocal(norms(columns)), full_matrices=False)
    return left[:, sizes > 1e-8]


def covariate_basis(covariates: np.ndarray) -> np.ndarray:
    """Orthonormal columns that span the intercept and the covariates."""
    shifted = covariates - covariates[0]
    shifted = shifted * reciprocal(np.abs(shifted).max(axis=0))
    return orthonormal_basis(np.column_stack([np.ones(len(covariates)), shifted]))


def remove_span(values: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """In place. Single precision stays single."""
    if basis.shape[1] == 1 and np.ptp(basis) < 1e-12:
        values -= values.mean(axis=0)
    else:
        basis = basis.astype(values.dtype)
        values -= basis @ (basis.T @ values)
    return values


class Subjects:
    """`of_row` numbers each row's subject, from 0 and without gaps."""

    def __init__(self, of_row: np.ndarray) -> None:
        self.of_row = of_row
        self.sizes = np.bincount(of_row)

    def __len__(self) -> int:
        return len(self.sizes)

    @cached_property
    def rows(self) -> list[np.ndarray]:
        return np.split(np.argsort(self.of_row, kind="stable"), np.cumsum(self.sizes)[:-1])

    def sums(self, values: np.ndarray) -> np.ndarray:
        n = len(self.of_row)
        return csr_array((np.ones(n, values.dtype), (self.of_row, np.arange(n)))) @ values

    def means(self, values: np.ndarray) -> np.ndarray:
        return (self.sums(values).T / self.sizes.astype(values.dtype)).T

    def correlation(self, y: np.ndarray) -> float:
        """Between two rows of one subject, by the one-way analysis of variance; at least 0."""
        n, count = len(y), len(self)
        if not 1 < count < n:
            return 0.0
        means = self.means(y)
        within = np.sum((y - means[self.of_row]) ** 2) / (n - count)
        between = self.sizes @ (means - y.mean()) ** 2 / (count - 1)
        shared = max(between - within, 0) * (count - 1) / (n - self.sizes @ self.sizes / n)
        return float(shared / ((shared + within) or 1.0))

    def whiten(self, values: np.ndarray, correlation: float) -> np.ndarray:
        """Rows that had this correlation within subjects have none afterwards."""
        shares = 1 - (1 + self.sizes * correlation / (1 - correlation)) ** -0.5
        return values - (self.means(values).T * shares.astype(values.dtype)).T[self.of_row]
