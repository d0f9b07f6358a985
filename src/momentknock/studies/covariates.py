"""Build a distribution of synthetic covariates from its settings."""

from collections.abc import Mapping
from typing import Any

from momentknock.studies.independent import Independent
from momentknock.studies.thresholded import ThresholdedGaussian


def covariates(settings: Mapping[str, Any]) -> Independent | ThresholdedGaussian:
    if "distribution" in settings:
        return Independent(**settings)
    return ThresholdedGaussian(**settings)


def feature_names(p: int) -> tuple[str, ...]:
    return tuple(f"X{j}" for j in range(1, p + 1))
