"""The third and fourth moments of columns, pooled over replicates."""

from collections.abc import Iterable

import numpy as np

POWERS = range(5)


def power_sums(matrices: Iterable[np.ndarray]) -> np.ndarray:
    """Σ xᵏ over all their rows, for k from 0 to 4: shape (5, p). Such sums add over batches."""
    sums = []
    for matrix in matrices:
        power = np.ones(matrix.shape)
        sums.append([power.sum(axis=0)])
        for _ in POWERS[1:]:
            power *= matrix
            sums[-1].append(power.sum(axis=0))
    return np.sum(sums, axis=0)


def skewness_and_kurtosis(sums: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each column. They are 0 and 3 for a Gaussian one."""
    _, mean, second, third, fourth = sums / sums[0]
    variance = second - mean**2
    skewness = (third - 3 * mean * second + 2 * mean**3) / variance**1.5
    return skewness, (fourth - 4 * mean * third + 6 * mean**2 * second - 3 * mean**4) / variance**2
