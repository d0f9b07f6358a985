"""The moments and s of a study."""

import numpy as np

from momentknock.io.arrays import load_dataset, save_arrays
from momentknock.knockoffs.gaussian import GaussianKnockoffs
from momentknock.knockoffs.moments import estimate_moments
from momentknock.steps.job import Job
from momentknock.studies.covariates import covariates, feature_names
from momentknock.studies.streams import stream
from momentknock.studies.thresholded import ThresholdedGaussian


def _moments(job: Job) -> tuple[np.ndarray, np.ndarray, tuple[str, ...]]:
    settings = job.settings
    if path := job.optional_input("dataset"):
        dataset = load_dataset(path)
        moments = estimate_moments(dataset.X, settings["moments"])
        print(f"shrinkage {moments.shrinkage}")
        return moments.mean, moments.cov, dataset.names
    if settings["moments"] == "exact":
        mean, cov = covariates(settings["covariates"]).exact_moments()
    else:
        rng = stream(settings["seed"], settings["stream"], "training")
        with job.timing("random"):
            distribution = ThresholdedGaussian(**settings["covariates"])
            mean, cov = distribution.training_moments(settings["training_rows"], rng)
    return mean, cov, feature_names(len(mean))


def model(job: Job) -> None:
    with job.timing("kernels"):
        mean, cov, features = _moments(job)
        generator = GaussianKnockoffs(mean, cov, method=job.settings["s_method"])
    print(f"mean of s / variance: {np.mean(generator.s / np.diag(cov)):.4f}")
    with job.timing("files"):
        save_arrays(job.output("model"), features=features, **generator.to_arrays())
