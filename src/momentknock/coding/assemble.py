"""Put a study's variables together as its data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from momentknock.coding.covariates import code_covariates, explained
from momentknock.coding.factors import code_features
from momentknock.coding.outcome import Wishes, code_outcome
from momentknock.coding.subjects import code_subjects
from momentknock.coding.variable import Log, Variable
from momentknock.data import Data


@dataclass(frozen=True)
class Roles:
    """The variables that are no features."""

    response: Variable
    status: Variable | None = None
    covariates: tuple[Variable, ...] = ()
    subject: Variable | None = None

    def take(self, rows: np.ndarray) -> "Roles":
        return Roles(
            self.response.take(rows),
            self.status and self.status.take(rows),
            tuple(covariate.take(rows) for covariate in self.covariates),
            self.subject and self.subject.take(rows),
        )


def assemble(
    X: np.ndarray,
    names: Sequence[str],
    levels: Mapping[str, tuple[str, ...]],
    roles: Roles,
    wishes: Wishes,
    log: Log,
) -> Data:
    """X has a column for each feature, a factor's holding places in its `levels`. No gaps."""
    outcome = code_outcome(roles.response, roles.status, wishes, log)
    covariates, covariate_names = code_covariates(roles.covariates, outcome, log)
    subjects = None if roles.subject is None else code_subjects(roles.subject, outcome, log)
    columns, feature_of, contrasts = code_features(X, names, levels, log)
    return Data(
        columns, tuple(names), feature_of, contrasts, outcome, covariates, covariate_names, subjects
    )


def explained_features(data: Data) -> np.ndarray:
    """A mask of the features of which the covariates leave nothing to test."""
    free = ~explained(data.X, data.covariates)
    return np.bincount(data.feature_of[free], minlength=len(data.names)) == 0
