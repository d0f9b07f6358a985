"""Have Snakemake call us around a run.

`onstart` and `onsuccess` would not do: Snakemake ignores those of a module, calls neither when
nothing is to be done, and has none for `--delete-all-output`.
"""

from collections.abc import Callable
from typing import Any, Protocol


class Listener(Protocol):
    def start(self) -> None:
        """The jobs are planned, and none has run."""

    def finish(self) -> None:
        """All jobs succeeded."""

    def idle(self) -> None:
        """There was nothing to be done."""

    def outputs_deleted(self) -> None: ...


def _preceded(hook: Callable[[Any], None], ours: Callable[[], None]) -> Callable[[Any], None]:
    def both(log: Any) -> None:
        ours()
        hook(log)

    return both


def attach(workflow: Any, listener: Listener) -> None:
    execute, delete_output = workflow.execute, workflow.delete_output

    def executing(*arguments: Any, **options: Any) -> Any:
        # By now every Snakefile is read, so no `onstart` of the user's can displace ours.
        workflow._onstart = _preceded(workflow._onstart, listener.start)
        workflow._onsuccess = _preceded(workflow._onsuccess, listener.finish)
        outcome = execute(*arguments, **options)
        hooked = not (workflow.dryrun or workflow.execution_settings.no_hooks)
        if hooked and not len(workflow.dag):
            listener.idle()
        return outcome

    def deleting(only_temp: bool = False, dryrun: bool = False) -> None:
        delete_output(only_temp=only_temp, dryrun=dryrun)
        if not (only_temp or dryrun):
            listener.outputs_deleted()

    workflow.execute, workflow.delete_output = executing, deleting
