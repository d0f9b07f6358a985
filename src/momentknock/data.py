"""The first stage of the road: a study's columns, its outcome, and what ties its rows together."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

Kind = Literal["continuous", "classes", "survival"]


@dataclass(frozen=True, eq=False)
class Outcome:
    kind: Kind
    #: For each row a quantity, a time, or the index of its class in `labels`.
    values: np.ndarray
    #: For survival, a boolean mask: whether the time is that of an event, and not of censoring.
    event: np.ndarray | None = None
    #: The classes. Odds ratios are against the first.
    labels: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Data:
    """A number has one column, and a factor a 0/1 column for each level but its commonest."""

    #: Finite float64, in the user's units.
    X: np.ndarray
    #: One for each feature.
    names: tuple[str, ...]
    #: For each column, the index of its feature.
    feature_of: np.ndarray
    #: For each column, the levels that it compares, such as "South vs North"; "" for a number.
    contrasts: tuple[str, ...]
    outcome: Outcome
    #: Of shape (n, k), with factors coded as 0/1 columns and no intercept. k may be 0.
    covariates: np.ndarray
    #: As the user named them, so a factor stands once.
    covariate_names: tuple[str, ...] = ()
    #: For each row, its subject, numbered from 0 in order of first appearance.
    subjects: np.ndarray | None = None
    #: For each feature, the name of the group that the user put it in, or else its own.
    groups: tuple[str, ...] | None = None
