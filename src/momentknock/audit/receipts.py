"""A receipt is what a job records of itself: rule, settings, and the SHA-256 of its files.

Hashes are taken when a file is written, so the manifest covers temporary files too, and a later
edit is never taken for the original. Paths are relative to the results folder.
"""

import json
import resource
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from momentknock._version import __version__
from momentknock.errors import InputError
from momentknock.io.atomic import write_text
from momentknock.io.checksum import sha256
from momentknock.io.formats import FORMAT_VERSION
from momentknock.plan.paths import MANIFEST, RECEIPTS, RESULTS
from momentknock.steps.job import Job


def peak_megabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10)


def relative(path: str | Path) -> str:
    return Path(path).relative_to(RESULTS).as_posix()


def all_paths(by_role: Mapping[str, list[str]]) -> Iterator[str]:
    return (path for paths in by_role.values() for path in paths)


def _receipt_file(artifact: str) -> Path:
    return Path(RECEIPTS) / f"{artifact}.json"


def read_receipt(artifact: str) -> dict[str, Any]:
    """The receipt of the job that wrote an artifact."""
    try:
        receipt = json.loads(_receipt_file(artifact).read_text(encoding="utf-8"))
        return read_receipt(receipt["see"]) if "see" in receipt else receipt
    except (OSError, ValueError) as error:
        raise InputError(
            f"{_receipt_file(artifact)}: the receipt of {RESULTS}/{artifact} is missing or "
            "damaged, so that file's origin is unknown. Run the workflow with --forceall."
        ) from error


def write_receipt(request: Mapping[str, Any], job: Job, startup: float) -> None:
    if MANIFEST in all_paths(job.output_paths):
        return
    receipt: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "rule": request["rule"],
        "step": request["step"],
        "settings": job.settings,
        "inputs": {role: list(map(relative, paths)) for role, paths in job.input_paths.items()},
        "outputs": {role: list(map(relative, paths)) for role, paths in job.output_paths.items()},
        "temporary": [relative(job.output(role)) for role in request["temporary"]],
        "log": relative(request["log"]),
    }
    with job.timing("files"):
        receipt["input_sha256"] = {
            name: read_receipt(name)["sha256"][name] for name in all_paths(receipt["inputs"])
        }
        receipt["sha256"] = {relative(path): sha256(path) for path in all_paths(job.output_paths)}
    seconds = dict.fromkeys(("random", "files", "kernels"), 0) | dict(job.timing.seconds)
    receipt["seconds"] = {"startup": startup, **seconds}
    receipt["peak_mb"] = round(peak_megabytes())

    first, *others = receipt["sha256"]
    write_text(_receipt_file(first), json.dumps(receipt, indent=1))
    for other in others:
        write_text(_receipt_file(other), json.dumps({"see": first}))
