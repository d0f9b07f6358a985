"""Seeded calls whose results the first release fixed. They use the public names alone.

`recorded/` holds what commit a053a48 gave. It is never recorded again from later code. To add a
case, run this file with that commit's `src` on PYTHONPATH: it writes only what is missing.
"""

import pickle
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from momentknock import GaussianKnockoffs, KnockoffSelector, check, select

RECORDED = Path(__file__).parent / "recorded"
RESULT_FIELDS = ("selected", "W", "threshold", "direction", "frequency", "e_values")


def covariance(p):
    return 0.4 ** np.abs(np.subtract.outer(np.arange(p), np.arange(p)))


def data(n=120, p=30):
    """Synthetic: correlated columns in uneven units, of which the first 14 matter."""
    rng = np.random.default_rng(20250)
    X = rng.standard_normal((n, p)) @ np.linalg.cholesky(covariance(p)).T
    y = X[:, :14] @ np.repeat([1.0, -0.8], 7) + rng.standard_normal(n)
    return X * np.linspace(0.5, 3, p) + 2, y


def known_moments(p=30):
    units = np.linspace(0.5, 3, p)
    return np.full(p, 2.0), covariance(p) * np.outer(units, units)


def frame():
    X, y = data()
    return pd.DataFrame(X).add_prefix("gene "), y


def covariances(X, knockoffs, y):
    return np.abs((y - y.mean()) @ X) - np.abs((y - y.mean()) @ knockoffs)


def selecting(make=data, **options):
    def run():
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "No theorem covers")
            result = select(*make(), seed=7, **options)
        found = {name: getattr(result, name) for name in RESULT_FIELDS}
        return found | {"knockoffs": result.knockoffs[:3], "recipe": repr(result.recipe)}

    return run


def with_constant_column():
    X, y = data()
    return np.insert(X, 3, 1.5, axis=1), y > 0


def sampling(method, noise="gaussian"):
    def run():
        model = GaussianKnockoffs(*known_moments(), method)
        return {"s": model.s, "knockoffs": model.sample(data()[0], 3, noise=noise)[:3]}

    return run


def checking(make=data, **options):
    def run():
        result = check(*make(), replicates=3, seed=7, **options)
        table = pd.DataFrame(result.estimates)
        found = {name: np.array(table[name].tolist()) for name in table}
        return found | {"r2": [result.observed_r2, result.planted_r2], "text": repr(result)}

    return run


CASES = {
    **{f"select-{name}": selecting(statistic=name) for name in ("lasso", "dl", "ols", "mc", "dc")},
    **{
        f"select-{name}": selecting(moments=name, s_method="mvr")
        for name in ("shrunk-correlation", "sample", "schafer-strimmer", "ledoit-wolf")
    },
    "select-draws": selecting(draws=4, fdr=0.3),
    "select-given": selecting(moments=known_moments(), s_method="equi", offset=0),
    "select-callable": selecting(statistic=covariances, draws=2, fdr=0.4),
    "select-constant": selecting(with_constant_column, draws=2, fdr=0.5),
    "select-wide": selecting(lambda: data(90, 150), fdr=0.4),
    "select-flat": selecting(lambda: data(100, 600), fdr=0.4),
    "select-flat-dl": selecting(lambda: data(60, 520), statistic="dl", draws=2, fdr=0.4),
    **{f"sample-{method}": sampling(method) for method in ("entropy", "mvr", "sdp", "equi")},
    **{f"sample-{noise}": sampling("entropy", noise) for noise in ("rademacher", "uniform", "t5")},
    "check-default": checking(),
    "check-draws": checking(recipes=["lasso/sample/mvr/2", "mc/sample/mvr"], fdr=0.3),
    "check-flat": checking(lambda: data(40, 520), recipes=["lasso", "mc"]),
    "check-given": checking(recipes=["lasso"], moments=known_moments()),
}

PICKLES = {
    "selector": lambda: KnockoffSelector(0.3, draws=2, random_state=7).fit(*frame()),
    "unfitted": lambda: KnockoffSelector(0.3, draws=2, random_state=7),
    "model": lambda: GaussianKnockoffs(*known_moments()),
    "calibration": lambda: check(*data(), replicates=3, seed=7),
}

if __name__ == "__main__":
    RECORDED.mkdir(exist_ok=True)
    for name, case in CASES.items():
        if not (path := RECORDED / f"{name}.npz").exists():
            np.savez_compressed(path, **case())
    for name, make in PICKLES.items():
        if not (path := RECORDED / f"{name}.pickle").exists():
            path.write_bytes(pickle.dumps(make(), protocol=4))
