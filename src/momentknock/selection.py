"""From the statistics W to a selection: the knockoff filter, and e-values for several draws."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from momentknock.arrays import finite_array
from momentknock.errors import InputError
from momentknock.options import check_level

#: A ratio that equals the level on paper must pass, whichever way it was rounded.
_ROUNDING = 1 + 1e-12


@dataclass(frozen=True)
class Selection:
    #: A boolean mask over the features.
    selected: np.ndarray
    #: For each draw, the threshold behind its e-values.
    thresholds: np.ndarray
    #: For each feature, the mean over the draws.
    e_values: np.ndarray
    #: For each feature, the share of draws in which the plain filter at `fdr` selects it.
    frequency: np.ndarray


def knockoff_threshold(W: Any, fdr: float, offset: int = 1) -> float:
    """The least t among the non-zero |W| with (offset + #{W ≤ -t}) / max(#{W ≥ t}, 1) ≤ fdr.

    Select the features with `W >= threshold`. If no t qualifies, the threshold is infinite.
    Offset 1 (knockoff+) controls the FDR; offset 0 controls only a modified FDR.
    """
    check_level(fdr, offset)
    return _threshold(finite_array("W", W, 1), fdr, offset)


def select_from_draws(W: Any, fdr: float, offset: int = 1) -> Selection:
    """Select from W of shape (draws, p).

    One draw is the plain filter. Several are Ren and Barber's derandomised knockoffs: a draw with
    threshold T at level fdr / 2 gives the e-values p · 1{W ≥ T} / (1 + #{W ≤ -T}), and the e-BH
    procedure at level fdr selects from their means.
    """
    check_level(fdr, offset)
    W = finite_array("W", W, 2)
    draws, p = W.shape
    if draws == 0:
        raise InputError("W has no rows. Pass one row for each knockoff draw.")
    plain = np.array([_threshold(row, fdr, offset) for row in W])
    chosen = plain[:, None] <= W
    thresholds = plain
    if draws > 1:
        thresholds = np.array([_threshold(row, fdr / 2, offset, stop_early=True) for row in W])
    negatives = np.count_nonzero(-thresholds[:, None] >= W, axis=1, keepdims=True)
    e_values = np.mean(p * (thresholds[:, None] <= W) / (1 + negatives), axis=0)
    selected = chosen[0] if draws == 1 else _e_bh(e_values, fdr)
    return Selection(selected, thresholds, e_values, chosen.mean(axis=0))


def _threshold(W: np.ndarray, fdr: float, offset: int, *, stop_early: bool = False) -> float:
    ordered = np.sort(W)
    candidates = np.sort(np.abs(W[W != 0]))
    positives = len(W) - np.searchsorted(ordered, candidates, side="left")
    negatives = np.searchsorted(ordered, -candidates, side="right")
    qualifies = offset + negatives <= fdr * np.maximum(positives, 1) * _ROUNDING
    if stop_early:
        # Once too few positives remain, no larger t can qualify. Stopping there is still a
        # stopping time, so the e-values stay valid, and the draw's evidence is not lost.
        qualifies |= fdr * positives * _ROUNDING < offset
    return float(candidates[qualifies.argmax()]) if qualifies.any() else np.inf


def _e_bh(e_values: np.ndarray, fdr: float) -> np.ndarray:
    p = len(e_values)
    descending = np.sort(e_values)[::-1]
    passing = descending[descending * np.arange(1, p + 1) * fdr * _ROUNDING >= p]
    return e_values >= (passing[-1] if len(passing) else np.inf)
