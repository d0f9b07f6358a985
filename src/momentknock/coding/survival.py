"""Tell events from censored times."""

import re

import numpy as np

from momentknock.coding.factors import reordered
from momentknock.coding.spelling import find_level, name_words, plain_number
from momentknock.coding.variable import Log, Variable
from momentknock.data import Outcome
from momentknock.wording import counted, name_key, quoted

FEW_EVENTS = 10
_EVENT = re.compile(
    r"dead|died|death|deceased|event|failed|failure|relapsed?|recurred|recurrence|progressed"
    r"|progression|recurred/progressed"
)
_CENSORED = re.compile(
    r"alive|living|survived|censored|censor|no event|none|(disease|event|relapse)[ -]?free"
)
_TRUTHS = dict.fromkeys(("true", "t", "yes", "y"), 1.0) | dict.fromkeys(
    ("false", "f", "no", "n"), 0.0
)
#: Under such a name, 1 is the event in some data sets and censoring in others.
_OPPOSITE_NAME = re.compile(r"cens|censor|censored|censoring|cnsr|alive|survived|living")


def events_by_word(levels: tuple[str, ...]) -> list[bool] | None:
    """Whether each level is an event, if all of them say so, as dead and 0:LIVING do."""
    words = [re.sub(r"^[01] ?: ?", "", name_key(level)) for level in levels]
    if all(_EVENT.fullmatch(word) or _CENSORED.fullmatch(word) for word in words):
        return [_EVENT.fullmatch(word) is not None for word in words]
    return None


def events_by_code(levels: tuple[str, ...]) -> list[bool] | None:
    """The same for 0/1, FALSE/TRUE, no/yes and R's 1/2."""
    codes = [_TRUTHS.get(name_key(level), plain_number(level)) for level in levels]
    if set(codes) <= {0, 1}:
        return [code == 1 for code in codes]
    return [code == 2 for code in codes] if set(codes) == {1, 2} else None


def survival_outcome(
    times: Variable, status: Variable, event_value: str | None, log: Log
) -> Outcome:
    if (negative := times.values < 0).any():
        raise times.refusal(
            f"the survival time {quoted(times.name)} is negative in {times.places(negative)}. "
            "Give the time from the start to the event or to censoring, without a logarithm."
        )
    status = status.as_factor()
    is_event = np.array(_event_levels(status, event_value, log))
    event = is_event[status.values.astype(np.intp)]
    if not event.any():
        raise status.refusal(
            f"the status {quoted(status.name)} shows no events, only {status.tally()}, so there "
            f"is nothing to learn from. If that is the event, pass {log.option('event_value')}."
        )
    events, censored = (
        reordered(status, np.flatnonzero(mask).tolist()).tally() for mask in (is_event, ~is_event)
    )
    log.notes.append(
        f"Read {quoted(times.name)} as a survival time. In {quoted(status.name)}, the event is "
        f"{events}, and {f'censoring is {censored}' if censored else 'no time is censored'}."
    )
    if (count := int(event.sum())) < FEW_EVENTS:
        log.warnings.append(f"With {counted(count, 'event')}, there is little to learn from.")
    return Outcome("survival", times.values, event)


def _event_levels(status: Variable, event_value: str | None, log: Log) -> list[bool]:
    levels, name, option = status.levels or (), quoted(status.name), log.option("event_value")
    if event_value is not None:
        if (at := find_level(levels, event_value)) is None:
            raise status.refusal(
                f"the status {name} is never {quoted(event_value)} ({option}), so there are no "
                f"events. Choose from {status.tally()}."
            )
        return [index == at for index in range(len(levels))]
    remedy = f"Say which value is the event with {option}; any other then counts as censored."
    if len(levels) > 2:
        raise status.refusal(
            f"the status {name} has {len(levels):,} values, not two: {status.tally()}. {remedy}"
        )
    if (by_word := events_by_word(levels)) is not None:
        return by_word
    if (by_code := events_by_code(levels)) is None:
        raise status.refusal(f"the status {name} holds {status.tally()}. {remedy}")
    if any(map(_OPPOSITE_NAME.fullmatch, name_words(status.name))):
        raise status.refusal(
            f"the status {name} holds {status.tally()}, and by its name it may mark the censored "
            f"rows, not the events. {remedy}"
        )
    return by_code
