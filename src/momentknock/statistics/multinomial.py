"""The masked likelihood ratio under a sparse multinomial model, with no reference class."""

from collections.abc import Sequence

import numpy as np

from momentknock.data import Outcome
from momentknock.registry import Declaration
from momentknock.statistics.contest import Contest
from momentknock.statistics.likelihood_scores import likelihood_importances, warm_on

STATISTIC = Declaration(
    label="Multinomial",
    summary="masked likelihood ratio, for any number of classes",
    outcomes=("classes",),
    general=True,
    offered=False,
)


def importances(
    contest: Contest, outcomes: Sequence[Outcome], rng: np.random.Generator
) -> np.ndarray:
    """With two classes, those of `logistic`."""
    return likelihood_importances(contest, outcomes, rng)


def warm() -> None:
    warm_on("classes", importances)
