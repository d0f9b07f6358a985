"""A block-diagonal matrix plus one of low rank, E + UᵀU, in O(n²p) for U of shape (n, p).

The sum can be positive definite although up to n eigenvalues of E are negative, and Woodbury's
identity loses its digits as one of them nears zero. So E's low eigenvalues are lifted, which gives
F, and what was added is taken off again as further rows of the low-rank part:

    E + UᵀU = F^½ (I + WᵀJW) F^½,

where the diagonal J has 1 for the rows of W that come from U, and -1 for the others.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

from momentknock.knockoffs import linalg
from momentknock.knockoffs.blocks import BlockDiagonal
from momentknock.knockoffs.covariance import Inverse
from momentknock.knockoffs.products import product, row_products

#: An eigenvalue is lifted to the typical one if it is below this share of it.
_LOW = 0.25


@dataclass(frozen=True)
class LowRankSum:
    """A positive definite E + UᵀU. Make it with `factorise`."""

    log_det: float
    F_root: BlockDiagonal
    W: np.ndarray
    _F_inverse_root: BlockDiagonal
    _signs: np.ndarray
    #: WWᵀ
    _products: np.ndarray

    def inverse(self) -> Inverse:
        """It is F^-½ (I - WᵀNW) F^-½, with N = (J + WWᵀ)⁻¹."""
        layout, outer, W = self.F_root.layout, self._F_inverse_root, self.W
        N = np.linalg.inv(self._products + np.diag(self._signs))

        def blocks(core: np.ndarray) -> BlockDiagonal:
            return layout.blocks_of_product(W, product(core, W))

        def outside(inner: BlockDiagonal) -> BlockDiagonal:
            return (outer @ inner @ outer).symmetric_part()

        def around(inner: BlockDiagonal) -> BlockDiagonal:
            inner = outside(inner)
            core = N @ row_products(inner.multiply(W), W) @ N
            return outside(inner - explained @ inner * 2 + blocks(core))

        explained = blocks(N)
        return Inverse(outside(layout.diagonal_matrix(1.0) - explained), around)

    def root_core(self) -> np.ndarray:
        """The M for which I + WᵀMW is the symmetric root of I + WᵀJW."""
        values, vectors = eigh(self._products, driver="evd")
        half = vectors * np.sqrt(values.clip(0))
        signed = half * self._signs[:, None]
        values, vectors = eigh(half.T @ signed, driver="evd")
        # √(1 + x) = 1 + x/2 - x² / 2(1 + √(1 + x))², which divides by no small eigenvalue.
        rest = (signed @ vectors) / (1 + np.sqrt((1 + values).clip(0)))
        return (np.diag(self._signs) - row_products(rest, rest)) / 2


def factorise(E: BlockDiagonal, U: np.ndarray) -> LowRankSum | None:
    """None if E + UᵀU is not positive definite."""
    n, p = U.shape
    eigenvalues = E.eigenvalues
    if np.count_nonzero(eigenvalues <= 0) > n:
        return None
    low, level = _lift(eigenvalues, n)
    lifted = eigenvalues.copy()
    lifted[low] = level
    inverse_root = E.with_eigenvalues(lifted**-0.5)
    W = np.empty((n + len(low), p))
    inverse_root.multiply(U, out=W[:n])
    np.multiply(E.eigenvectors(low), np.sqrt(1 - eigenvalues[low, None] / level), out=W[n:])
    signs = np.where(np.arange(len(W)) < n, 1.0, -1.0)

    products = row_products(W, W)
    first = linalg.cholesky(linalg.minus_diagonal(products[:n, :n], -1.0))
    if first is None:
        return None
    log_det = np.log(lifted).sum() + linalg.log_det(first)
    if len(low):
        # With what was added taken off again, the sum is positive definite just if this is.
        schur = products[n:, :n] @ linalg.solve(first, products[:n, n:]) - products[n:, n:]
        second = linalg.cholesky(linalg.minus_diagonal(schur, -1.0))
        if second is None:
            return None
        log_det += linalg.log_det(second)
    return LowRankSum(log_det, E.with_eigenvalues(lifted**0.5), W, inverse_root, signs, products)


def _lift(eigenvalues: np.ndarray, rank: int) -> tuple[np.ndarray, float]:
    """Which eigenvalues to lift, at most twice the rank of them, and to what."""
    if len(eigenvalues) <= rank:
        return np.arange(len(eigenvalues)), max(float(eigenvalues.max()), 1.0)
    level = float(np.median(eigenvalues[eigenvalues > 0]))
    low = np.flatnonzero(eigenvalues < _LOW * level)
    return low[np.argsort(eigenvalues[low], kind="stable")[: 2 * rank]], level
