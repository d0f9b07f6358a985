"""Whether a file was made with the settings that a run would claim for it.

Snakemake can take a file for current when it is not: after `--touch`, with `--rerun-triggers
mtime`, or when its own records are gone. The receipts know better.
"""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from momentknock.audit.receipts import Receipts
from momentknock.errors import InputError

#: Accepting an edit of the source is what `--touch` is for. The receipt keeps the old hash.
_NOT_COMPARED = ("source",)
#: These restate the configuration, and compute nothing from it.
_RESTATING_STEPS = ("report", "manifest")
_LONGEST_VALUE = 40


def _differences(made: Any, asked: Any, key: str) -> Iterator[str]:
    if isinstance(made, dict) and isinstance(asked, dict):
        for inner in dict.fromkeys([*asked, *made]):
            if inner not in _NOT_COMPARED:
                yield from _differences(made.get(inner), asked.get(inner), inner)
    elif made != asked:
        old, new = json.dumps(made), json.dumps(asked)
        short = max(len(old), len(new)) <= _LONGEST_VALUE
        yield f"{key} {old}, not {new}" if short else f"another `{key}`"


def other_origin(receipts: Receipts, artifact: str, settings: Mapping[str, Any]) -> str | None:
    """How the artifact's settings differ from these, such as "seed 2025, not 5"."""
    try:
        receipt = receipts.read(artifact)
    except InputError:
        return None  # whatever needs the receipt says that it is missing
    if receipt["step"] in _RESTATING_STEPS:
        return None
    return next(_differences(receipt["settings"], dict(settings), "settings"), None)
