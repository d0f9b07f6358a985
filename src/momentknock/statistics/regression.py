"""The lasso on [X, X̂], at a given or a cross-validated penalty.

For standardised columns Z and a centred y, it minimises ‖y - Zb‖² / 2n + λ ‖b‖₁.
"""

import warnings
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from momentknock.gram import gram as gram_of
from momentknock.options import check_count
from momentknock.statistics.active_set import Gram, continue_path, make_gram, make_state
from momentknock.statistics.columns import centred, unit_columns
from momentknock.threads import map_threads, slices

#: The penalties tried, as shares of the least one that selects nothing.
GRID = np.geomspace(1, 1e-3, 100)
#: The descent ends once the best penalty lies this many steps back ...
_PATIENCE = 8
#: ... and the error has risen by this factor. The smallest penalties cost by far the most.
_RISE = 1.03


def warn_unless(converged: bool) -> None:
    if not converged:
        warnings.warn(
            "A lasso fit did not converge, so W is approximate. Look for columns that are nearly "
            "linear combinations of others.",
            RuntimeWarning,
            stacklevel=2,
        )


@dataclass(frozen=True)
class _Fold:
    held_out: slice
    #: The share of the rows that is left to train on.
    share: float
    #: The training rows' column means, and their Gram matrix about those means.
    means: np.ndarray
    gram: Gram


class Regression:
    """What the responses share: the standardised columns, their Gram matrix and the folds.

    With `folds`, the rows are shuffled by `rng` and cut into that many runs.
    """

    def __init__(
        self,
        X: np.ndarray,
        knockoffs: np.ndarray,
        Y: np.ndarray,
        rng: np.random.Generator,
        folds: int | None,
    ) -> None:
        n = len(X)
        if folds is not None:
            check_count("folds", folds, 2)
        order = None if folds is None else rng.permutation(n)
        self.columns, self.sd = unit_columns(X, knockoffs, order)
        #: One row for each response, scaled as the columns are: by 1 / √n.
        self.responses = centred(Y if order is None else Y[order]).T / np.sqrt(n)
        self.targets = self.responses @ self.columns
        edges = np.linspace(0, n, min(folds or 0, n) + 1).astype(int)
        self.gram, self._folds = _gram_and_folds(
            self.columns, [slice(start, stop) for start, stop in pairwise(edges)]
        )

    def fit(self, response: int, penalty: float) -> np.ndarray:
        target = self.targets[response]
        # A few larger penalties on the way keep wrong columns from crowding in.
        penalties = np.abs(target).max() * GRID[6::6]
        penalties = np.append(penalties[penalties > penalty], penalty)
        gram = make_gram(self.gram)
        path, converged = continue_path(gram, make_state(gram), target, penalties)
        warn_unless(converged)
        return path[-1]

    def best_penalty(self, response: int, *, patient: bool = False) -> float:
        """The penalty with the least held-out squared error. `patient` tries the whole grid."""
        y, target = self.responses[response], self.targets[response]
        penalties = np.abs(target).max() * GRID
        if penalties[0] == 0:
            return 1.0
        paths = [_FoldPath(fold, self.columns, y, target) for fold in self._folds]
        errors = np.empty(0)
        for run in slices(len(GRID), _PATIENCE):
            advance = partial(_FoldPath.errors, penalties=penalties[run])
            work = 2 * _PATIENCE * len(target) * sum(path.active_count for path in paths)
            errors = np.append(errors, np.sum(map_threads(advance, paths, work), axis=0))
            behind = len(errors) - 1 - errors.argmin()
            if not patient and behind >= _PATIENCE and errors[-1] > _RISE * errors.min():
                break
        return float(penalties[errors.argmin()])


def _gram_and_folds(Z: np.ndarray, held_out: list[slice]) -> tuple[np.ndarray, list[_Fold]]:
    n, m = Z.shape
    # A fold with many rows is cheaper as a Gram matrix of its own than as rows to take off.
    tall = bool(held_out) and 3 * n > len(held_out) * m
    parts = [gram_of(Z[rows]) for rows in held_out] if tall else []
    gram = sum(parts[1:], parts[0]) if tall else gram_of(Z)
    folds = []
    for index, rows in enumerate(held_out):
        kept = n - len(Z[rows])
        means = -Z[rows].sum(axis=0) / kept
        centring = np.sqrt(kept) * means[None]
        if tall:
            fold_gram = make_gram(np.subtract(gram, parts[index], out=parts[index]), centring)
        else:
            fold_gram = make_gram(gram, np.concatenate([Z[rows], centring]))
        folds.append(_Fold(rows, kept / n, means, fold_gram))
    return gram, folds


class _FoldPath:
    """The lasso path of one response on one fold's training rows, with their own intercept."""

    def __init__(self, fold: _Fold, Z: np.ndarray, y: np.ndarray, target: np.ndarray) -> None:
        self._fold = fold
        self._Z, held_y = Z[fold.held_out], y[fold.held_out]
        self._y = held_y + held_y.sum() / (len(y) - len(held_y))
        self._target = target - held_y @ self._Z + held_y.sum() * fold.means
        self._state = make_state(fold.gram)

    @property
    def active_count(self) -> int:
        return int(self._state.size[0])

    def errors(self, penalties: np.ndarray) -> np.ndarray:
        """Go on through `penalties`, and give the held-out sum of squares at each."""
        fold = self._fold
        path, converged = continue_path(
            fold.gram, self._state, self._target, penalties * fold.share
        )
        warn_unless(converged)
        residuals = path @ self._Z.T - (path @ fold.means)[:, None] - self._y
        return np.einsum("ij,ij->i", residuals, residuals)
