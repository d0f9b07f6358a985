"""The knockoffs of one replicate, by each of the generators that the studies compare."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from momentknock.knockoffs.gaussian import GaussianKnockoffs
from momentknock.studies.covariates import covariates
from momentknock.studies.streams import stream

#: How close to the edge of feasibility a borrowed s may come.
FEASIBLE_SHARE = 0.99


def _in_sample(
    X: np.ndarray, generator: Mapping[str, Any], model: GaussianKnockoffs | None
) -> GaussianKnockoffs:
    """Moments from the replicate's own rows. With a model its s is kept, as coupling asks."""
    from momentknock.knockoffs.moments import estimate_moments

    moments = estimate_moments(X, generator["moments"])
    if model is None:
        return GaussianKnockoffs(moments.mean, moments.cov, method=generator["s_method"])
    room = np.linalg.eigvalsh(2 * moments.cov / np.sqrt(np.outer(model.s, model.s)))[0]
    return GaussianKnockoffs(moments.mean, moments.cov, s=model.s * min(1, FEASIBLE_SHARE * room))


def draw_knockoffs(
    settings: Mapping[str, Any], model: GaussianKnockoffs | None, X: np.ndarray, replicate: int
) -> np.ndarray:
    """An array of shape (draws, n, p)."""
    generator, draws = settings["generator"], range(settings["generator"]["draws"])
    rng = stream(settings["seed"], settings["stream"], "knockoffs", replicate)
    if generator["kind"] == "perfect":
        # For independent covariates, an independent copy is an exact knockoff.
        copies = [covariates(generator["covariates"]).sample(len(X), rng) for _ in draws]
        return np.stack(copies, dtype=np.float64)
    if generator["kind"] == "in-sample" or model is None:
        model = _in_sample(X, generator, model)
    copies = [model.sample(X, rng, noise=generator["noise"]) for _ in draws]
    return copies[0][None] if len(copies) == 1 else np.stack(copies)
