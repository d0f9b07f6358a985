"""Run a job of the manifest again, with its outputs in another folder."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Protocol

Files = dict[str, list[str]]


class Steps(Protocol):
    """The rules' bodies, which the caller supplies: some of them use the audit."""

    def run(self, step: str, settings: Any, inputs: Files, outputs: Files) -> None: ...

    def source(self, step: str) -> str:
        """The hash of its source as it is now."""


def is_same_code(job: Mapping[str, Any], steps: Steps) -> bool:
    return job["settings"]["source"] == steps.source(job["step"])


def recompute(results: Path, job: Mapping[str, Any], scratch: Path, steps: Steps) -> None:
    inputs, outputs = (
        {role: [str(folder / name) for name in names] for role, names in job[side].items()}
        for folder, side in ((results, "inputs"), (scratch, "outputs"))
    )
    steps.run(job["step"], job["settings"], inputs, outputs)
