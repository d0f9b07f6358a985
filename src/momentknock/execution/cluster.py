"""Work around two faults of Snakemake 9.27 that show only on a cluster."""

import shlex
import sys
import warnings
from typing import Any

from snakemake_interface_executor_plugins.executors.real import RealExecutor

_unquoted_command = RealExecutor.format_job_exec


def _quoted_command(executor: RealExecutor, job: Any) -> str:
    return _unquoted_command(executor, job).replace(
        f"{sys.executable} -m snakemake", f"{shlex.quote(sys.executable)} -m snakemake"
    )


def mend_snakemake() -> None:
    """Call this on the nodes too: there Snakemake writes one more command, for srun."""
    # Python's path goes into a job's shell command as it is, so a space in it fails every job.
    if shlex.quote(sys.executable) != sys.executable:
        RealExecutor.format_job_exec = _quoted_command
    # Planning asks for the size of inputs that are yet to be built, and rightly asks again later.
    warnings.filterwarnings("ignore", "coroutine 'InputFiles.* was never awaited", RuntimeWarning)
