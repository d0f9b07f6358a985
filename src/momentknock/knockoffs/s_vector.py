"""Choose s, which sets how far each knockoff is from its original: Cov(X_j, X̂_j) = Σ_jj - s_j.

On the correlation matrix C, s is feasible if s > 0 and 2C - diag(s) is positive definite.

- "entropy" maximises log det(2C - diag(s)) + Σ log s_j.
- "mvr" minimises trace (2C - diag(s))⁻¹ + Σ 1 / s_j, the variance-based reconstructability.
- "sdp" maximises Σ s_j subject to s_j ≤ 1.
- "equi" gives every feature min(1, 2 λ_min(C)).

The first three take Newton steps. A step counts only once a Cholesky factorisation has shown it
to be feasible, so the result is feasible even if the iteration stops early.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import eigvalsh

from momentknock.knockoffs import linalg
from momentknock.knockoffs.correlation import Correlation, split_covariance
from momentknock.options import check_choice
from momentknock.recipe import S_METHODS

_MAX_STEPS = 200
#: The relative distance that "equi" and "sdp", whose optima lie on the boundary, keep from it.
MARGIN = 1e-6
#: The weights of the barrier for "sdp". The mean of s ends within about 1e-5 of its optimum.
_BARRIER_WEIGHTS = (1e-1, 2e-2, 4e-3, 8e-4, 1e-4, 1e-5, 1e-6)


def solve_s(cov: Any, method: str) -> np.ndarray:
    """s in the units of `cov`; 0 for a column without variance.

    A singular `cov` admits no positive s. Its correlations are first multiplied by 1 - 1e-5, as
    `GaussianKnockoffs` does too, and s is strictly feasible for that matrix.
    """
    return s_for(split_covariance(cov), method)


def s_for(correlation: Correlation, method: str) -> np.ndarray:
    check_choice("the method for s", method, S_METHODS)
    s = correlation.cov.diagonal().copy()
    if correlation.matrix is not None:
        solver = {"entropy": maximum_entropy, "mvr": _mvr, "sdp": _sdp, "equi": _equi}[method]
        s[correlation.varies] *= solver(2 * correlation.matrix)
    return s


@dataclass
class _Point:
    """A feasible s, and what the objectives need of the slack 2C - diag(s)."""

    s: np.ndarray
    log_det: float
    _factor: np.ndarray
    _inverted: bool = False

    @property
    def inverse(self) -> np.ndarray:
        """The upper triangle. Left until asked for, as a rejected step seldom needs it."""
        if not self._inverted:
            self._factor, self._inverted = linalg.inverse_triangle(self._factor), True
        return self._factor


Objective = Callable[[_Point], float]
#: Gives the gradient and the upper triangle of the Hessian.
Derivatives = Callable[[_Point], tuple[np.ndarray, np.ndarray]]


def _point(doubled: np.ndarray, s: np.ndarray) -> _Point | None:
    factor = linalg.cholesky(linalg.minus_diagonal(doubled, s))
    return None if factor is None else _Point(s, linalg.log_det(factor), factor)


def top_eigenvalue(image: Callable[[np.ndarray, float], np.ndarray], p: int) -> float:
    """Roughly, and from below. `image(vector, norm)` is the matrix times vector / norm."""
    vector = np.cos(np.arange(p) ** 2.0)
    for _ in range(12):
        vector = image(vector, float(np.linalg.norm(vector)))
    return float(np.linalg.norm(vector))


def _start(doubled: np.ndarray) -> _Point:
    """A multiple of the conditional variances, which all the optima roughly follow."""
    origin = _point(doubled, np.zeros(len(doubled)))
    assert origin is not None
    precision = linalg.mirrored(origin.inverse)
    shape = 1 / precision.diagonal()
    # t · shape is feasible while t is below 1 / the top eigenvalue of precision · diag(shape).
    root = np.sqrt(shape)
    top = top_eigenvalue(
        lambda vector, norm: root * (precision @ (root * vector / norm)), len(root)
    )
    s = shape * min(0.45, 0.75 / top)
    while (point := _point(doubled, s)) is None:
        s = s / 2
    return point


def _descend(
    doubled: np.ndarray,
    point: _Point,
    step: np.ndarray,
    slope: float,
    objective: Objective,
    ceiling: float,
) -> _Point | None:
    """Backtrack along `step` to a feasible point with a lower objective."""
    room = np.where(step < 0, point.s, ceiling - point.s)
    length = 0.95 / max(0.95, float(np.max(np.abs(step) / room)))
    value = objective(point)
    for _ in range(30):
        trial = _point(doubled, point.s + length * step)
        if trial is not None and objective(trial) <= value + 0.1 * length * slope:
            return trial
        length /= 2
    return None


def _minimise(
    doubled: np.ndarray,
    point: _Point,
    objective: Objective,
    derivatives: Derivatives,
    tolerance: Callable[[_Point], float],
    ceiling: float = np.inf,
) -> tuple[_Point, np.ndarray | None]:
    """Damped Newton steps, up to the first whose squared decrement is within the tolerance.

    Also returns the factor of the last Hessian.
    """
    for _ in range(_MAX_STEPS):
        gradient, hessian = derivatives(point)
        factor = linalg.cholesky(hessian)
        if factor is None:
            break
        step = -linalg.solve(factor, gradient)
        slope = float(gradient @ step)
        close = -slope <= tolerance(point)
        if -slope <= 1e-6 * tolerance(point):
            return point, factor
        better = _descend(doubled, point, step, slope, objective, ceiling)
        point = better or point
        if close:
            return point, factor
        if better is None:
            break
    warn_stopped_short()
    return point, None


def warn_stopped_short() -> None:
    warnings.warn(
        "The search for s stopped short of the optimum, as the covariance is nearly singular. "
        "The knockoffs are valid, but may have less power. Shrunk moments avoid this.",
        RuntimeWarning,
        stacklevel=3,
    )


def maximum_entropy(doubled: np.ndarray, copies: int = 1) -> np.ndarray:
    """For m copies, `doubled` is (m + 1)/m times the covariance, and Σ log s_j counts m times."""

    def objective(point: _Point) -> float:
        return -point.log_det - copies * np.log(point.s).sum()

    def derivatives(point: _Point) -> tuple[np.ndarray, np.ndarray]:
        hessian = np.square(point.inverse)
        np.fill_diagonal(hessian, hessian.diagonal() + copies * point.s**-2)
        return point.inverse.diagonal() - copies / point.s, hessian

    return _minimise(doubled, _start(doubled), objective, derivatives, lambda _: 1e-4)[0].s


def _mvr(doubled: np.ndarray) -> np.ndarray:
    def objective(point: _Point) -> float:
        return point.inverse.trace() + np.sum(1 / point.s)

    def derivatives(point: _Point) -> tuple[np.ndarray, np.ndarray]:
        inverse = linalg.mirrored(point.inverse)
        hessian = linalg.squared_triangle(inverse)
        gradient = hessian.diagonal() - point.s**-2
        hessian *= inverse
        hessian *= 2
        np.fill_diagonal(hessian, hessian.diagonal() + 2 * point.s**-3)
        return gradient, hessian

    def tolerance(point: _Point) -> float:
        # Nearly dependent columns swell the objective, and must not hide the others' error.
        return max(1e-3 / point.s.max(), 1e-9 * objective(point))

    return _minimise(doubled, _start(doubled), objective, derivatives, tolerance)[0].s


def _sdp(doubled: np.ndarray) -> np.ndarray:
    """Follow the minima of -Σ s / weight - log det(slack) - Σ log s(1 - s) as the weight falls."""
    if linalg.cholesky(linalg.minus_diagonal(doubled, 1 + MARGIN)) is not None:
        return np.ones(len(doubled))
    weight = _BARRIER_WEIGHTS[0]

    def objective(point: _Point) -> float:
        return -point.s.sum() / weight - point.log_det - np.log(point.s * (1 - point.s)).sum()

    def derivatives(point: _Point) -> tuple[np.ndarray, np.ndarray]:
        s = point.s
        hessian = np.square(point.inverse)
        np.fill_diagonal(hessian, hessian.diagonal() + s**-2 + (1 - s) ** -2)
        return point.inverse.diagonal() - 1 / weight - 1 / s + 1 / (1 - s), hessian

    point, factor = _start(doubled), None
    previous = weight
    for weight in _BARRIER_WEIGHTS:
        if factor is not None:
            # The path is nearly straight in the weight, so its tangent saves most of the steps.
            step = linalg.solve(factor, np.full(len(doubled), (previous - weight) / previous**2))
            point = _descend(doubled, point, step, 0.0, objective, 1.0) or point
        if weight == _BARRIER_WEIGHTS[-1]:
            break  # Centring would only prepare the next step.
        point, factor = _minimise(
            doubled, point, objective, derivatives, lambda _: 1.0, ceiling=1.0
        )
        if factor is None:
            break
        previous = weight
    return point.s * (1 - MARGIN)


def _equi(doubled: np.ndarray) -> np.ndarray:
    smallest = eigvalsh(doubled, subset_by_index=(0, 0), check_finite=False)[0]
    return np.full(len(doubled), min(1.0, smallest * (1 - MARGIN)))
