import numpy as np
import pytest


@pytest.fixture
def rng():
    return np.random.default_rng(2025)


@pytest.fixture(scope="session")
def ar1():
    """The covariance ρ^|i - j|."""
    return lambda p, rho=0.6: rho ** np.abs(np.subtract.outer(np.arange(p), np.arange(p)))


@pytest.fixture(scope="session")
def problem(ar1):
    """Correlated X, near-knockoffs in uneven units, and two responses on the first columns."""

    def make(n, p, seed=0):
        rng = np.random.default_rng(seed)
        X = rng.standard_normal((n, p)) @ np.linalg.cholesky(ar1(p)).T
        knockoffs = 0.6 * X + 0.8 * rng.standard_normal((n, p))
        Y = X[:, :3] @ rng.uniform(0.5, 1.5, (3, 2)) + rng.standard_normal((n, 2)) + 4
        units, shifts = rng.uniform(0.2, 5, p), rng.normal(size=p)
        return X * units + shifts, knockoffs * units + shifts, Y

    return make
