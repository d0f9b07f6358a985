"""The 2p columns [X, X̂] as the statistics use them."""

import numpy as np

from momentknock.threads import slices


def row_blocks(n: int, p: int) -> list[slice]:
    """Runs of rows that are small enough to copy, so that a whole matrix never is."""
    return slices(n, min(2048, 4_000_000 // p))


def centre(columns: np.ndarray) -> np.ndarray:
    """Centre in place. Taking the first row off first leaves a constant column exactly zero."""
    columns -= columns[0].copy()
    columns -= columns.mean(axis=0)
    return columns


def centred(columns: np.ndarray) -> np.ndarray:
    return centre(np.array(columns, dtype=np.float64, order="C"))


def norms(columns: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("ij,ij->j", columns, columns))


def reciprocal(values: np.ndarray) -> np.ndarray:
    """1 / values, and 0 where they are 0: a constant column has no importance."""
    return np.divide(1.0, values, out=np.zeros(values.shape), where=values > 0)


def unit_columns(
    X: np.ndarray, knockoffs: np.ndarray, row_order: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """[X, X̂] centred and scaled to length 1, and the standard deviations that it had.

    With Z of this kind, ZᵀZ is the correlation matrix, and regressing y / √n on Z gives the
    coefficients of the standardised columns.
    """
    n, p = X.shape
    Z = np.empty((n, 2 * p))
    for block in row_blocks(n, p):
        rows = block if row_order is None else row_order[block]
        Z[block, :p] = X[rows]
        Z[block, p:] = knockoffs[rows]
    lengths = norms(centre(Z))
    Z *= reciprocal(lengths)
    return Z, lengths / np.sqrt(n)


def difference(importances: np.ndarray) -> np.ndarray:
    """W from the importances of the p originals followed by those of their knockoffs."""
    p = importances.shape[1] // 2
    return importances[:, :p] - importances[:, p:]


def share_between_twins(coefficients: np.ndarray, correlations: np.ndarray) -> np.ndarray:
    """Give a column and a knockoff that equals it coefficients of the same size, in place.

    `correlations` has each column's with its knockoff. No regression can tell twins apart, and
    rounding must not decide the sign of their W.
    """
    p = len(correlations)
    twins = np.flatnonzero(np.abs(correlations) > 1 - 1e-13)
    signs = np.sign(correlations[twins])
    shared = (coefficients[:, twins] + signs * coefficients[:, twins + p]) / 2
    coefficients[:, twins], coefficients[:, twins + p] = shared, signs * shared
    return coefficients
