"""A finished `select` run, and what is said about it on the terminal and on its page."""

import math
import shlex
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from momentknock.io.userdata.options import DataOptions
from momentknock.io.userdata.wording import counted, printable
from momentknock.recipe import Recipe

if TYPE_CHECKING:
    from momentknock.api import Result
    from momentknock.io.userdata.load import Loaded

SIGNS = {1: "+", -1: "-", 0: ""}


def recipe_words(recipe: Recipe, fdr: float) -> list[str]:
    """Spelled out in full, so that a command outlives a change of the defaults."""
    words = ["--fdr", repr(fdr), "--statistic", recipe.statistic, "--moments", recipe.moments]
    return [*words, "--s-method", recipe.s_method, "--draws", str(recipe.draws)]


@dataclass(frozen=True)
class Run:
    file: str
    options: DataOptions
    #: The file and the options, as words of a command.
    data_words: list[str]
    loaded: "Loaded"
    result: "Result"
    offset: int
    warnings: list[str]

    @property
    def command(self) -> str:
        words = [*self.data_words, *recipe_words(self.result.recipe, self.result.fdr)]
        words += [] if self.offset else ["--offset", "0"]
        return shlex.join(["momentknock", "select", *words, "--seed", str(self.result.seed)])

    @property
    def several_draws(self) -> bool:
        return self.result.recipe.draws > 1

    def features(self) -> list[dict[str, object]]:
        """One row for each feature, in the order of the file."""
        result = self.result
        columns = {"W": result.W, "selected": result.selected, "direction": result.direction}
        if self.several_draws:
            columns |= {"frequency": result.frequency, "e_value": result.e_values}
        cells = zip(self.loaded.dataset.names, *(c.tolist() for c in columns.values()), strict=True)
        return [dict(zip(["feature", *columns], row, strict=True)) for row in cells]

    def ranking(self) -> list[int]:
        """The features' indices: the selected first, and the strongest first among them."""
        result = self.result
        return np.lexsort((-result.W, -result.frequency, ~result.selected)).tolist()


def headline(run: Run) -> str:
    result = run.result
    count, p = int(result.selected.sum()), len(result.W)
    found = f"Selected {count:,} of" if count else "Nothing was selected from"
    rule = f"{result.recipe.draws} draws combined" if run.several_draws else ""
    if count and not run.several_draws:
        rule = f"W at least {result.threshold:.3g}"
    target = "FDR" if run.offset or run.several_draws else "modified FDR (offset 0)"
    return (
        f"{found} {counted(p, 'feature')} at a target {target} of {result.fdr:g}"
        f"{f' ({rule})' if rule else ''}."
    )


def why_empty(run: Run) -> list[str]:
    result = run.result
    if result.selected.any():
        return []
    needed = math.ceil(round(1 / result.fdr, 9))
    rule = (
        f"Knockoff+ needs at least 1/q = {needed} discoveries at q = {result.fdr:g}, "
        "or it makes none."
    )
    caveat = "This does not show that no feature matters."
    if (run.offset or run.several_draws) and len(result.W) < needed:
        return [f"{rule} With so few features it can never select: use ordinary regression."]
    if run.several_draws:
        best = round(result.frequency.max() * result.recipe.draws)
        return [
            f"{rule} Combining draws asks for more: they must agree on that many features.",
            f"On their own, the draws chose no feature more than {best} times in "
            f"{result.recipe.draws}. {caveat}",
        ]
    leading = int(np.count_nonzero(-min(result.W.min(), 0) < result.W))
    if not run.offset:
        return [f"At every threshold, too many knockoffs beat their features. {caveat}"]
    return [
        f"{rule} Here {counted(leading, 'feature')} stood out above every knockoff, and no lower "
        "threshold kept the estimated share of false discoveries within q.",
        f"{caveat} Few or weak effects need more rows, or a higher --fdr chosen beforehand.",
    ]


def terminal_lines(run: Run) -> list[str]:
    result, names = run.result, run.loaded.dataset.names
    chosen = [index for index in run.ranking() if result.selected[index]]
    if not chosen:
        return [headline(run), *why_empty(run)]
    labels = [printable(names[index]) for index in chosen]
    width = min(max(len("feature"), *map(len, labels)), 40)
    extra = "  chosen in" if run.several_draws else ""
    lines = [headline(run), f"  {'feature':{width}}  {'W':>9}  direction{extra}"]
    for label, index in zip(labels, chosen, strict=True):
        if run.several_draws:
            draws = result.recipe.draws
            extra = f"  {round(result.frequency[index] * draws)} of {draws}"
        sign = SIGNS[result.direction[index]]
        lines.append(f"  {label:{width}}  {result.W[index]:9.3g}  {sign:^9}{extra}".rstrip())
    return lines
