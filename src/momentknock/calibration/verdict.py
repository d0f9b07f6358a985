"""From the replicates' scores to estimates and a verdict."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from momentknock.calibration.candidates import recipe_name
from momentknock.calibration.evidence import lower_bound, upper_bound
from momentknock.calibration.scenarios import Scenario
from momentknock.recipe import Recipe
from momentknock.studies.scoring import mean_and_se

HOLDS, INFLATED, UNDECIDED = "holds", "inflated", "too few replicates to tell"
#: The chance of any wrong "holds" in a whole check, and that of any wrong "inflated".
ERROR_RATE = 0.05


@dataclass(frozen=True)
class Estimate:
    """One recipe in one scenario. Under the global null there is nothing to find: power is 0."""

    recipe: str
    scenario: str
    fdr: float
    fdr_se: float
    power: float
    power_se: float
    replicates: int
    #: The confidence bounds behind the verdict.
    fdr_low: float
    fdr_high: float


@dataclass(frozen=True)
class Verdict:
    name: str
    recipe: Recipe
    #: "holds", "inflated" or "too few replicates to tell".
    verdict: str
    #: The mean over the scenarios that have signals.
    power: float
    power_se: float
    #: The scenario with the highest FDR.
    worst: Estimate
    estimates: tuple[Estimate, ...]


def default_margin(fdr: float) -> float:
    return min(0.05, fdr / 2, (1 - fdr) / 2)


def judge(
    recipe: Recipe, scenarios: Sequence[Scenario], scores: np.ndarray, limit: float, recipes: int
) -> Verdict:
    """`scores` has the shape (replicates, scenarios, 2), and `recipes` is how many are on trial.

    One scenario is enough for "inflated", so the error rate is split over all the cells. "Holds"
    needs every scenario, and is wrong only if the worst one's bound is, so it is split over the
    recipes alone. Neither split needs the cells to be independent, and they are not.
    """
    name, fdp, power = recipe_name(recipe), scores[..., 0], scores[..., 1]
    estimates = tuple(
        Estimate(
            name,
            scenario.name,
            *mean_and_se(fdp[:, index].tolist()),
            *mean_and_se(power[:, index].tolist()),
            replicates=len(scores),
            fdr_low=lower_bound(fdp[:, index], ERROR_RATE / recipes / len(scenarios)),
            fdr_high=upper_bound(fdp[:, index], ERROR_RATE / recipes),
        )
        for index, scenario in enumerate(scenarios)
    )
    verdict = HOLDS if all(one.fdr_high <= limit for one in estimates) else UNDECIDED
    if any(one.fdr_low > limit for one in estimates):
        verdict = INFLATED
    worst = max(estimates, key=lambda estimate: estimate.fdr)
    # Averaging within a replicate first keeps the error right for scenarios that share knockoffs.
    overall = power[:, [scenario.signals > 0 for scenario in scenarios]].mean(axis=1)
    return Verdict(name, recipe, verdict, *mean_and_se(overall.tolist()), worst, estimates)
