"""A covariance Σ behind one interface, held dense or as a diagonal plus low rank."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from momentknock.knockoffs.blocks import BlockDiagonal, Layout


@dataclass(frozen=True)
class Inverse:
    """What a search for S needs of a symmetric matrix G."""

    #: The block-diagonal part of G.
    blocks: BlockDiagonal
    #: Takes a symmetric Δ to the block-diagonal part of G Δ G.
    around: Callable[[BlockDiagonal], BlockDiagonal]

    def scaled(self, scales: np.ndarray) -> "Inverse":
        return Inverse(
            self.blocks.scaled(scales),
            lambda inner: self.around(inner.scaled(scales)).scaled(scales),
        )


@dataclass(frozen=True)
class Slack:
    """A multiple of Σ less S, shown by a factorisation to be positive definite."""

    log_det: float
    #: Call it at most once.
    inverse: Callable[[], Inverse]


class Mixer(Protocol):
    """The part of the noise that Σ shapes, with its matrices multiplied out in advance."""

    def __call__(self, total: np.ndarray) -> np.ndarray:
        """ΣZ_k times ((cI - A)^½ / √m - I / m) S^½; without the I / m for a single copy."""

    def to_arrays(self) -> dict[str, np.ndarray]: ...


class Covariance(Protocol):
    @property
    def shrinkage(self) -> float:
        """The share by which the covariances between columns were shrunk towards 0."""

    @property
    def p(self) -> int: ...

    @property
    def low_rank(self) -> bool: ...

    def multiply(self, rows: np.ndarray) -> np.ndarray:
        """rows Σ, for rows of shape (k, p)."""

    def solve(self, rows: np.ndarray) -> np.ndarray:
        """rows Σ⁻¹, for rows of shape (k, p)."""

    def blocks(self, layout: Layout) -> BlockDiagonal:
        """The block-diagonal part of Σ."""

    def precision_blocks(self, layout: Layout) -> BlockDiagonal:
        """The block-diagonal part of Σ⁻¹."""

    def slack(self, scale: float, S: BlockDiagonal) -> Slack | None:
        """scale · Σ - S, or None if that is not positive definite."""

    def inner_S(self, layout: Layout) -> BlockDiagonal:
        """A positive definite S that Σ - S admits, or nearly: a start for a search."""

    def largest_share(self, blocks: BlockDiagonal, ceiling: float) -> float:
        """The largest t up to `ceiling` with Σ - t · blocks ⪰ 0, to a millionth, from below."""

    def mixer(self, S: BlockDiagonal, copies: int) -> Mixer: ...

    def stored_mixer(self, layout: Layout, arrays: Mapping[str, np.ndarray]) -> Mixer: ...

    def to_arrays(self) -> dict[str, np.ndarray]: ...


def mixing_weights(copies: int) -> tuple[float, float, float]:
    """c, and the weights of the root and of the identity in a `Mixer`."""
    return (copies + 1) / copies, copies**-0.5, 1 / copies if copies > 1 else 0.0
