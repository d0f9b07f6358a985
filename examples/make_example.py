"""Write example.csv, which is synthetic. README.md describes it."""

from pathlib import Path

import numpy as np

ROWS, FEATURES, CORRELATION = 200, 30, 0.3
EFFECTS = {
    2: 1.0,
    5: -0.9,
    8: 0.8,
    11: -0.7,
    14: 0.7,
    17: -0.6,
    20: 0.6,
    23: -0.5,
    26: 0.5,
    29: 0.5,
}


def example_text() -> str:
    rng = np.random.default_rng(2025)
    X = rng.standard_normal((ROWS, FEATURES))
    for j in range(1, FEATURES):
        X[:, j] = CORRELATION * X[:, j - 1] + (1 - CORRELATION**2) ** 0.5 * X[:, j]
    X = X.round(2)
    y = sum(effect * X[:, j - 1] for j, effect in EFFECTS.items()) + rng.standard_normal(ROWS)
    header = ",".join([*(f"x{j}" for j in range(1, FEATURES + 1)), "y"])
    rows = (",".join(f"{value:.2f}" for value in row) for row in np.column_stack([X, y]))
    return "\n".join([header, *rows]) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("example.csv").write_text(example_text(), newline="\n")
