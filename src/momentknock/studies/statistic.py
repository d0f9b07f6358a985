"""The W of one replicate, for each of its responses and knockoff draws."""

from collections.abc import Mapping
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np

from momentknock import statistics
from momentknock.studies.streams import stream


def statistic_module(name: str) -> str:
    return f"momentknock.statistics.{name}"


@cache
def warm(name: str) -> None:
    statistics.warm("lasso" if name == "weighted" else name)


def replicate_w(
    settings: Mapping[str, Any],
    X: np.ndarray,
    knockoffs: np.ndarray,
    Y: np.ndarray,
    replicate: int,
    whole_sample_mean: np.ndarray,
    model_cov: np.ndarray | None,
) -> np.ndarray:
    """An array of shape (responses, draws, p)."""
    name, options = settings["statistic"], dict(settings["options"])
    if options.pop("centre", "none") == "whole-sample" and options["form"] == "printed":
        options["centre"] = whole_sample_mean
    if name == "weighted":
        options["cov"] = model_cov
    rng = stream(settings["seed"], settings["stream"], f"statistic {name}", replicate)
    compute = import_module(statistic_module(name)).compute
    return np.stack([compute(X, draw, Y, rng, **options) for draw in knockoffs], axis=1)
