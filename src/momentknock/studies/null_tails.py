"""The three conditions of the paper's Theorem 1, estimated from the replicates of a study."""

from dataclasses import dataclass

import numpy as np

GRID_POINTS = 20


@dataclass(frozen=True)
class NullTails:
    #: α_n: where a null W's tail probability falls to q·k / 2p, with k signals.
    alpha: float
    #: An even grid on (0, α_n].
    t: np.ndarray
    #: Condition 1: Σ P(W_j ≥ t) / Σ P(W_j ≤ -t) over the nulls, and its standard error.
    ratio: np.ndarray
    ratio_se: np.ndarray
    #: Condition 2: for each replicate, the largest |count / expected count - 1| on either side.
    deviation: np.ndarray


def null_tails(W: np.ndarray, is_null: np.ndarray, fdr: float) -> NullTails:
    """Both arrays have shape (replicates, p)."""
    tail = fdr * (1 - is_null.mean()) / 2
    # The theorem's reference law is symmetric, so each of its tails is half that of |W|.
    alpha = float(np.quantile(np.abs(W[is_null]), 1 - 2 * tail))
    t = alpha * np.arange(1, GRID_POINTS + 1) / GRID_POINTS
    nulls = np.where(is_null, W, np.nan)
    above = np.column_stack([(nulls >= level).sum(axis=1) for level in t])
    below = np.column_stack([(nulls <= -level).sum(axis=1) for level in t])
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = above.mean(axis=0) / below.mean(axis=0)
        # The delta method, over replicates: the W's of one replicate are not independent.
        residuals = (above - ratio * below) / below.mean(axis=0)
        ratio_se = np.sqrt((residuals**2).sum(axis=0) / (len(W) * (len(W) - 1)))
        relative = np.hstack([above / above.mean(axis=0), below / below.mean(axis=0)])
    return NullTails(alpha, t, ratio, ratio_se, np.nanmax(np.abs(relative - 1), axis=1))
