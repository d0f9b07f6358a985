"""Synthetic responses to plant on a standardised matrix.

Each is `(X, rng) -> (y, support)`, where the support is a boolean mask over the columns.
"""

from functools import partial

import numpy as np

from benchmarks.designs import standardised

Planted = tuple[np.ndarray, np.ndarray]
#: The share of the variance that the signals explain on a wide matrix.
EXPLAINED = 0.8


def three(X: np.ndarray, rng: np.random.Generator) -> Planted:
    terms, support = _signed_signals(X, rng, 3)
    return terms.sum(axis=1) * 7 / np.sqrt(len(X)) + rng.standard_normal(len(X)), support


def linear(X: np.ndarray, rng: np.random.Generator) -> Planted:
    terms, support = _signed_signals(X, rng, 20)
    return terms @ rng.uniform(2, 6, 20) / np.sqrt(len(X)) + rng.standard_normal(len(X)), support


def spread(X: np.ndarray, rng: np.random.Generator) -> Planted:
    """The noise grows with the mean."""
    terms, support = _signed_signals(X, rng, 20)
    u = standardised(terms.sum(axis=1))
    return 1.5 * u + rng.standard_normal(len(X)) * np.exp(0.6 * np.clip(u, -2.5, 2.5)), support


def curved(X: np.ndarray, rng: np.random.Generator) -> Planted:
    """A link that saturates, and products of neighbours in a ring of the signals."""
    terms, support = _signed_signals(X, rng, 20)
    link = np.tanh(1.5 * standardised(terms.sum(axis=1)))
    pairs = np.sum(np.tanh(terms) * np.tanh(np.roll(terms, 1, axis=1)), axis=1)
    mean = standardised(standardised(link) + 0.6 * standardised(pairs))
    return mean + 0.35 * rng.standard_normal(len(X)), support


def null(X: np.ndarray, rng: np.random.Generator) -> Planted:
    return rng.standard_normal(len(X)), np.zeros(X.shape[1], dtype=bool)


def equal_signals(X: np.ndarray, rng: np.random.Generator, count: int) -> Planted:
    """Effects of one size and random signs, on columns taken with equal chances."""
    signals = rng.choice(X.shape[1], count, replace=False)
    return _with_noise(X, rng, signals, rng.choice([-1.0, 1.0], count))


def factor_driven(X: np.ndarray, rng: np.random.Generator, count: int = 100) -> Planted:
    """Many small effects, signed to add up along one of the five leading principal components.

    The response then correlates with thousands of columns that have no effect.
    """
    component = np.linalg.eigh(X @ X.T)[1][:, -1 - rng.integers(5)]
    loadings = component @ X
    loadings *= np.sign(loadings[0])  # An eigenvector's sign depends on the LAPACK build.
    signals = rng.choice(X.shape[1], count, replace=False)
    return _with_noise(X, rng, signals, np.sign(loadings[signals]))


def _with_noise(
    X: np.ndarray, rng: np.random.Generator, signals: np.ndarray, effects: np.ndarray
) -> Planted:
    mean = standardised(X[:, signals] @ effects) * np.sqrt(EXPLAINED / (1 - EXPLAINED))
    return mean + rng.standard_normal(len(X)), np.isin(np.arange(X.shape[1]), signals)


def _signed_signals(X: np.ndarray, rng: np.random.Generator, count: int) -> Planted:
    """A column's chance is inverse to its fourth moment: a very rare one can hardly carry one."""
    chances = 1 / np.mean(np.square(X * X), axis=0)
    signals = rng.choice(X.shape[1], count, replace=False, p=chances / chances.sum())
    return X[:, signals] * rng.choice([-1.0, 1.0], count), np.isin(np.arange(X.shape[1]), signals)


RESPONSES = {"three": three, "linear": linear, "spread": spread, "curved": curved, "null": null}
WIDE_RESPONSES = {
    "3 signals": partial(equal_signals, count=3),
    "10 signals": partial(equal_signals, count=10),
    "factor-driven": factor_driven,
    "null": null,
}
