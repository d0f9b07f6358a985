"""Importances from a penalised likelihood, for the statistics of classes and of survival."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.sparse import csr_array

from momentknock.data import Kind, Outcome
from momentknock.statistics.contest import Contest, Features
from momentknock.statistics.likelihoods import Likelihood
from momentknock.statistics.penalised import fit_lasso, fit_null, free_columns

#: The penalty, as a share of the largest gradient that so many null columns would have.
_SHARE = 0.4
#: Importances this close, relatively, differ only by rounding.
_TIE = 1e-5


def likelihood_importances(
    contest: Contest, likelihoods: Sequence[Likelihood], rng: np.random.Generator
) -> np.ndarray:
    """The sizes of the lasso's coefficients, summed over a candidate's columns and the outputs."""
    versions = contest.versions
    found = np.zeros((len(likelihoods), len(versions), len(contest.starts)))
    for likelihood, importances in zip(likelihoods, found, strict=True):
        free = free_columns(contest.covariates, likelihood.has_intercept)
        null = fit_null(likelihood, free)
        penalty = penalty_for(contest, null.point.residuals)
        fit = fit_lasso(likelihood, versions, free, penalty, null)
        sizes = np.abs(fit.coefficients).sum(axis=1).reshape(len(versions), -1)
        importances[:] = np.add.reduceat(sizes, contest.starts, axis=1)
    # No fit can tell a column from a copy that equals it, and rounding must not decide.
    top = found.max(axis=1, keepdims=True)
    return np.where(found >= top * (1 - _TIE), top, found)


def penalty_for(contest: Contest, residuals: np.ndarray) -> float:
    """From the residuals of the covariates alone. It is the same for any order of the versions."""
    n, outputs = residuals.shape
    count = len(contest.versions) * len(contest.candidate)
    variance = np.sum(residuals**2) / outputs
    if contest.subjects is not None:
        # The terms of a subject's rows in a column's gradient go together.
        rows = contest.subjects[:, None] * outputs + np.arange(outputs)
        places = rows.ravel(), np.repeat(np.arange(n), outputs)
        summing = csr_array((residuals.ravel(), places))
        variance = sum(np.sum((summing @ version) ** 2) for version in contest.versions)
        variance /= count * outputs
    return max(_SHARE * np.sqrt(2 * np.log(count * outputs) * variance) / n, 1e-6)


def warm_on(kind: Kind, importances: Callable[..., np.ndarray]) -> None:
    """Compile a statistic's kernels, on a small outcome of this kind."""
    rng = np.random.default_rng(0)
    X, copy = rng.standard_normal((2, 20, 2))
    outcome = Outcome(kind, (X[:, 0] > 0).astype(np.int64), event=np.ones(20, dtype=bool))
    importances(Features(X).against(copy[None]), [outcome], rng)
