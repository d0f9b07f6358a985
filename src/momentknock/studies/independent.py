"""Uncorrelated covariates of mean 0 and variance 1, as in the paper's Examples 1 and 2."""

from dataclasses import dataclass

import numpy as np

#: How often a "rare" covariate takes its high value.
RARE = 0.05


@dataclass(frozen=True)
class Independent:
    p: int
    #: "rademacher", "rare", or "t" followed by the degrees of freedom. With "joint-" before the t,
    #: a row's entries share their scale, and so are dependent after all.
    distribution: str

    def sample(self, n: int, rng: np.random.Generator) -> np.ndarray:
        if self.distribution == "rademacher":
            return 2 * rng.integers(2, size=(n, self.p), dtype=np.int8) - 1
        if self.distribution == "rare":
            return ((rng.random((n, self.p)) < RARE) - RARE) / np.sqrt(RARE * (1 - RARE))
        joint, _, name = self.distribution.rpartition("-")
        freedom = int(name.removeprefix("t"))
        if joint:
            scales = np.sqrt((freedom - 2) / rng.chisquare(freedom, size=(n, 1)))
            return rng.standard_normal((n, self.p)) * scales
        return rng.standard_t(freedom, size=(n, self.p)) * np.sqrt((freedom - 2) / freedom)

    def exact_moments(self) -> tuple[np.ndarray, np.ndarray]:
        return np.zeros(self.p), np.eye(self.p)
