"""Read a response as a quantity, as classes, or with its status as a survival time."""

from dataclasses import dataclass, replace

import numpy as np

from momentknock.coding.factors import commonest_first, reordered
from momentknock.coding.spelling import control_first, find_level, plain_number
from momentknock.coding.survival import survival_outcome
from momentknock.coding.variable import Log, Variable
from momentknock.data import Outcome
from momentknock.errors import InputError
from momentknock.wording import counted, listed, quoted

MOST_CLASSES = 30
#: A class of fewer rows gets a warning.
SMALL_CLASS = 10
#: Whole numbers up to 10 are classes if they take at most so many values, each in so many rows.
_MOST_CODES, _FEWEST_ROWS_A_CODE = 5, 5


@dataclass(frozen=True)
class Wishes:
    """What the user said of the outcome."""

    outcome: str | None = None
    classes: tuple[str, ...] = ()
    event_value: str | None = None

    def check(self, survival: bool, log: Log) -> None:
        event, classes, outcome = map(log.option, ("event", "classes", "outcome"))
        if survival and (self.outcome or self.classes):
            raise InputError(
                f"{outcome if self.outcome else classes} does not go with a survival time and its "
                f"status. Leave it out, or leave out {event}."
            )
        if self.event_value is not None and not survival:
            raise InputError(f"{log.option('event_value')} needs {event}, which names the status.")
        if self.classes and self.outcome == "continuous":
            continuous = log.option("outcome", "continuous")
            raise InputError(f"{classes} and {continuous} contradict each other. Give one.")
        if len(self.classes) == 1:
            raise InputError(f"{classes} names one class. Name the two or more to compare.")


def chosen_classes(response: Variable, classes: tuple[str, ...], log: Log) -> Variable:
    """The response with only these classes, in this order. Rows of any other are missing."""
    factor = response.as_factor()
    order: list[int] = []
    for name in classes:
        if (at := find_level(factor.levels or (), name)) is None:
            raise response.refusal(
                f"the response {quoted(response.name)} has no class {quoted(name)} "
                f"({log.option('classes')}). Choose from {factor.tally(20)}."
            )
        if at in order:
            raise InputError(f"{log.option('classes')} names {quoted(name)} twice. Name it once.")
        order.append(at)
    if others := [at for at in range(len(factor.levels or ())) if at not in order]:
        rest = reordered(factor, others)
        log.notes.append(
            f"Left out {counted(int(rest.counts().sum()), 'row')} of other classes: {rest.tally()}."
        )
    return reordered(factor, order)


def refuse_constant(response: Variable) -> None:
    if response.values.min() == response.values.max():
        raise response.refusal(
            f"the response {quoted(response.name)} is constant in the {len(response.values):,} "
            "rows that can be used, so no feature can explain it. Choose another."
        )


def code_outcome(response: Variable, status: Variable | None, wishes: Wishes, log: Log) -> Outcome:
    """No value may be missing, and `chosen_classes` must have been applied."""
    refuse_constant(response)
    if status is not None:
        times = _quantity(response, "a survival time", log.option("event"))
        return survival_outcome(times, status, wishes.event_value, log)
    if wishes.outcome == "continuous":
        quantity = _quantity(response, "a quantity", log.option("outcome", "continuous"))
        return Outcome("continuous", quantity.values)
    if response.levels is not None or wishes.outcome == "classes":
        return _classes(response, wishes, "", log)

    distinct, counts = np.unique(response.values, return_counts=True)
    codes = len(distinct) <= 11 and bool(np.isin(distinct, np.arange(-1, 11)).all())
    few = len(distinct) <= _MOST_CODES and counts.min() >= _FEWEST_ROWS_A_CODE
    if len(distinct) == 2 or (codes and few):
        other = f" If it is a quantity, pass {log.option('outcome', 'continuous')}."
        return _classes(response, wishes, other, log)
    if codes:
        log.notes.append(
            f"Read the response {quoted(response.name)} as a quantity. If its {len(distinct)} "
            f"whole numbers are the codes of classes, pass {log.option('outcome', 'classes')}."
        )
    return Outcome("continuous", response.values)


def _quantity(response: Variable, meant: str, option: str) -> Variable:
    if response.levels is None:
        return response
    factor = response.as_factor()
    numbers = [plain_number(level) for level in factor.levels or ()]
    if None in numbers:
        raise response.refusal(
            f"the response {quoted(response.name)} holds text, {factor.tally(4)}, so it is not "
            f"{meant}. Write it as numbers, or leave out {option}."
        )
    return replace(factor, values=np.array(numbers)[factor.values.astype(np.intp)], levels=None)


def _classes(response: Variable, wishes: Wishes, advice: str, log: Log) -> Outcome:
    factor = response.as_factor()
    labels, name = factor.levels or (), quoted(response.name)
    if len(labels) > min(MOST_CLASSES, max(2, len(factor.values) / 2)):
        raise response.refusal(
            f"the response {name} has {len(labels):,} different values in "
            f"{len(factor.values):,} rows, too many to be classes: "
            f"{listed(map(quoted, labels), 4)}. Choose another, merge some classes, or keep some "
            f"with {log.option('classes')}."
        )
    if len(labels) < len(wishes.classes):
        lost = [quoted(label) for label in response.levels or () if label not in labels]
        log.warnings.append(f"No row of the class {listed(lost)} can be used.")
    if len(labels) > 2 and not wishes.classes:
        factor = commonest_first(factor)
    elif not wishes.classes:
        factor = reordered(factor, [labels.index(label) for label in control_first(labels)])
    labels = factor.levels or ()
    log.notes.append(
        f"Read the response {name} as {len(labels)} classes: {factor.tally(MOST_CLASSES)}. "
        f"Odds ratios are against {quoted(labels[0])}.{advice}"
    )
    if small := np.flatnonzero(factor.counts() < SMALL_CLASS).tolist():
        remedy = f" Merge classes, or keep the others with {log.option('classes')}."
        log.warnings.append(
            f"A class of fewer than {SMALL_CLASS} rows is too small to learn much from: "
            f"{reordered(factor, small).tally()}.{remedy if len(labels) > 2 else ''}"
        )
    return Outcome("classes", factor.values.astype(np.intp), labels=labels)
