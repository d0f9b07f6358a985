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
    ) -> None:
        """`versions` hold the columns of the `shortlist` alone, but the prior counts them all."""
        self._versions = [np.asarray(version, dtype=np.float32) for version in versions]
        self._scales = reciprocal(np.array(list(map(norms, self._versions)))).astype(np.float32)
        sizes, candidate = np.bincount(candidate), candidate[shortlist]
        # A group is no likelier to matter than a single feature.
        self._log_weights = -np.log(sizes[candidate])
        self._candidate, self._population = candidate, len(sizes)
        n, p = self._versions[0].shape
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
        active, _, inactive = self._sample(products, targets, columns, freedom, _SWEEPS, rng)

        present, starts = np.unique(self._candidate[columns], return_index=True)
        chances = np.add.reduceat(active, starts, axis=1)
        chances += np.multiply.reduceat(inactive, starts) / len(active)
        found = np.zeros((len(active), self._population))
        found[:, present] = np.log(np.maximum(chances, _LEAST_CHANCE))
        return found

    def _correlations(self, y: np.ndarray) -> np.ndarray:
        return np.array([y @ version for version in self._versions]) * self._scales

    def _unit_columns(self, columns: np.ndarray | slice) -> np.ndarray:
        Z = np.concatenate([version[:, columns] for version in self._versions], axis=1)
        Z *= self._scales[:, columns].ravel()
        return Z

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
                means = self._sample(products, targets, columns, freedom, _BURN, rng)[1]
                correlations = self._correlations(y - Z @ means.astype(np.float32))
        return columns, products

    def _sample(
        self,
        products: np.ndarray,
        targets: np.ndarray,
        columns: np.ndarray,
        freedom: float,
        sweeps: int,
        rng: np.random.Generator,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        targets = targets[:, columns]
        sizes = np.abs(targets)
        order = np.argsort(-sizes.max(axis=0), kind="stable")
        places = np.argsort(sizes, axis=0, kind="stable") * len(columns) + np.arange(len(columns))
        active, means, by_visit = sample(
            products,
            targets.ravel(),
            np.ascontiguousarray(places.T[order]),
            self._log_weights[columns[order]],
            self._population,
            float(freedom),
            _BURN,
            sweeps,
            rng,
        )
        inactive = np.empty(len(columns))
        inactive[order] = by_visit
        return active.reshape(targets.shape), means, inactive
