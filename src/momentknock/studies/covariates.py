"""Build a distribution of synthetic covariates from its settings."""

from typing import cast

from momentknock.studies.independent import Independent
from momentknock.studies.settings import Covariates, IndependentCovariates
from momentknock.studies.thresholded import ThresholdedGaussian


def covariates(settings: Covariates) -> Independent | ThresholdedGaussian:
    if "distribution" in settings:
        return Independent(**cast("IndependentCovariates", settings))
    return ThresholdedGaussian(**settings)


def feature_names(p: int) -> tuple[str, ...]:
    return tuple(f"X{j}" for j in range(1, p + 1))
