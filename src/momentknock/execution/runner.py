"""Run one job: its log, its step, and the receipt for what it wrote."""

import sys
import time
import traceback
from collections.abc import Callable
from contextlib import redirect_stderr, redirect_stdout
from importlib import import_module
from pathlib import Path
from typing import Any

from momentknock.audit.receipts import all_paths, peak_megabytes, write_receipt
from momentknock.errors import InputError
from momentknock.io.atomic import remove_leftovers
from momentknock.steps import module_of
from momentknock.steps.job import Job


def step_function(step: str) -> Callable[[Job], None]:
    return getattr(import_module(module_of(step)), step)


def load(request: dict[str, Any]) -> Callable[[Job], None]:
    """Import all that the job needs, compiled kernels too."""
    if request["step"] == "statistic":
        import_module("momentknock.studies.statistic").warm(request["settings"]["statistic"])
    return step_function(request["step"])


def _execute(request: dict[str, Any]) -> None:
    step = load(request)
    startup = time.time() - request["started"]
    job = Job(request["settings"], request["inputs"], request["outputs"], request["context"])
    print(f"rule {request['rule']}\nsettings {job.settings}")
    for output in all_paths(job.output_paths):
        remove_leftovers(Path(output))
    step(job)
    write_receipt(request, job, startup)
    print(f"done in {time.time() - request['started']:.2f} s, at most {peak_megabytes():.0f} MB")


def run(request: dict[str, Any]) -> str:
    """Return what the user must be told if the job failed, or else an empty string."""
    log_path = Path(request["log"])
    try:
        with (
            log_path.open("w", encoding="utf-8", buffering=1) as log,
            redirect_stdout(log),
            redirect_stderr(log),
        ):
            try:
                _execute(request)
                return ""
            except InputError as error:
                message = f"momentknock: error: {error}"
            except MemoryError:
                message = f"momentknock: error: rule {request['rule']} ran out of memory."
            except Exception:
                message = traceback.format_exc()
            print(message, file=sys.stderr)
            return message
    except OSError as error:
        return (
            f"momentknock: error: {log_path}: cannot write the log ({error.strerror}). "
            "Check the folder's permissions and free space, then run again."
        )
