"""Damped Newton steps over a positive vector s.

A step counts only once a factorisation has shown it to be feasible, so the result is feasible even
if the iteration stops early.
"""

import warnings
from collections.abc import Callable
from typing import Protocol, TypeVar

import numpy as np

_MAX_STEPS = 200


class Point(Protocol):
    @property
    def s(self) -> np.ndarray: ...


P = TypeVar("P", bound=Point)
#: The point at s, or None if s is not feasible.
Locate = Callable[[np.ndarray], P | None]
#: Multiplies a vector by the inverse of a matrix.
Solve = Callable[[np.ndarray], np.ndarray]


def descend(
    locate: Locate[P],
    point: P,
    step: np.ndarray,
    slope: float,
    objective: Callable[[P], float],
    ceiling: float,
) -> P | None:
    """Backtrack along `step` to a feasible point with a lower objective."""
    room = np.where(step < 0, point.s, ceiling - point.s)
    length = 0.95 / max(0.95, float(np.max(np.abs(step) / room)))
    value = objective(point)
    for _ in range(30):
        trial = locate(point.s + length * step)
        if trial is not None and objective(trial) <= value + 0.1 * length * slope:
            return trial
        length /= 2
    return None


def minimise(
    locate: Locate[P],
    point: P,
    objective: Callable[[P], float],
    derivatives: Callable[[P], tuple[np.ndarray, Solve | None]],
    tolerance: Callable[[P], float],
    ceiling: float = np.inf,
) -> tuple[P, Solve | None]:
    """Up to the first step whose squared decrement is within the tolerance.

    `derivatives` gives the gradient, and the Hessian's solver unless it is singular. The last
    solver is returned too, or None if the search stopped short.
    """
    for _ in range(_MAX_STEPS):
        gradient, solve = derivatives(point)
        if solve is None:
            break
        step = -solve(gradient)
        slope = float(gradient @ step)
        close = -slope <= tolerance(point)
        if -slope <= 1e-6 * tolerance(point):
            return point, solve
        better = descend(locate, point, step, slope, objective, ceiling)
        point = better or point
        if close:
            return point, solve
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
