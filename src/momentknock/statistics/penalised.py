"""The lasso for any likelihood, on the columns: minimise loss / n + penalty ‖b‖₁.

Covariates and the intercept bear no penalty. Every coefficient bears `active_set`'s tiny ridge,
which keeps the answer unique, and finite where a covariate separates the classes.

Each round takes the active columns and those nearest to entering as its working set, and solves
the lasso of the loss's quadratic approximation there exactly (a proximal Newton step). No step
looks at a column's place, so the answer cannot depend on the order of the columns.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from momentknock.statistics.active_set import RIDGE, continue_path, make_gram, make_state
from momentknock.statistics.likelihoods import Likelihood, Point
from momentknock.statistics.regression import warn_unless

#: How far the optimality conditions may be broken, for columns of unit variance.
_TOLERANCE = 1e-9
_MAX_ROUNDS = 200
#: A column joins the working set when its gradient reaches this share of the penalty ...
_NEAR = 0.9
#: ... and is among the strongest: this many, and one for each active column.
_NEWCOMERS = 60


class Fit(NamedTuple):
    #: Of shape (all the blocks' columns, outputs).
    coefficients: np.ndarray
    #: Of shape (free columns, outputs).
    free: np.ndarray
    predictor: np.ndarray
    point: Point


def free_columns(covariates: np.ndarray, intercept: bool) -> np.ndarray:
    """Orthogonal columns of unit mean square, which span the covariates however they are coded."""
    n = len(covariates)
    varying = covariates[:, np.ptp(covariates, axis=0) > 0].astype(np.float64)
    varying -= varying.mean(axis=0)
    basis, sizes, _ = np.linalg.svd(varying / varying.std(axis=0), full_matrices=False)
    basis = basis[:, sizes > 1e-8 * np.sqrt(n)] * np.sqrt(n)
    return np.hstack([np.ones((n, int(intercept))), basis])


def fit_null(likelihood: Likelihood, free: np.ndarray) -> Fit:
    """The fit of the free columns alone."""
    predictor = np.zeros((len(free), likelihood.outputs))
    nothing = np.zeros((0, likelihood.outputs))
    start = np.zeros((free.shape[1], likelihood.outputs))
    return fit_lasso(
        likelihood, [], free, 1.0, Fit(nothing, start, predictor, likelihood.at(predictor))
    )


def fit_lasso(
    likelihood: Likelihood,
    blocks: Sequence[np.ndarray],
    free: np.ndarray,
    penalty: float,
    start: Fit,
) -> Fit:
    """The columns of the `blocks`, which may be float32, count as if they stood side by side.

    `start` is the fit at another penalty, or `fit_null`'s.
    """
    n, outputs, unpenalised = len(free), likelihood.outputs, start.free.size
    # One vector, in which each column's outputs are neighbours and the free columns come first.
    values = np.zeros(unpenalised + outputs * sum(block.shape[1] for block in blocks))
    values[:unpenalised] = start.free.ravel()
    values[unpenalised:][: start.coefficients.size] = start.coefficients.ravel()
    active = np.flatnonzero(values[unpenalised:])
    predictor, point = start.predictor, start.point
    converged = False
    for _ in range(_MAX_ROUNDS):
        members = _working_set(blocks, point.residuals / n, active, penalty)
        places = np.concatenate([np.arange(unpenalised), unpenalised + members])
        columns = _gather([free, *blocks], places // outputs)
        output_of, now = places % outputs, values[places]
        pulls = (point.residuals.T @ columns)[output_of, np.arange(len(places))] / n
        penalties = np.where(places < unpenalised, 0.0, penalty)
        if converged := _violation(pulls - RIDGE * now, now, penalties) <= _TOLERANCE:
            break
        hessian = point.hessian(columns, output_of) / n
        step = _solve_quadratic(hessian, pulls + hessian @ now, unpenalised, penalty) - now
        change = columns @ (step[:, None] * (output_of[:, None] == np.arange(outputs)))
        before = point.loss / n + _cost(now, penalties)
        promised = pulls @ step + _cost(now, penalties) - _cost(now + step, penalties)
        for length in 0.5 ** np.arange(40):
            point = likelihood.at(predictor + length * change)
            gained = before - point.loss / n - _cost(now + length * step, penalties)
            # The last steps gain less than the loss's rounding error.
            if gained >= 0.01 * length * promised - 1e-13 * (1 + before):
                break
        predictor = predictor + length * change
        values[places] = now + length * step
        active = members[values[places[unpenalised:]] != 0]
    warn_unless(converged)
    table = values.reshape(-1, outputs)
    return Fit(table[free.shape[1] :], table[: free.shape[1]], predictor, point)


def products(blocks: Sequence[np.ndarray], residuals: np.ndarray) -> np.ndarray:
    """Each column's product with each column of `residuals`, in the blocks' own precision."""
    parts = [residuals.T.astype(block.dtype) @ block for block in blocks]
    return np.concatenate(parts, axis=1).T


def _working_set(
    blocks: Sequence[np.ndarray], residuals: np.ndarray, active: np.ndarray, penalty: float
) -> np.ndarray:
    if not len(blocks):
        return active
    pulls = np.abs(products(blocks, residuals)).ravel()
    pulls[active] = 0
    near = np.flatnonzero(pulls > _NEAR * penalty)
    if len(near) > (most := _NEWCOMERS + len(active)):
        # A bar and not a count, so that equal columns come in together.
        near = near[pulls[near] >= np.partition(pulls[near], -most)[-most] * (1 - 1e-5)]
    return np.sort(np.concatenate([active, near]))


def _gather(blocks: Sequence[np.ndarray], wanted: np.ndarray) -> np.ndarray:
    """The columns at the rising places `wanted`, as float64."""
    columns = np.empty((len(blocks[0]), len(wanted)))
    offset = start = 0
    for block in blocks:
        stop = int(wanted.searchsorted(offset + block.shape[1]))
        columns[:, start:stop] = block[:, wanted[start:stop] - offset]
        offset, start = offset + block.shape[1], stop
    return columns


def _cost(values: np.ndarray, penalties: np.ndarray) -> float:
    return float(penalties @ np.abs(values) + RIDGE / 2 * (values @ values))


def _violation(pulls: np.ndarray, values: np.ndarray, penalties: np.ndarray) -> float:
    excess = np.abs(pulls - penalties * np.sign(values)) - penalties * (values == 0)
    return float(excess.max(initial=0))


def _solve_quadratic(
    hessian: np.ndarray, target: np.ndarray, free: int, penalty: float
) -> np.ndarray:
    """`active_set`'s problem, with no penalty on the first `free` coefficients."""
    cross = hessian[:free, free:]
    solved = np.linalg.solve(
        hessian[:free, :free] + RIDGE * np.eye(free), np.column_stack([target[:free], cross])
    )
    values = np.empty(0)
    if len(target) > free:
        profiled = make_gram(hessian[free:, free:] - cross.T @ solved[:, 1:])
        left = target[free:] - solved[:, 0] @ cross
        values = continue_path(profiled, make_state(profiled), left, np.array([penalty]))[0][0]
    return np.concatenate([solved[:, 0] - solved[:, 1:] @ values, values])
