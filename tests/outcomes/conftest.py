import subprocess

import numpy as np
import pytest

from momentknock.data import Outcome


@pytest.fixture(scope="session")
def outcome_of():
    """An outcome of the named kind, with this linear predictor."""

    def make(kind, predictor, rng):
        n = len(predictor)
        if kind == "continuous":
            return Outcome(kind, 3 + predictor + rng.standard_normal(n))
        if kind == "survival":
            # Rounded, so that events are tied with each other and with censored rows.
            time, end = np.ceil(5 * rng.exponential([np.exp(-predictor), np.full(n, 2)]))
            return Outcome(kind, np.minimum(time, end), event=time <= end)
        count = {"two": 2, "three": 3, "four": 4}[kind]
        utility = predictor[:, None] * np.array([0, 1, -0.7, 0.4])[:count]
        classes = (utility + rng.gumbel(size=(n, count))).argmax(axis=1)
        return Outcome("classes", classes, labels=tuple("ABCD"[:count]))

    return make


@pytest.fixture(scope="session")
def in_r(program, tmp_path_factory):
    """Run R code on named arrays. Each `give(name, x)` there returns an array here."""

    def run(code, **arrays):
        folder = tmp_path_factory.mktemp("r")
        lines = ['give <- function(name, x) writeBin(as.double(x), paste0(name, ".out"))']
        for name, array in arrays.items():
            np.savetxt(folder / name, array)
            lines.append(f'{name} <- drop(as.matrix(read.table("{name}")))')
        (folder / "script.R").write_text("\n".join([*lines, code]))
        subprocess.run([program("Rscript"), "script.R"], cwd=folder, check=True)
        return {path.stem: np.fromfile(path) for path in folder.glob("*.out")}

    return run
