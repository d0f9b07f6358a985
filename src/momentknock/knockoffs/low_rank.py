"""A covariance held as a diagonal plus rank n: O(np) memory, and O(n²p) time for everything."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular

from momentknock.knockoffs import linalg
from momentknock.knockoffs.blocks import BlockDiagonal, Layout
from momentknock.knockoffs.covariance import Slack, mixing_weights
from momentknock.knockoffs.products import add_product, one_blas_thread, product, row_products
from momentknock.knockoffs.woodbury import factorise


@dataclass(frozen=True, eq=False)
class LowRankMixer:
    """Multiplies by `local` + leftᵀ right."""

    local: BlockDiagonal
    left: np.ndarray
    right: np.ndarray

    def __call__(self, total: np.ndarray) -> np.ndarray:
        left, right = self._single if total.dtype == np.float32 else (self.left, self.right)
        return add_product(self.local.multiply(total), row_products(total, left), right)

    def to_arrays(self) -> dict[str, np.ndarray]:
        return {
            "noise_local": self.local.values,
            "noise_left": self.left,
            "noise_right": self.right,
        }

    @cached_property
    def _single(self) -> tuple[np.ndarray, np.ndarray]:
        return self.left.astype(np.float32), self.right.astype(np.float32)


@dataclass(frozen=True, eq=False)
class LowRankCovariance:
    """Σ = diag(scales) (I + factorᵀ factor) diag(scales)."""

    scales: np.ndarray
    #: Of shape (n, p).
    factor: np.ndarray
    shrinkage: float
    low_rank = True

    @property
    def p(self) -> int:
        return len(self.scales)

    @cached_property
    def whitener(self) -> np.ndarray:
        """The H with HᵀH = (I + factor factorᵀ)⁻¹."""
        with one_blas_thread():
            inner = linalg.minus_diagonal(row_products(self.factor, self.factor), -1.0)
            upper = linalg.cholesky(inner)
            assert upper is not None
            return solve_triangular(upper, np.eye(len(upper)), trans="T")

    def multiply(self, rows: np.ndarray) -> np.ndarray:
        rows = rows * self.scales
        add_product(rows, row_products(rows, self.factor), self.factor)
        rows *= self.scales
        return rows

    @one_blas_thread()
    def solve(self, rows: np.ndarray) -> np.ndarray:
        rows = rows / self.scales
        loadings = (row_products(rows, self.factor) @ self.whitener.T) @ self.whitener
        add_product(rows, -loadings, self.factor)
        rows /= self.scales
        return rows

    @one_blas_thread()
    def blocks(self, layout: Layout) -> BlockDiagonal:
        common = layout.blocks_of_product(self.factor, self.factor)
        return (layout.diagonal_matrix(1.0) + common).scaled(self.scales)

    @one_blas_thread()
    def precision_blocks(self, layout: Layout) -> BlockDiagonal:
        whitened = product(self.whitener, self.factor)
        explained = layout.blocks_of_product(whitened, whitened)
        return (layout.diagonal_matrix(1.0) - explained).scaled(1 / self.scales)

    def slack(self, scale: float, S: BlockDiagonal) -> Slack | None:
        units = 1 / (self.scales * np.sqrt(scale))
        inner = factorise(S.layout.diagonal_matrix(1.0) - S.scaled(units), self.factor)
        if inner is None:
            return None
        log_det = inner.log_det - 2 * np.log(units).sum()
        return Slack(log_det, lambda: inner.inverse().scaled(units))

    def inner_S(self, layout: Layout) -> BlockDiagonal:
        """The diagonal part. The optimum exceeds it, by a share of about n / p."""
        return layout.diagonal_matrix(self.scales**2)

    def largest_share(self, blocks: BlockDiagonal, ceiling: float) -> float:
        # A term of rank n moves no eigenvalue past its n-th neighbour.
        limits = np.sort(1 / blocks.scaled(1 / self.scales).eigenvalues)
        rank = len(self.factor)
        low, high = limits[0], min(limits[rank], ceiling) if rank < self.p else ceiling
        while high > low * (1 + 1e-7):
            middle = np.sqrt(low * high)
            low, high = (middle, high) if self.slack(1.0, blocks * middle) else (low, middle)
        return min(float(low), ceiling)

    def mixer(self, S: BlockDiagonal, copies: int) -> LowRankMixer:
        """The root is (I + WᵀMW) F^½, as in `woodbury`: symmetric if F is a multiple of I."""
        scale, root_weight, identity_weight = mixing_weights(copies)
        layout, S_root = S.layout, S.power(0.5)
        to_A = layout.diagonal_matrix(1 / self.scales) @ S_root
        # A = S^½ D⁻¹ S^½ - VᵀV
        V = product(self.whitener, self.factor)
        to_A.multiply(V, out=V)
        own = (S_root @ layout.diagonal_matrix(self.scales**-2) @ S_root).symmetric_part()
        inner = factorise(layout.diagonal_matrix(scale) - own, V)
        del V
        assert inner is not None
        outer = inner.F_root @ S_root * root_weight
        right = product(inner.root_core(), inner.W)
        outer.multiply(right, out=right)
        return LowRankMixer(outer - S_root * identity_weight, inner.W, right)

    def stored_mixer(self, layout: Layout, arrays: Mapping[str, np.ndarray]) -> LowRankMixer:
        local = BlockDiagonal(layout, arrays["noise_local"])
        return LowRankMixer(local, arrays["noise_left"], arrays["noise_right"])

    def to_arrays(self) -> dict[str, np.ndarray]:
        return {
            "cov_scales": self.scales,
            "cov_factor": self.factor,
            "shrinkage": np.array(self.shrinkage),
        }
