"""The code, packages and BLAS behind a run."""

import platform
import subprocess
from importlib import metadata
from typing import Any

from momentknock._version import __version__
from momentknock.plan.sources import package_hash
from momentknock.resources import ROOT

PACKAGES = ("snakemake", "numpy", "scipy", "numba", "llvmlite", "pandas", "matplotlib")


def _commit() -> str | None:
    if not (ROOT / ".git").exists():
        return None
    command = ["git", "-C", str(ROOT), "describe", "--always", "--dirty", "--abbrev=40"]
    try:
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()
    except (OSError, subprocess.CalledProcessError):
        return None


def _blas() -> list[dict[str, Any]]:
    import numpy as np
    import scipy.linalg  # noqa: F401  (SciPy brings a BLAS of its own)
    from threadpoolctl import threadpool_info

    loaded = [library for library in threadpool_info() if library["user_api"] == "blas"]
    described = {
        (library["internal_api"], library["version"], library.get("architecture"))
        for library in loaded
    }
    if not described:  # threadpoolctl cannot see Apple's Accelerate
        built_with = np.show_config(mode="dicts")["Build Dependencies"]["blas"]
        described = {(built_with["name"], built_with.get("version"), None)}
    keys = ("name", "version", "architecture")
    return [dict(zip(keys, library, strict=True)) for library in sorted(described, key=str)]


def environment() -> dict[str, Any]:
    return {
        "code": {"version": __version__, "commit": _commit(), "source_hash": package_hash()},
        "python": platform.python_version(),
        "platform": platform.platform(),
        "packages": {name: metadata.version(name) for name in PACKAGES},
        "blas": _blas(),
    }
