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
    #: The variance of each residual under the model.
    variances: np.ndarray
    #: Takes float64 columns and the output that each acts on, and gives the second derivatives of
    #: the loss by their coefficients.
    hessian: Callable[[np.ndarray, np.ndarray], np.ndarray]


class Likelihood(Protocol):
    outputs: int

    def at(self, predictor: np.ndarray) -> Point: ...


class Squares:
    outputs = 1

    def __init__(self, y: np.ndarray) -> None:
        self._y = np.asarray(y, dtype=np.float64)[:, None]

    def at(self, predictor: np.ndarray) -> Point:
        residuals = self._y - predictor
        loss = float(np.sum(residuals**2)) / 2
        return Point(loss, residuals, np.ones(residuals.shape), lambda columns, _: gram(columns))


class Logistic:
    outputs = 1

    def __init__(self, is_second: np.ndarray) -> None:
        self._signs = np.where(is_second, 1.0, -1.0)[:, None]

    def at(self, predictor: np.ndarray) -> Point:
        margins = self._signs * predictor
        odds = np.exp(-np.abs(margins))
        loss = np.sum(np.log1p(odds) - np.minimum(margins, 0))
        residuals = self._signs * np.where(margins > 0, odds, 1) / (1 + odds)
        variances = odds / (1 + odds) ** 2
        return Point(
            float(loss), residuals, variances, lambda columns, _: gram(columns * np.sqrt(variances))
        )


class Multinomial:
    """Every class has an output of its own, so that none is the reference."""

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
        variances = chances * (1 - chances)

        def hessian(columns: np.ndarray, outputs: np.ndarray) -> np.ndarray:
            matrix = -gram(columns * chances[:, outputs])
            for output in range(self.outputs):
                own = np.flatnonzero(outputs == output)
                weights = np.sqrt(variances[:, output, None])
                matrix[own[:, None], own] = gram(columns[:, own] * weights)
            return matrix

        loss = np.log(totals).sum() - np.sum(shifted * self._is_class.T)
        return Point(float(loss), self._is_class - chances, variances, hessian)


def of_classes(classes: np.ndarray) -> Likelihood:
    """Classes that no row has are left out."""
    present = np.unique(classes)
    return Multinomial(classes) if len(present) > 2 else Logistic(classes != present[0])
