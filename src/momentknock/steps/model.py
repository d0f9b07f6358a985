"""The moments and s of a study."""

import numpy as np

from momentknock.io.arrays import load_dataset, save_arrays
from momentknock.knockoffs.gaussian import GaussianKnockoffs
from momentknock.steps.job import Job
from momentknock.studies.covariates import feature_names
from momentknock.studies.models import study_moments
from momentknock.studies.settings import ModelSettings


def model(job: Job[ModelSettings]) -> None:
    with job.timing("files"):
        path = job.optional_input("dataset")
        dataset = load_dataset(path) if path else None
    with job.timing("random" if job.settings["moments"] == "training" else "kernels"):
        mean, cov, shrinkage = study_moments(job.settings, dataset)
    with job.timing("kernels"):
        generator = GaussianKnockoffs(mean, cov, method=job.settings["s_method"])
    print(f"shrinkage {shrinkage}")
    print(f"mean of s / variance: {np.mean(generator.s / np.diag(cov)):.4f}")
    features = dataset.names if dataset else feature_names(len(mean))
    with job.timing("files"):
        save_arrays(job.output("model"), features=features, **generator.to_arrays())
