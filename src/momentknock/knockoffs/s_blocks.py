"""Choose a block-diagonal S for m copies. It is feasible if S ≻ 0 and cΣ - S ≻ 0, c = (m + 1)/m.

- "entropy" maximises log det(cΣ - S) + m log det S.
- "equi" is the largest feasible multiple, up to 1, of Σ's own blocks.

Given the other blocks, the best block is m/(m + 1) (S_g + G_g⁻¹), where G_g is that block of
(cΣ - S)⁻¹. Moving all blocks there at once costs one factorisation, but overshoots where they are
correlated, so the move serves as the first guess of L-BFGS. A step counts only once a factorisation
has shown it to be feasible, so the result is feasible even if the iteration stops early.
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from momentknock.knockoffs import s_vector
from momentknock.knockoffs.blocks import BlockDiagonal, Layout
from momentknock.knockoffs.covariance import Covariance
from momentknock.knockoffs.dense import DenseCovariance
from momentknock.knockoffs.products import one_blas_thread
from momentknock.options import check_choice, check_count

BLOCK_METHODS = ("entropy", "equi")
_MAX_STEPS = 500
_MEMORY = 12
#: The search ends when a step promises less than this for each column. S is then within about
#: its square root of the optimum.
_TOLERANCE = 1e-8


@one_blas_thread()
def solve_blocks(covariance: Covariance, layout: Layout, copies: int, method: str) -> BlockDiagonal:
    check_choice("the method for S", method, BLOCK_METHODS)
    check_count("copies", copies, 1)
    scale = (copies + 1) / copies
    if method == "equi":
        blocks, usable = covariance.blocks(layout), scale * (1 - s_vector.MARGIN)
        return blocks * (usable * covariance.largest_share(blocks, 1 / usable))
    if isinstance(covariance, DenseCovariance) and layout.is_diagonal:
        s = s_vector.maximum_entropy(scale * covariance.matrix, copies)
        return BlockDiagonal(layout, s)
    return _maximum_entropy(covariance, layout, copies)


def entropy(covariance: Covariance, S: BlockDiagonal, copies: int) -> float:
    """log det(cΣ - S) + m log det S, and -∞ for an S that is not feasible."""
    point = _point(covariance, S, copies, -np.inf)
    return -np.inf if point is None else point.entropy


@dataclass(frozen=True)
class _Point:
    S: BlockDiagonal
    entropy: float
    gradient: np.ndarray
    #: The G_g⁻¹, over m + 1.
    room: BlockDiagonal

    def move(self, gradient: np.ndarray) -> np.ndarray:
        """Linear and positive definite; for the point's own gradient, each block's best move."""
        return (self.room @ BlockDiagonal(self.S.layout, gradient) @ self.S).symmetric_part().values


def _point(covariance: Covariance, S: BlockDiagonal, copies: int, least: float) -> _Point | None:
    """None if S is not feasible, or its entropy is below `least`."""
    own = S.log_det()
    if own is None or (slack := covariance.slack((copies + 1) / copies, S)) is None:
        return None
    value = slack.log_det + copies * own
    if value < least:
        return None
    G = slack.inverse_blocks()
    gradient = (S.inverse() * copies - G).symmetric_part().values
    return _Point(S, value, gradient, G.inverse() * (1 / (copies + 1)))


def _maximum_entropy(covariance: Covariance, layout: Layout, copies: int) -> BlockDiagonal:
    S = covariance.inner_S(layout)
    while (point := _point(covariance, S, copies, -np.inf)) is None:
        S = S * 0.8
    history: deque[tuple[np.ndarray, np.ndarray]] = deque(maxlen=_MEMORY)
    for _ in range(_MAX_STEPS):
        if point.gradient @ point.move(point.gradient) <= _TOLERANCE * layout.p:
            return point.S
        better = _ascend(covariance, point, _direction(point, history), copies)
        if better is None:
            if not history:
                break
            history.clear()
            continue
        step, change = better.S.values - point.S.values, point.gradient - better.gradient
        if step @ change > 0:
            history.append((step, change))
        point = better
    s_vector.warn_stopped_short()
    return point.S


def _direction(point: _Point, history: Sequence[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    """The two-loop recursion of L-BFGS."""
    direction, weights = point.gradient.copy(), []
    for step, change in reversed(history):
        weights.append(step @ direction / (step @ change))
        direction -= weights[-1] * change
    direction = point.move(direction)
    if history:
        step, change = history[-1]
        direction *= step @ change / (change @ point.move(change))
    for step, change in history:
        direction += (weights.pop() - change @ direction / (step @ change)) * step
    return direction


def _ascend(covariance: Covariance, point: _Point, step: np.ndarray, copies: int) -> _Point | None:
    """Backtrack along `step` to a feasible point of higher entropy."""
    slope, length = float(point.gradient @ step), 1.0
    for _ in range(30):
        S = BlockDiagonal(point.S.layout, point.S.values + length * step)
        if trial := _point(covariance, S, copies, point.entropy + 0.1 * length * slope):
            return trial
        length /= 2
    return None
