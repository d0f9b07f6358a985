"""A covariance held as a p × p matrix."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import eigh, eigvalsh

from momentknock.gram import gram
from momentknock.knockoffs import linalg
from momentknock.knockoffs.blocks import BlockDiagonal, Layout
from momentknock.knockoffs.covariance import Inverse, Slack, mixing_weights
from momentknock.knockoffs.products import one_blas_thread, product
from momentknock.knockoffs.s_vector import top_eigenvalue


@dataclass(frozen=True, eq=False)
class DenseMixer:
    matrix: np.ndarray

    def __call__(self, total: np.ndarray) -> np.ndarray:
        return product(total, self._single if total.dtype == np.float32 else self.matrix)

    def to_arrays(self) -> dict[str, np.ndarray]:
        return {"noise_matrix": self.matrix}

    @cached_property
    def _single(self) -> np.ndarray:
        # Entries too small to matter would give subnormal products, which are very slow.
        negligible = np.abs(self.matrix) < 1e-12 * np.abs(self.matrix).max(axis=0)
        return np.where(negligible, 0, self.matrix).astype(np.float32)


@dataclass(frozen=True, eq=False)
class DenseCovariance:
    #: Positive definite.
    matrix: np.ndarray
    shrinkage: float = 0.0
    low_rank = False

    @property
    def p(self) -> int:
        return len(self.matrix)

    @cached_property
    def precision(self) -> np.ndarray:
        with one_blas_thread():
            factor = linalg.cholesky(self.matrix.copy())
            assert factor is not None
            return linalg.mirrored(linalg.inverse_triangle(factor))

    def multiply(self, rows: np.ndarray) -> np.ndarray:
        return product(rows, self.matrix)

    def solve(self, rows: np.ndarray) -> np.ndarray:
        return product(rows, self.precision)

    def blocks(self, layout: Layout) -> BlockDiagonal:
        return layout.blocks_of(self.matrix)

    def precision_blocks(self, layout: Layout) -> BlockDiagonal:
        return layout.blocks_of(self.precision)

    def slack(self, scale: float, S: BlockDiagonal) -> Slack | None:
        difference = self.matrix * scale
        difference[*S.layout.positions] -= S.values
        factor = linalg.cholesky(difference)
        if factor is None:
            return None

        def inverse() -> Inverse:
            G = linalg.mirrored(linalg.inverse_triangle(factor))
            return Inverse(
                S.layout.blocks_of(G),
                lambda inner: S.layout.blocks_of_product(inner.multiply(G).T, G.T),
            )

        return Slack(linalg.log_det(factor), inverse)

    def inner_S(self, layout: Layout) -> BlockDiagonal:
        """A multiple of the conditional covariances, which the optima roughly follow."""
        conditional = self.precision_blocks(layout).power(-1)
        root = conditional.power(0.5)
        top = top_eigenvalue(
            lambda vector, norm: root.multiply(self.precision @ root.multiply(vector / norm)),
            self.p,
        )
        return conditional * (1 / top)

    def largest_share(self, blocks: BlockDiagonal, ceiling: float) -> float:
        whitened = _between(blocks.power(-0.5), self.matrix)
        smallest = eigvalsh(whitened, subset_by_index=(0, 0), check_finite=False)[0]
        return min(float(smallest), ceiling)

    def mixer(self, S: BlockDiagonal, copies: int) -> DenseMixer:
        scale, root_weight, identity_weight = mixing_weights(copies)
        S_root = S.power(0.5)
        values, vectors = eigh(_between(S_root, self.precision), driver="evd", overwrite_a=True)
        vectors *= (scale - values).clip(0) ** 0.25
        root = gram(vectors.T)
        root *= root_weight
        return DenseMixer(S_root.multiply(linalg.minus_diagonal(root, identity_weight)))

    def stored_mixer(self, layout: Layout, arrays: Mapping[str, np.ndarray]) -> DenseMixer:
        return DenseMixer(arrays["noise_matrix"])

    def to_arrays(self) -> dict[str, np.ndarray]:
        return {"cov": self.matrix, "shrinkage": np.array(self.shrinkage)}


def _between(outer: BlockDiagonal, symmetric: np.ndarray) -> np.ndarray:
    return outer.multiply(outer.multiply(symmetric).T)
