"""Planted-signal FDR and power of the candidates for the default recipe.

    HIVDB_DIR=... .venv/bin/python -m benchmarks.default_recipe

Every recipe meets the same matrices and responses. Moments come from the matrix itself, as in
`select`. Without HIVDB_DIR, the HIV designs are left out.
"""

import argparse
import os
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.designs import SCENARIOS, all_designs, mean_and_error, plant, score
from benchmarks.markdown import table
from momentknock import knockoff_threshold
from momentknock.api import prepare
from momentknock.recipe import DEFAULT

FDR = 0.2
RECIPES = [
    DEFAULT,
    *(replace(DEFAULT, moments=name) for name in ("sample", "shrunk-correlation", "ledoit-wolf")),
    *(replace(DEFAULT, s_method=name) for name in ("mvr", "sdp", "equi")),
    *(replace(DEFAULT, statistic=name) for name in ("dl", "ols", "mc", "dc")),
]


def replicate(design, recipes, seed):
    """The FDP and the power, for each recipe and scenario. NaN where a recipe cannot run."""
    rng = np.random.default_rng(seed)
    X = design.draw(rng)
    responses, truths = zip(*(plant(rng, X, scenario=name) for name in SCENARIOS), strict=True)
    scores = np.full((len(recipes), len(SCENARIOS), 2), np.nan)
    for row, recipe in zip(scores, recipes, strict=True):
        if recipe.statistic == "ols" and len(X) <= 2 * X.shape[1]:
            continue
        prepared, rng = (
            prepare(X, recipe.moments, recipe.s_method),
            np.random.default_rng([*seed, 1]),
        )
        W = prepared.compute_w(recipe.statistic, prepared.draw(rng), np.transpose(responses), rng)
        row[:] = [score(w >= knockoff_threshold(w, FDR), t) for w, t in zip(W, truths, strict=True)]
    return scores


def measure(designs, recipes, replicates, seed):
    """Means and standard errors, indexed by design, recipe, scenario, and FDR or power."""
    summaries = []
    for index, design in enumerate(designs):
        print(f"{design.name}, n = {design.n}", file=sys.stderr)
        scores = [replicate(design, recipes, [seed, index, r]) for r in range(replicates)]
        summaries.append(mean_and_error(scores))
    return np.swapaxes(summaries, 0, 1)


def comparison(means, errors):
    rows = []
    for index, recipe in enumerate(RECIPES):
        runs = ~np.isnan(means[:, index, 0, 0])
        row = [recipe.moments, recipe.s_method, recipe.statistic]
        for scenarios in (slice(0, 2), slice(2, 3)):
            fdr, power = means[runs, index, scenarios].reshape(-1, 2).T
            inflated = np.sum(fdr > FDR + 2 * errors[runs, index, scenarios, 0].ravel())
            row += [f"{fdr.mean():.2f}, {fdr.max():.2f}", f"{inflated} of {len(fdr)}"]
            row += [f"{power.mean():.2f}"]
        rows.append(row)
    figures = ["FDR: mean, worst", "Inflated", "Power"]
    header = [f"{kind} {figures[0]}" for kind in ("Linear", "Nonlinear")]
    return table(
        ["Moments", "s", "Statistic", header[0], *figures[1:], header[1], *figures[1:]], rows
    )


def by_design(designs, means, errors):
    rows = []
    for design, mean, error in zip(designs, means[:, 0], errors[:, 0], strict=True):
        cells = []
        for (fdr, power), (fdr_error, _) in zip(mean, error, strict=True):
            mark = "**" if fdr > FDR + 2 * fdr_error else ""
            cells.append(f"{mark}{fdr:.2f}{mark} ± {fdr_error:.2f} / {power:.2f}")
        rows.append([design.name, design.n, *cells])
    return table(["Design", "n", *map(str.capitalize, SCENARIOS)], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--replicates", type=int, default=40, help="the default alone gets 4 times")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    folder = os.environ.get("HIVDB_DIR")
    designs = all_designs(Path(folder) if folder else None)
    print(comparison(*measure(designs, RECIPES, arguments.replicates, arguments.seed)), flush=True)
    # Fresh data, so that having been chosen does not flatter the default.
    alone = measure(designs, [DEFAULT], 4 * arguments.replicates, arguments.seed + 1)
    print(by_design(designs, *alone))


if __name__ == "__main__":
    main()
