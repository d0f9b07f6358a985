"""`select` as a scikit-learn feature selector."""

from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin
from sklearn.utils.validation import check_is_fitted, check_random_state, validate_data

from momentknock.api import select
from momentknock.errors import InputError
from momentknock.inputs import MIN_ROWS
from momentknock.prepared import Statistic
from momentknock.recipe import DEFAULT


class KnockoffSelector(SelectorMixin, BaseEstimator):
    """Keep the features that `momentknock.select` chooses.

    The parameters are those of `select`, with `random_state` for its `seed`. The response is
    numeric, or has two classes. After `fit`, `result_` holds all that `select` returned, and
    `W_` and `threshold_` its statistics and threshold.
    """

    def __init__(
        self,
        fdr: float = 0.2,
        *,
        statistic: Statistic = DEFAULT.statistic,
        moments: Any = DEFAULT.moments,
        s_method: str = DEFAULT.s_method,
        draws: int = DEFAULT.draws,
        offset: int = 1,
        random_state: Any = None,
    ) -> None:
        self.fdr = fdr
        self.statistic = statistic
        self.moments = moments
        self.s_method = s_method
        self.draws = draws
        self.offset = offset
        self.random_state = random_state

    def fit(self, X: Any, y: Any) -> "KnockoffSelector":
        X, y = validate_data(self, X, y, accept_sparse="csr", ensure_min_samples=MIN_ROWS)
        options = self.get_params(deep=False)
        result = select(X, _numeric(y), seed=_seed(options.pop("random_state")), **options)
        names = tuple(getattr(self, "feature_names_in_", result.names))
        self.result_ = replace(result, names=names)
        self.W_, self.threshold_ = result.W, result.threshold
        return self

    def inverse_transform(self, X: Any) -> Any:
        """Put zeros in place of the features that were not selected."""
        # An empty selection is a usual outcome here, but scikit-learn refuses to invert it.
        if not self.get_support().any() and np.shape(X)[1:] == (0,):
            return np.zeros((np.shape(X)[0], self.n_features_in_), dtype=getattr(X, "dtype", None))
        return super().inverse_transform(X)

    def _get_support_mask(self) -> np.ndarray:
        check_is_fitted(self)
        return self.result_.selected.copy()

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        tags.input_tags.sparse = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


def _seed(random_state: Any) -> int:
    if isinstance(random_state, Integral):
        return int(random_state)
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**31))
    return int(check_random_state(random_state).randint(2**31 - 1))


def _numeric(y: np.ndarray) -> np.ndarray:
    if not any(isinstance(label, str) for label in y):
        return y
    classes, codes = np.unique(y.astype(str), return_inverse=True)
    if len(classes) != 2:
        raise InputError(
            f"y has {len(classes)} different text labels. Pass numbers, or two classes."
        )
    return codes
