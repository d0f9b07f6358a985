"""Show a replayed replicate, and export it as CSV."""

import textwrap
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from momentknock.audit.replay import Outcome, Replay
from momentknock.io.csvfile import write_rows
from momentknock.registry import declaration

SHOWN_ROWS = 4


def _outcome_lines(outcome: Outcome, truth_name: str) -> Iterator[str]:
    score = outcome.score
    line = f"{declaration(outcome.statistic).label}, {outcome.response}: "
    draws = len(outcome.W)
    line += f"{draws} draws combined" if draws > 1 else f"threshold {score['threshold']:.6g}"
    line += f", {len(outcome.selected)} features selected"
    if score["fdp"] is not None:
        line += f", FDP {score['fdp']:.3f}, power {score['power']:.3f}"
    yield line
    for status, label in ((True, truth_name), (False, f"not {truth_name}"), (None, "selected")):
        rows = [row for row in outcome.selected if row["in_truth"] is status]
        rows.sort(key=lambda row: -row["W"])
        if rows:
            text = ", ".join(f"{row['feature']}(W={row['W']:.3g})" for row in rows)
            yield textwrap.fill(
                f"{label}: {text}", 100, initial_indent="  ", subsequent_indent="    "
            )


def describe(replay: Replay, study: str, replicate: int) -> Iterator[str]:
    draws, n, p = replay.knockoffs.shape
    kind = " (synthetic data)" if replay.synthetic else ""
    yield f"Study {study}{kind}, replicate {replicate}, seed {replay.seed}"
    yield f"{n} rows × {p} features: {', '.join(replay.rows[:SHOWN_ROWS])}, ..."
    first = ", ".join(f"{value:.4g}" for value in replay.knockoffs[0, 0, :SHOWN_ROWS])
    yield f"Knockoff draws: {draws}; the first row begins {first}, ...\n"
    for outcome in replay.outcomes:
        listed = outcome.response == "observed" and not (replay.synthetic or study[:5] == "user-")
        yield from _outcome_lines(outcome, "TSM" if listed else "true")
    yield ""
    words = {True: "matches", False: "DIFFERS", None: "not kept"}
    yield from (f"{words[match]:9}{name}" for name, match in replay.matches.items())


def _matrix(path: Path, replay: Replay, columns: Sequence[str], matrix: np.ndarray) -> None:
    rows = ([row, *values] for row, values in zip(replay.rows, matrix.tolist(), strict=True))
    write_rows(path, ["row", *columns], rows)


def _statistic_rows(replay: Replay) -> Iterator[list[Any]]:
    for outcome in replay.outcomes:
        chosen = {row["feature"]: row["in_truth"] for row in outcome.selected}
        key, threshold = [outcome.statistic, outcome.response], outcome.score["threshold"]
        for feature, W, beta in zip(
            replay.features, outcome.W.mean(0), replay.data.beta, strict=True
        ):
            beta = None if outcome.response == "observed" else beta
            yield [*key, feature, W, threshold, feature in chosen, chosen.get(feature), beta]


def export(replay: Replay, folder: Path) -> None:
    _matrix(folder / "X.csv", replay, replay.features, replay.data.X)
    _matrix(folder / "responses.csv", replay, replay.responses, replay.data.Y)
    for draw, matrix in enumerate(replay.knockoffs, start=1):
        name = "knockoffs.csv" if draw == 1 else f"knockoffs_{draw}.csv"
        _matrix(folder / name, replay, replay.features, matrix)
    columns = ["statistic", "response", "feature", "W", "threshold", "selected", "in_truth", "beta"]
    write_rows(folder / "W.csv", columns, _statistic_rows(replay))
