"""The manifest: a run's configuration and environment, and the receipts of all its files."""

import json
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import Any

from momentknock.audit.environment import environment
from momentknock.audit.receipts import Receipts, all_paths
from momentknock.errors import InputError
from momentknock.io.atomic import write_text
from momentknock.io.formats import FORMAT_VERSION, require_readable
from momentknock.plan import paths

MANIFEST = paths.artifact(paths.MANIFEST)
JOB_KEYS = ("rule", "step", "version", "settings", "inputs", "input_sha256", "outputs", "log")


def refresh_manifest(results: Path, config: Mapping[str, Any], names: Iterable[str]) -> None:
    """Write the manifest of those of these artifacts that exist."""
    receipts = Receipts(results).behind(name for name in names if (results / name).exists())
    artifacts, jobs = {}, {}
    for name, receipt in receipts.items():
        job = next(iter(receipt["sha256"]))
        jobs[job] = {key: receipt[key] for key in JOB_KEYS}
        artifacts[name] = {
            "sha256": receipt["sha256"][name],
            "rule": receipt["rule"],
            "inputs": list(receipt["input_sha256"]),
            "temporary": name in receipt["temporary"],
            "job": job,
        }
    manifest = {"format_version": FORMAT_VERSION, "seed": config["seed"], "config": config}
    manifest |= environment() | {"artifacts": artifacts, "jobs": jobs}
    write_text(results / MANIFEST, json.dumps(manifest, indent=1) + "\n")


def drop_outdated_manifest(results: Path) -> None:
    """Delete the manifest if files of it were deleted. The next run writes another."""
    with suppress(InputError):
        artifacts = load_manifest(results)["artifacts"]
        kept = (name for name, about in artifacts.items() if not about["temporary"])
        if not all((results / name).exists() for name in kept):
            (results / MANIFEST).unlink()


def _check_shape(manifest: Any) -> None:
    for name, artifact in manifest["artifacts"].items():
        _ = artifact["sha256"], artifact["temporary"], manifest["jobs"][artifact["job"]]
        if PurePosixPath(name).is_absolute() or ".." in PurePosixPath(name).parts:
            raise ValueError(f"{name} lies outside the results")
    for job in manifest["jobs"].values():
        _ = [job[key] for key in JOB_KEYS]
        for name in (*all_paths(job["inputs"]), *all_paths(job["outputs"]), *job["input_sha256"]):
            _ = manifest["artifacts"][name]


def find_results(folder: Path) -> Path:
    """Accept the folder that holds `results` as well as `results` itself."""
    nested = folder / paths.RESULTS
    return nested if not (folder / MANIFEST).exists() and nested.is_dir() else folder


def load_manifest(results: Path) -> dict[str, Any]:
    path = results / MANIFEST
    if not path.is_file():
        raise InputError(
            f"{path}: no such file. Name the results folder of a run that finished, "
            "or run the workflow again to finish it."
        )
    try:
        manifest = json.loads(path.read_text(encoding="utf-8"))
        require_readable(manifest["format_version"], path)
        _check_shape(manifest)
        if not manifest["artifacts"]:
            raise ValueError("it lists no artifact")
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(
            f"{path}: is not a whole manifest ({cause}). Delete it and run the workflow again."
        ) from error
    return manifest
