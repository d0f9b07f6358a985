"""Confidence bounds on a mean FDP that hold for any distribution, whenever one stops.

An FDP lies in [0, 1] and is far from normal: under the global null it is 0 or 1. So the bounds
come from betting, after Waudby-Smith and Ramdas. If the mean is at least m, the product of
1 + λ (m - x) over independent x is a non-negative supermartingale for each λ in [0, 1 / (1 - m)].
So is an average over several λ, and by Ville's inequality the chance that it ever reaches 1 / α
is at most α. Looking after every batch of replicates therefore costs nothing.
"""

import numpy as np

#: λ, as shares of the largest allowed. Bold bets suit a steady FDP, timid ones an erratic one.
_STAKES = np.array([0.95, 0.6, 0.25, 0.08])
_WEIGHTS = np.array([0.6, 0.2, 0.12, 0.08])
_HALVINGS = 30


def upper_bound(values: np.ndarray, alpha: float) -> float:
    """A number that the mean exceeds with a chance of at most `alpha`."""
    low, high = 0.0, 1.0
    for _ in range(_HALVINGS):
        mean = (low + high) / 2
        # The wealth grows with `mean`, so the means that are refuted form an interval.
        returns = np.log1p(np.outer(_STAKES, (mean - values) / (1 - mean))).sum(axis=1)
        refuted = np.logaddexp.reduce(returns + np.log(_WEIGHTS)) >= -np.log(alpha)
        low, high = (low, mean) if refuted else (mean, high)
    return high


def lower_bound(values: np.ndarray, alpha: float) -> float:
    return 1 - upper_bound(1 - values, alpha)
