"""Estimate the mean and the covariance that the knockoffs match."""

from dataclasses import dataclass

import numpy as np

from momentknock.errors import InputError
from momentknock.options import check_choice
from momentknock.recipe import MOMENT_METHODS

__all__ = ["MOMENT_METHODS", "Moments", "estimate_moments"]


@dataclass(frozen=True)
class Moments:
    mean: np.ndarray
    cov: np.ndarray
    #: The share by which the covariances between columns were shrunk towards 0.
    shrinkage: float


def estimate_moments(X: np.ndarray, method: str) -> Moments:
    """The moments of the rows of X.

    - "sample": the unbiased sample covariance.
    - "shrunk-correlation": Schäfer and Strimmer's correlations with the sample variances.
    - "light-shrinkage": the same, with the intensity capped at p / 2(n + p). Rare or heavy-tailed
      columns drive the estimated intensity so high that the moments no longer match.
    - "schafer-strimmer": no cap, and variances shrunk to their median, as `corpcor::cov.shrink`.
    - "ledoit-wolf": shrinks to a multiple of the identity, as `sklearn.covariance.ledoit_wolf`.

    The last two depend on the columns' units.
    """
    check_choice("moments", method, MOMENT_METHODS)
    n, p = X.shape
    if n < 3:
        raise InputError(f"X has {n} row(s), too few to estimate a covariance. Use at least 3.")
    # Taking the first row off first leaves a constant column exactly zero.
    centred = np.subtract(X, X[0], dtype=np.float64)
    shift = centred.mean(axis=0)
    centred -= shift
    mean = X[0] + shift
    cov = centred.T @ centred
    cov /= n if method == "ledoit-wolf" else n - 1
    if method == "sample":
        return Moments(mean, cov, 0.0)

    squares = np.square(centred, out=centred)
    variances = cov.diagonal().copy()
    if method == "ledoit-wolf":
        intensity = _ledoit_wolf_intensity(squares, cov)
        cov *= 1 - intensity
        np.fill_diagonal(cov, cov.diagonal() + intensity * variances.mean())
        return Moments(mean, cov, intensity)

    inverse_sd = np.divide(1, np.sqrt(variances), out=np.zeros(p), where=variances > 0)
    cov *= inverse_sd
    cov *= inverse_sd[:, None]
    intensity = _correlation_intensity(squares, cov, inverse_sd)
    if method == "light-shrinkage":
        intensity = min(intensity, p / (2 * (n + p)))
    if method == "schafer-strimmer":
        weight = _variance_intensity(squares, variances)
        variances = weight * np.median(variances) + (1 - weight) * variances
    cov *= np.outer(np.sqrt(variances), np.sqrt(variances))
    cov *= 1 - intensity
    np.fill_diagonal(cov, variances)
    return Moments(mean, cov, intensity)


def _ratio(noise: float, signal: float) -> float:
    return float(np.clip(noise / signal, 0, 1)) if signal > 0 else 1.0


def _correlation_intensity(
    squares: np.ndarray, correlation: np.ndarray, inverse_sd: np.ndarray
) -> float:
    """Σ Var(r_jk) / Σ r_jk² over j ≠ k, without the n × p × p products."""
    n = len(squares)
    off_diagonal = np.vdot(correlation, correlation) - np.sum(correlation.diagonal() ** 2)
    signal = off_diagonal * ((n - 1) / n) ** 2
    row_norms = squares @ inverse_sd**2
    fourth_powers = np.einsum("ij,ij->j", squares, squares) @ inverse_sd**4
    second_moments = (row_norms @ row_norms - fourth_powers) / n
    return _ratio((second_moments - signal) / (n - 1), signal)


def _variance_intensity(squares: np.ndarray, variances: np.ndarray) -> float:
    """Σ Var(v_j) / Σ (v_j - median)²."""
    n = len(squares)
    signal = np.sum((variances - np.median(variances)) ** 2) * ((n - 1) / n) ** 2
    return _ratio(squares.var(axis=0).sum() / (n - 1), signal)


def _ledoit_wolf_intensity(squares: np.ndarray, cov: np.ndarray) -> float:
    n, p = squares.shape
    row_norms = squares.sum(axis=1)
    size = np.vdot(cov, cov)
    return _ratio((row_norms @ row_norms / n - size) / n, size - cov.trace() ** 2 / p)
