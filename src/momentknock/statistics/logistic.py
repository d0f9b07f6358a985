"""The masked likelihood ratio under a sparse logistic model, for two classes."""

from collections.abc import Sequence

import numpy as np

from momentknock.data import Outcome
from momentknock.errors import InputError
from momentknock.registry import Declaration
from momentknock.statistics.contest import Contest
from momentknock.statistics.likelihood_scores import likelihood_importances, warm_on

STATISTIC = Declaration(
    label="Logistic",
    summary="masked likelihood ratio, for two classes",
    outcomes=("classes",),
    general=True,
    offered=False,
)


def importances(
    contest: Contest, outcomes: Sequence[Outcome], rng: np.random.Generator
) -> np.ndarray:
    if any(len(np.unique(outcome.values)) > 2 for outcome in outcomes):
        raise InputError("The statistic 'logistic' takes two classes. Use 'multinomial' for more.")
    return likelihood_importances(contest, outcomes, rng)


def warm() -> None:
    warm_on("classes", importances)
