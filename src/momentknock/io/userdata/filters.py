"""Set aside the features that cannot be tested, and say what was left out."""

from collections import defaultdict
from collections.abc import Collection

import numpy as np

from momentknock.coding.variable import Log
from momentknock.dataset import Dataset, Dropped, drop_duplicate_columns, drop_rare_columns
from momentknock.errors import InputError
from momentknock.io.userdata import hivdb
from momentknock.io.userdata.limits import MAX_FEATURES, MIN_ROWS
from momentknock.io.userdata.missing import handle_missing
from momentknock.io.userdata.options import DataOptions
from momentknock.wording import counted, listed, quoted, shortened


def filter_features(
    source: str,
    dataset: Dataset,
    factors: Collection[str],
    options: DataOptions,
    is_hivdb: bool,
    dropped: list[Dropped],
    log: Log,
) -> Dataset:
    if options.missing != "refuse":
        dataset, gaps = handle_missing(dataset, options.missing, factors, log.notes)
        dropped += gaps
        check_rows(source, len(dataset.y), dropped)
    min_count = options.min_count or (hivdb.MIN_COUNT if is_hivdb else None)
    if min_count is not None:
        dataset, rare = drop_rare_columns(dataset, min_count)
        dropped += rare
    constant = dataset.X.min(axis=0) == dataset.X.max(axis=0)
    dataset = set_aside(dataset, constant, "constant", dropped)
    dataset, twins = drop_duplicate_columns(dataset, keep_first=not is_hivdb)
    dropped += twins
    check_features(source, len(dataset.names), dropped)
    return dataset


def set_aside(dataset: Dataset, mask: np.ndarray, reason: str, dropped: list[Dropped]) -> Dataset:
    dropped += [Dropped("column", dataset.names[at], reason) for at in np.flatnonzero(mask)]
    return dataset.keep_columns(~mask)


def check_rows(source: str, count: int, dropped: list[Dropped]) -> None:
    if count < MIN_ROWS:
        reasons = describe_dropped([item for item in dropped if item.kind == "row"])
        problem = f"{source}: too few rows: {count} can be used, of the {MIN_ROWS} needed."
        raise InputError(
            " ".join([problem, *reasons, "Give a table with one row for each sample."])
        )


def check_features(source: str, count: int, dropped: list[Dropped]) -> None:
    if not count:
        reasons = " ".join(describe_dropped([item for item in dropped if item.kind == "column"]))
        raise InputError(
            f"{source}: no feature is left beside the response. {reasons} Give a table with one "
            "column for each feature, and --delimiter if its columns were not told apart."
        )
    if count > MAX_FEATURES:
        raise InputError(
            f"{source}: has {count:,} features, and the limit is {MAX_FEATURES:,}. "
            "Leave some out, without looking at the response, with --ignore or --min-count."
        )


def note_copies(dataset: Dataset, y: np.ndarray, log: Log) -> None:
    suspects = np.flatnonzero((dataset.X[:8] == y[:8, None]).all(axis=0))
    for at in suspects[(dataset.X[:, suspects] == y[:, None]).all(axis=0)]:
        log.notes.append(
            f"{quoted(dataset.names[at])} equals the response. You may want to --ignore it."
        )


def describe_dropped(dropped: list[Dropped]) -> list[str]:
    """One sentence for each kind of reason."""
    groups: defaultdict[tuple[str, str], list[str]] = defaultdict(list)
    for item in dropped:
        cause, _, detail = item.reason.partition(": ")
        shown = shortened(item.name) + (
            f" ({shortened(detail)})" if detail and cause != "rare" else ""
        )
        groups[item.kind, cause].append(shown)
    return [
        f"{'Dropped' if kind == 'row' else 'Set aside'} {counted(len(names), kind)} ({cause}): "
        f"{listed(names, 4 if kind == 'row' else 8)}."
        for (kind, cause), names in groups.items()
    ]
