"""Run steps in this process, with no log and no receipt, as `verify` and `replay` do."""

from typing import Any

from momentknock.audit.recompute import Files
from momentknock.plan.sources import source_hash
from momentknock.steps import sources_of, step_function
from momentknock.steps.job import Job


class InProcess:
    def run(self, step: str, settings: Any, inputs: Files, outputs: Files) -> None:
        step_function(step)(Job(settings, inputs, outputs))

    def source(self, step: str) -> str:
        return source_hash(*sources_of(step))
