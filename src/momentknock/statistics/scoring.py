"""Run a statistic as its declaration asks."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from momentknock.data import Outcome
from momentknock.errors import InputError
from momentknock.options import check_choice
from momentknock.registry import Declaration, declaration
from momentknock.sizes import check_tall
from momentknock.statistics import load
from momentknock.statistics.contest import Features, margins

#: For each need, the keyword that carries it and the field of `Features` that holds it.
_SUPPLIES = {
    "model covariance": ("cov", "model_cov"),
    "whole-sample mean": ("whole_sample_mean", "whole_sample_mean"),
}
_CUSTOM = Declaration(label="custom", summary="a function")


@dataclass(frozen=True)
class Scoring:
    #: A declared name, or a function like a pairwise statistic's `compute`.
    statistic: str | Callable[..., np.ndarray]
    options: Mapping[str, Any] = field(default_factory=dict, hash=False)

    @property
    def name(self) -> str:
        return self.statistic if isinstance(self.statistic, str) else _CUSTOM.label

    @property
    def declared(self) -> Declaration:
        return declaration(self.statistic) if isinstance(self.statistic, str) else _CUSTOM


def score(
    scoring: Scoring,
    features: Features,
    copies: np.ndarray,
    outcomes: Sequence[Outcome],
    rng: np.random.Generator,
) -> np.ndarray:
    """W of shape (outcomes, candidates), for one draw of shape (m, n, p)."""
    declared, contest = scoring.declared, features.against(copies)
    for outcome in outcomes:
        check_choice(
            f"For the statistic {scoring.name!r}, the outcome", outcome.kind, declared.outcomes
        )
    if "tall" in declared.needs:
        check_tall(scoring.name, *features.X.shape)
    options = {**scoring.options, **_supplied(scoring, features)}
    if declared.general:
        return margins(load(scoring.name).importances(contest, outcomes, rng, **options))
    if not contest.is_pairwise:
        raise InputError(
            f"The statistic {scoring.name!r} compares one column with one knockoff, so it cannot "
            "take groups, several copies, covariates or subjects. Use `discover`."
        )
    compute = scoring.statistic if callable(scoring.statistic) else load(scoring.name).compute
    Y = np.ascontiguousarray(np.column_stack([outcome.values for outcome in outcomes]))
    return compute(*contest.versions, Y, rng, **options)


def _supplied(scoring: Scoring, features: Features) -> dict[str, np.ndarray]:
    supplied = {}
    for need in filter(_SUPPLIES.__contains__, scoring.declared.needs):
        keyword, source = _SUPPLIES[need]
        supplied[keyword] = getattr(features, source)
        if need == "model covariance" and supplied[keyword] is None:
            raise InputError(
                f"The statistic {scoring.name!r} needs the covariance of one model for all the "
                "rows, and this study has none. Choose another statistic."
            )
    return supplied
