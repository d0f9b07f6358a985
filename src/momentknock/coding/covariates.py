"""Code the covariates as columns of full rank, and find what they leave nothing of."""

from collections.abc import Sequence

import numpy as np

from momentknock.coding.factors import commonest_first, indicators
from momentknock.coding.spelling import is_category_name
from momentknock.coding.variable import Log, Variable
from momentknock.data import Outcome
from momentknock.wording import listed, quoted

#: A column is explained if less than this share of its sum of squares is left.
_NOTHING_LEFT = 1e-10
_FEWEST_SPARE_ROWS = 3


def code_covariates(
    variables: Sequence[Variable], outcome: Outcome, log: Log
) -> tuple[np.ndarray, tuple[str, ...]]:
    """No value may be missing. Rare levels stay apart, since pooled ones would still confound."""
    n = len(outcome.values)
    basis = np.empty((n, 0))
    columns: list[np.ndarray] = []
    used: dict[str, str] = {}
    for variable in variables:
        name = quoted(variable.name)
        if variable.values.min() == variable.values.max():
            log.notes.append(f"The covariate {name} is constant, so it was not needed.")
            continue
        is_factor = variable.levels is not None
        coded = indicators(commonest_first(variable)) if is_factor else variable.values[:, None]
        before = len(columns)
        for column in coded.T:
            if (direction := _new_direction(column, basis)) is not None:
                basis = np.column_stack([basis, direction])
                columns.append(column)
        if len(columns) == before:
            log.notes.append(
                f"The covariate {name} is a linear function of those before it, so it was not "
                "needed."
            )
            continue
        if len(columns) - before < coded.shape[1]:
            log.notes.append(
                f"Some levels of the covariate {name} follow from the covariates before it."
            )
        _check_room(variable, basis, outcome, log)
        used[variable.name] = f"{name} ({coded.shape[1] + 1} levels)" if is_factor else name
        _note_codes(variable, log)
    if used:
        log.notes.append(f"Adjusted for {listed(used.values(), 20)}.")
    return np.column_stack([np.empty((n, 0)), *columns]), tuple(used)


def explained(X: np.ndarray, covariates: np.ndarray) -> np.ndarray:
    """Which columns of X vary, but only as a linear function of the covariates."""
    found = np.zeros(X.shape[1], dtype=bool)
    if not covariates.size:
        return found
    basis = np.linalg.qr(_standardised(covariates))[0]
    step = max(1, 2**20 // len(X))
    for start in range(0, X.shape[1], step):
        fitted = basis.T @ _standardised(X[:, start : start + step])
        found[start : start + step] = np.square(fitted).sum(axis=0) > 1 - _NOTHING_LEFT
    return found


def _standardised(X: np.ndarray) -> np.ndarray:
    """Centred and of length 1, or zeros if constant."""
    spread = np.ptp(X, axis=0)
    centred = (X - X.mean(axis=0)) / np.where(spread > 0, spread, np.inf)
    return centred / np.maximum(np.linalg.norm(centred, axis=0), 1e-300)


def _new_direction(column: np.ndarray, basis: np.ndarray) -> np.ndarray | None:
    rest = _standardised(column)
    for _ in range(2):
        rest = rest - basis @ (basis.T @ rest)
    left = float(np.square(rest).sum())
    return rest / np.sqrt(left) if left > _NOTHING_LEFT else None


def _check_room(variable: Variable, basis: np.ndarray, outcome: Outcome, log: Log) -> None:
    n, k = basis.shape
    name, remedy = quoted(variable.name), f"Leave it out of {log.option('adjust')}."
    if n - k - 1 < _FEWEST_SPARE_ROWS:
        raise variable.refusal(
            f"with {name}, the covariates take {k:,} columns, which is too many for {n:,} rows. "
            + remedy
        )
    y = Variable("", outcome.values.astype(float), outcome.labels or None)
    targets = indicators(y) if outcome.labels else y.values[:, None]
    if explained(targets, basis).all():
        raise variable.refusal(
            f"with {name}, the covariates determine the response, so nothing is left for a "
            f"feature to explain. {remedy}"
        )


def _note_codes(variable: Variable, log: Log) -> None:
    values = variable.values
    if variable.levels is not None or not is_category_name(variable.name):
        return
    if np.array_equal(values, values.round()) and len(np.unique(values)) > 2:
        remedy = (
            f"pass {log.option('factor', variable.name)}"
            if log.flags
            else 'convert it with .astype("category")'
        )
        log.warnings.append(
            f"The covariate {quoted(variable.name)} was read as a quantity. If its numbers are "
            f"the codes of categories, {remedy}."
        )
