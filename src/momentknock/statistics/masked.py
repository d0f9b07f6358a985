"""The posterior log probability that each version of a candidate is the real one."""

from collections.abc import Sequence

import numpy as np

from momentknock.gram import gram
from momentknock.statistics.columns import norms, reciprocal
from momentknock.statistics.gibbs import sample

#: Short chains suffice, as `discover` pools many of them.
_BURN, _SWEEPS = 20, 80
#: Up to this many columns, all responses share one Gram matrix. More are screened ...
_UNSCREENED = 600
#: ... in this many rounds, each of which adds the columns that go best with the residual.
_ROUNDS = 3
_LEAST_CHANCE = 1e-300
_MOST_FACTORS = 20


def common_factors(versions: Sequence[np.ndarray]) -> np.ndarray:
    """The leading principal components of all the versions together; none unless they are wide.

    Without them, a response that follows a factor is put down to the columns that follow it best.
    """
    n, p = versions[0].shape
    if p <= max(_UNSCREENED, 2 * n):
        return np.empty((n, 0))
    products = sum(gram(version.T).astype(np.float64) for version in versions)
    return np.linalg.eigh(products)[1][:, n - min(n // 10, _MOST_FACTORS) :]


class MaskedRegression:
    """The versions are centred and orthogonal to any covariates, and so are the responses.

    Nothing here knows which version is the original: they are screened by their best, and visited
    in the order of their correlations with the response.
    """

    def __init__(
        self,
        versions: Sequence[np.ndarray],
        candidate: np.ndarray,
        shortlist: np.ndarray | slice = slice(None),
        factors: np.ndarray | None = None,
    ) -> None:
        """`versions` hold the columns of the `shortlist` alone, but the prior counts them all.

        `factors` may explain the response too, but are no candidates.
        """
        self._versions = [np.asarray(version, dtype=np.float32) for version in versions]
        self._scales = reciprocal(np.array(list(map(norms, self._versions)))).astype(np.float32)
        sizes, candidate = np.bincount(candidate), candidate[shortlist]
        # A group is no likelier to matter than a single feature.
        self._log_weights = -np.log(sizes[candidate])
        self._candidate, self._population = candidate, len(sizes)
        n, p = self._versions[0].shape
        factors = np.empty((n, 0)) if factors is None else factors
        self._factors = (factors * reciprocal(norms(factors))).astype(np.float32)
        # Together they are half as likely to matter as all the candidates.
        count = factors.shape[1]
        self._factor_weights = np.full(count, np.log(self._population / (2 * count or 1)))
        self._step = max(64, n // 6)
        self._shared = None
        if p <= max(_UNSCREENED, _ROUNDS * self._step):
            self._shared = gram(self._unit_columns(slice(None)))

    def log_chances(self, y: np.ndarray, freedom: float, rng: np.random.Generator) -> np.ndarray:
        """Of shape (versions, candidates). All are 0 for a candidate that was screened out.

        `freedom` is the degrees of freedom of y, or 0 if its noise is known to have variance 1.
        """
        if freedom:
            y = y * np.sqrt(freedom / ((y @ y) or 1.0))
        y = y.astype(np.float32)
        targets = self._correlations(y)
        if self._shared is None:
            columns, products = self._screen(y, targets, freedom, rng)
        else:
            columns, products = np.arange(len(self._candidate)), self._shared
        chances = self._sample(products, y, targets, columns, freedom, _SWEEPS, rng)[0]
        found = np.zeros((len(chances), self._population))
        found[:, np.unique(self._candidate[columns])] = np.log(np.maximum(chances, _LEAST_CHANCE))
        return found

    def _correlations(self, y: np.ndarray) -> np.ndarray:
        return np.array([y @ version for version in self._versions]) * self._scales

    def _unit_columns(self, columns: np.ndarray | slice) -> np.ndarray:
        """Each version's columns, followed by the factors, which are the same in all."""
        parts = []
        for version, scales in zip(self._versions, self._scales, strict=True):
            parts += [version[:, columns] * scales[columns], self._factors]
        return np.concatenate(parts, axis=1)

    def _screen(
        self, y: np.ndarray, targets: np.ndarray, freedom: float, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        columns, correlations = np.empty(0, dtype=np.int64), targets
        for remaining in reversed(range(_ROUNDS)):
            strengths = np.abs(correlations).max(axis=0)
            strengths[columns] = -1
            columns = np.union1d(columns, np.argpartition(-strengths, self._step)[: self._step])
            Z = self._unit_columns(columns)
            products = gram(Z)
            if remaining:
                means = self._sample(products, y, targets, columns, freedom, _BURN, rng)[1]
                correlations = self._correlations(y - Z @ means.astype(np.float32))
        return columns, products

    def _sample(
        self,
        products: np.ndarray,
        y: np.ndarray,
        targets: np.ndarray,
        columns: np.ndarray,
        freedom: float,
        sweeps: int,
        rng: np.random.Generator,
    ) -> tuple[np.ndarray, np.ndarray]:
        """The chances of the candidates that `columns` belong to, and the mean coefficients."""
        present, owners = np.unique(self._candidate[columns], return_inverse=True)
        owners = np.append(owners, len(present) + np.arange(self._factors.shape[1]))
        targets = np.hstack([targets[:, columns], np.tile(y @ self._factors, (len(targets), 1))])
        width = targets.shape[1]
        sizes = np.abs(targets)
        order = np.argsort(-sizes.max(axis=0), kind="stable")
        places = np.argsort(sizes, axis=0, kind="stable") * width + np.arange(width)
        chances, means = sample(
            products,
            targets.ravel(),
            np.ascontiguousarray(places.T[order]),
            owners[order],
            np.append(self._log_weights[columns], self._factor_weights)[order],
            self._population,
            float(freedom),
            _BURN,
            sweeps,
            rng,
        )
        return chances[:, : len(present)], means
