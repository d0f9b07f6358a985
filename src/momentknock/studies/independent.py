"""The covariates of the paper's Examples 1 and 2: independent, with mean 0 and variance 1."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Independent:
    p: int
    #: "rademacher", or "t" followed by the degrees of freedom.
    distribution: str

    def sample(self, n: int, rng: np.random.Generator) -> np.ndarray:
        if self.distribution == "rademacher":
            return 2 * rng.integers(2, size=(n, self.p), dtype=np.int8) - 1
        freedom = int(self.distribution.removeprefix("t"))
        return rng.standard_t(freedom, size=(n, self.p)) * np.sqrt((freedom - 2) / freedom)

    def exact_moments(self) -> tuple[np.ndarray, np.ndarray]:
        return np.zeros(self.p), np.eye(self.p)
