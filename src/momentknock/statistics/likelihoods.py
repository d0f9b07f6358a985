"""The negative log likelihood of each kind of outcome, with its first two derivatives.

A linear predictor has shape (n, outputs): one output for each class of three or more, and else one.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from momentknock.gram import gram


class Point(NamedTuple):
    """A likelihood at one linear predictor."""

    #: Summed over the rows.
    loss: float
    #: Minus the derivative of the loss by each entry of the predictor.
    residuals: np.ndarray
    #: Takes float64 columns and the output that each acts on, and gives the second derivatives of
    #: the loss by their coefficients.
    hessian: Callable[[np.ndarray, np.ndarray], np.ndarray]


class Likelihood(Protocol):
    outputs: int
    has_intercept: bool

    def at(self, predictor: np.ndarray) -> Point: ...


class Squares:
    outputs, has_intercept = 1, True

    def __init__(self, y: np.ndarray) -> None:
        self._y = np.asarray(y, dtype=np.float64)[:, None]

    def at(self, predictor: np.ndarray) -> Point:
        residuals = self._y - predictor
        return Point(float(np.sum(residuals**2)) / 2, residuals, lambda columns, _: gram(columns))


class Logistic:
    outputs, has_intercept = 1, True

    def __init__(self, is_second: np.ndarray) -> None:
        self._signs = np.where(is_second, 1.0, -1.0)[:, None]

    def at(self, predictor: np.ndarray) -> Point:
        margins = self._signs * predictor
        odds = np.exp(-np.abs(margins))
        loss = np.sum(np.log1p(odds) - np.minimum(margins, 0))
        residuals = self._signs * np.where(margins > 0, odds, 1) / (1 + odds)
        return Point(
            float(loss), residuals, lambda columns, _: gram(columns * (np.sqrt(odds) / (1 + odds)))
        )


class Multinomial:
    """Every class has an output of its own, so that none is the reference."""

    has_intercept = True

    def __init__(self, classes: np.ndarray) -> None:
        self._is_class = classes[:, None] == np.unique(classes)
        self.outputs = self._is_class.shape[1]

    def at(self, predictor: np.ndarray) -> Point:
        # With the classes down the rows, NumPy's reductions run along the long axis.
        shifted = np.array(predictor.T, order="C")
        shifted -= shifted.max(axis=0)
        odds = np.exp(shifted)
        totals = odds.sum(axis=0)
        chances = (odds / totals).T

        def hessian(columns: np.ndarray, outputs: np.ndarray) -> np.ndarray:
            matrix = -gram(columns * chances[:, outputs])
            for output, chance in enumerate(chances.T):
                own = np.flatnonzero(outputs == output)
                weights = np.sqrt(chance * (1 - chance))[:, None]
                matrix[own[:, None], own] = gram(columns[:, own] * weights)
            return matrix

        loss = np.log(totals).sum() - np.sum(shifted * self._is_class.T)
        return Point(float(loss), self._is_class - chances, hessian)


def of_classes(classes: np.ndarray) -> Likelihood:
    """Classes that no row has are left out."""
    present = np.unique(classes)
    return Multinomial(classes) if len(present) > 2 else Logistic(classes != present[0])
