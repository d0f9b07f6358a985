"""The W of one replicate, for each of its responses and knockoff draws."""

from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np

from momentknock import statistics
from momentknock.studies.streams import stream


@cache
def warm(name: str) -> None:
    statistics.warm(name)


def replicate_w(
    settings: Mapping[str, Any],
    X: np.ndarray,
    knockoffs: np.ndarray,
    Y: np.ndarray,
    replicate: int,
    whole_sample_mean: np.ndarray,
    groups: np.ndarray,
) -> np.ndarray:
    """An array of shape (responses, draws, p)."""
    name, options = settings["statistic"], dict(settings["options"])
    if options.pop("centre", "none") == "whole-sample" and options["form"] == "printed":
        options["centre"] = whole_sample_mean
    rng = stream(settings["seed"], settings["stream"], f"statistic {name}", replicate)
    draws = [statistics.compute_w(name, X, draw, Y, rng, **options) for draw in knockoffs]
    return np.stack(draws, axis=1)
