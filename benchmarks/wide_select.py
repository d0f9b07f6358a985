"""`select` with far more features than rows, on two threads."""

import numpy as np

from benchmarks import matrices
from benchmarks.harness import in_process, note, once, peak_mb
from benchmarks.markdown import duration, table
from momentknock import select


def _select(n, p):
    """Seconds and peak MB. The peak includes the interpreter and the caller's own X."""
    rng = np.random.default_rng(0)
    X = matrices.load("leukaemia")[:, :p] if n is None else rng.standard_normal((n, p))
    signal = X[:, rng.choice(p, 10, replace=False)].sum(axis=1)
    y = 2 * signal / signal.std() + rng.standard_normal(len(X))
    select(rng.standard_normal((20, 2100)), y[:20], seed=0)
    times = [once(lambda: select(X, y, seed=0))[0]]
    while len(times) < 3 and times[0] < 5:
        times.append(once(lambda: select(X, y, seed=0))[0])
    return len(X), np.median(times), peak_mb()


def report(shrink):
    rows = []
    for n, p in ((None, 12_625), (128, 12_625), (128, 126_250), (500, 100_000)):
        note(f"wide select: p = {p}")
        rows_used, seconds, peak = in_process(_select, n, p // shrink, threads=2)
        name = "Leukaemia" if n is None else "Synthetic"
        rows.append([name, f"{rows_used} × {p // shrink:,}", duration(seconds), f"{peak:,.0f}"])
    return table(["Matrix", "n × p", "`select`", "Peak MB"], rows)
