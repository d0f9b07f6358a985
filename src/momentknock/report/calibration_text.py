"""What is said about a finished check, on the terminal and on its page."""

import math
import shlex
from collections.abc import Sequence

from momentknock.calibration.check import Calibration
from momentknock.calibration.verdict import ERROR_RATE, HOLDS, UNDECIDED, Verdict
from momentknock.recipe import Recipe
from momentknock.registry import declaration
from momentknock.report.labels import aligned
from momentknock.report.selection_text import recipe_words

LIMITS = (
    "This check cannot prove that the FDR holds for your real response, whose signals may differ "
    "in number, place and shape from those planted.",
    "It cannot see confounders outside the file, dependent rows or errors of measurement.",
    "The FDR is a mean over repeated runs. One list may hold a larger share of false discoveries.",
)
#: Below this, a recipe holds mostly because it selects nothing.
_LOW_POWER = 0.1


def select_command(select_words: Sequence[str], recipe: Recipe, fdr: float) -> str:
    return shlex.join([*select_words, *recipe_words(recipe, fdr)])


def method(calibration: Calibration) -> list[str]:
    planted = f"Signals were planted on your features with R² = {calibration.planted_r2:.2f}"
    if calibration.planted_r2 == calibration.observed_r2:
        planted += ", as your response shows."
    else:
        planted += f", the nearest useful value to your response's {calibration.observed_r2:.2f}."
    limit = calibration.fdr + calibration.margin
    return [
        planted,
        f'"Holds": the FDR is at most {limit:.3g} (the target of {calibration.fdr:g} and a margin '
        f'of {calibration.margin:.3g}) in every scenario. "Inflated": it is above that in at least '
        f"one. Each has {1 - ERROR_RATE:.0%} confidence, for all the recipes at once.",
    ]


def advice(calibration: Calibration) -> list[str]:
    """The first sentence is the conclusion."""
    best, verdicts = calibration.recommended, calibration.verdicts
    if best is not None:
        lines = [f"Recommended: {best.name}, the most powerful recipe that holds."]
        if equals := [one.name for one in verdicts if _as_good(one, best)]:
            lines.append(f"Within Monte Carlo error, these do as well: {', '.join(equals)}.")
        if best.power < _LOW_POWER:
            lines.append("Its power is low: expect it to select little or nothing.")
        if warning := declaration(best.recipe.statistic).warning:
            lines.append(warning.partition(":")[0] + ".")
    elif any(verdict.verdict == HOLDS for verdict in verdicts):
        lines = [
            "No recipe is recommended: those that hold never found a planted signal.",
            "There are too few rows or features for this FDR: knockoff+ needs 1/q discoveries.",
        ]
    else:
        lines = ["No recipe was shown to hold, so none is recommended."]
    power = best.power if best else 0
    if open_ones := [
        one.name for one in verdicts if one.verdict == UNDECIDED and one.power > power
    ]:
        lines.append(
            f"More than {calibration.replicates} replicates (--replicates) may settle "
            f"{', '.join(open_ones)}."
        )
    elif not any(verdict.verdict == HOLDS for verdict in verdicts):
        lines.append("Try others with --recipe, or set rare features aside with --min-count.")
    return lines


def _as_good(other: Verdict, best: Verdict) -> bool:
    close = best.power - other.power <= 2 * math.hypot(best.power_se, other.power_se)
    return other is not best and other.verdict == HOLDS and close


def terminal_lines(calibration: Calibration, select_words: Sequence[str]) -> list[str]:
    rows = [("recipe", "verdict", "highest FDR", "in", "power", "replicates")]
    rows += [
        (
            one.name,
            one.verdict,
            f"{one.worst.fdr:.2f} ± {one.worst.fdr_se:.2f}",
            one.worst.scenario,
            f"{one.power:.2f}",
            str(one.worst.replicates),
        )
        for one in calibration.verdicts
    ]
    conclusion, *remarks = advice(calibration)
    lines = [*method(calibration), "", *aligned(rows), "", conclusion]
    if best := calibration.recommended:
        lines.append(f"  {select_command(select_words, best.recipe, calibration.fdr)}")
    return [*lines, *remarks, "", *LIMITS]
