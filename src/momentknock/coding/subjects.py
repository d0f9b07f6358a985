"""Number the subjects that the rows come from."""

import numpy as np

from momentknock.coding.variable import Log, Variable
from momentknock.data import Outcome
from momentknock.wording import name_key, quoted

FEWEST_SUBJECTS = 4
_FEW_SUBJECTS = 10


def code_subjects(subject: Variable, outcome: Outcome, log: Log) -> np.ndarray:
    """From 0, in order of first appearance. No value may be missing."""
    _, first, codes, counts = np.unique(
        subject.values, return_index=True, return_inverse=True, return_counts=True
    )
    name = quoted(subject.name)
    if len(first) < FEWEST_SUBJECTS:
        raise subject.refusal(
            f"there are too few subjects in {name}: {len(first)}, of the {FEWEST_SUBJECTS} "
            f"needed. If it names batches or sites, pass it to {log.option('adjust')} instead."
        )
    if counts.max() == 1:
        log.notes.append(f"Each row has its own subject in {name}.")
    else:
        rows = f"{counts.min()}" + (f" to {counts.max()}" if np.ptp(counts) else "")
        constant = np.array_equal(outcome.values, outcome.values[first][codes])
        log.notes.append(
            f"The independent units are the {len(first):,} subjects in {name}, with {rows} rows "
            f"each. The response {'is constant' if constant else 'varies'} within subjects."
        )
    spellings: dict[str, str] = {}
    for level in subject.as_factor().levels or ():
        if (other := spellings.setdefault(name_key(level).lstrip("0"), level)) != level:
            log.warnings.append(
                f"{quoted(other)} and {quoted(level)} in {name} count as two subjects. If they "
                "are one, spell them alike."
            )
            break
    if len(first) < _FEW_SUBJECTS:
        log.warnings.append(f"With {len(first)} subjects, there is little to learn from.")
    return np.argsort(np.argsort(first))[codes]
