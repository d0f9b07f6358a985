"""Everything that the Snakefile needs, so that its rules hold no logic."""

import hashlib
import json
import logging
import os
import subprocess
import sys
from collections.abc import Callable, Mapping
from functools import cache, partial
from pathlib import Path
from typing import Any

from momentknock.audit.manifest import refresh_manifest
from momentknock.audit.receipts import read_receipt
from momentknock.errors import InputError
from momentknock.execution import worker
from momentknock.execution.cluster import mend_snakemake
from momentknock.execution.summary import missing_data_notice, run_summary
from momentknock.io import hivdb_source
from momentknock.plan import jobs, paths
from momentknock.plan.build import build_plan
from momentknock.plan.sources import package_hash, source_hash
from momentknock.plan.study import Plan, Settings
from momentknock.plan.targets import Targets
from momentknock.plan.user import check_files, study_warnings
from momentknock.steps import module_of

# Not `script:`, which starts twice as slowly and fails if Python's path holds a space. Python's
# path comes from the environment because Snakemake reruns a rule whose command changes.
COMMAND = (
    'NUMBA_NUM_THREADS={threads} "$MOMENTKNOCK_PYTHON" -P -m momentknock.execution '
    "{params.settings:q} {log:q} <<< {params.job:q}"
)
logger = logging.getLogger("snakemake.logging")


def _by_role(files: Any) -> dict[str, list[str]]:
    return {
        role: [str(named)] if isinstance(named, str) else [str(path) for path in named]
        for role, named in files.items()
    }


class Wiring:
    def __init__(self, config: Mapping[str, Any], workflow: Any) -> None:
        self._workflow = workflow
        os.environ["MOMENTKNOCK_PYTHON"] = sys.executable
        mend_snakemake()
        try:
            self.plan = build_plan(config)
            self.data_source = {
                "folder": hivdb_source.chosen_folder(self.plan.config),
                "download": self.plan.config["download"],
            }
            # A compute node reads the Snakefile too, and may not see these files.
            if workflow.is_main_process:
                check_files(self.plan.config["studies"])
                for warning in study_warnings(self.plan.config["studies"]):
                    logger.warning(warning)
                if self.data_source["folder"]:
                    hivdb_source.check_folder(self.data_source["folder"])
        except InputError as error:
            # Snakemake would wrap any other exception in a traceback.
            raise SystemExit(f"momentknock: error: {error}") from None
        self._has_data = cache(self._look_for_data)
        self.targets = Targets(self.plan, self._has_data, cache(self._with_extensions))
        self.statistics = sorted(
            {name for study in self.plan.studies.values() for name in study.statistics}
        )

    def step(
        self,
        step: str,
        settings: Callable[[Plan, Any], Settings] = jobs.nothing,
        *,
        suffix: str = "",
        modules: tuple[str, ...] = (),
        context: Settings | None = None,
    ) -> dict[str, Callable[..., str]]:
        """A rule's params. Snakemake tracks `settings`; `job` derives from the rule's files."""

        def tracked(wildcards: Any) -> str:
            source = source_hash(module_of(step), *modules)
            return json.dumps(settings(self.plan, wildcards) | {"source": source})

        def job(wildcards: Any, input: Any, output: Any, threads: int) -> str:
            temporary = {"X", "knockoffs"} if suffix == "_temporary" else set()
            outputs = _by_role(output)
            return json.dumps(
                {
                    "rule": step + suffix,
                    "step": step,
                    "inputs": _by_role(input),
                    "outputs": outputs,
                    "temporary": sorted(temporary & set(outputs)),
                    "threads": threads,
                    "context": context or {},
                }
            )

        return {"settings": tracked, "job": job}

    def statistic_step(self, name: str) -> dict[str, Callable[..., str]]:
        settings = partial(jobs.statistic, name=name)
        modules = (f"momentknock.statistics.{name}",)
        return self.step("statistic", settings, suffix=f"_{name}", modules=modules)

    def _look_for_data(self, cohort: str) -> bool:
        """Which tables `all` means depends on this, so the download is tried while planning."""
        copies = (paths.RAW_DATA.format(cohort=cohort), paths.RAW_TSM.format(cohort=cohort))
        if all(Path(copy).exists() for copy in copies):
            return True
        try:
            hivdb_source.obtain(cohort, self.data_source["folder"], self.data_source["download"])
        except hivdb_source.DataUnavailableError as error:
            logger.warning(f"{error}\n{missing_data_notice(cohort)}")
            return False
        except InputError:
            pass  # the rule get_data meets the same error, and reports it
        return True

    def _fingerprint(self) -> str:
        elsewhere = ("hivdb_dir", "download", "studies")
        config = {key: value for key, value in self.plan.config.items() if key not in elsewhere}
        return hashlib.sha256(json.dumps([config, package_hash()]).encode()).hexdigest()[:16]

    def _with_extensions(self) -> bool:
        """The report keeps extensions that are current, and never rebuilds them unasked."""
        if "extensions" in self._workflow.dag_settings.targets:
            return True
        try:
            earlier = read_receipt("report.html")["settings"]
        except InputError:
            return False
        return (
            earlier["fingerprint"] == self._fingerprint()
            and bool(earlier["extensions"])
            and earlier["extensions"] == self.targets.possible_extensions()
            and all(Path(file).exists() for file in self.targets.extension_files())
        )

    def report_settings(self, plan: Plan, wildcards: Any) -> Settings:
        return {
            "config": plan.config,
            "fingerprint": self._fingerprint(),
            "tables": {name: plan.tables[name] for name in self.targets.tables()},
            "funnel": self.targets.funnel_datasets(),
            "extensions": self.targets.extensions(),
        }

    def start(self) -> None:
        if self._workflow.local_exec:
            # Snakemake 9.27 paces submissions with timers that renew themselves, one more for each
            # job, until they take most of a core. Local jobs need no pacing.
            self._workflow.scheduler.job_rate_limiter = None
        # Either way one process compiles the kernels: Numba's cache is not safe from several.
        if self._workflow.non_local_exec or sys.platform != "linux":
            subprocess.run([sys.executable, "-P", "-m", "momentknock.warm"], check=True)
        else:
            worker.start()

    def finish(self) -> None:
        dag = self._workflow.dag
        built = [str(file) for job in dag.jobs for file in job.output]
        if paths.MANIFEST not in built:
            tables = [file for name in self.plan.tables for file in self.targets.table(name)]
            try:
                refresh_manifest(self.plan.config, [*built, *tables, paths.REPORT])
            except InputError as error:
                raise SystemExit(f"momentknock: error: {error}") from None
        missing = []
        if paths.REPORT in built:
            cohorts = ["PI", "NRTI", "NNRTI"] if self.targets.extensions() else ["PI"]
            missing = [cohort for cohort in cohorts if not self._has_data(cohort)][:1]
        print(run_summary(built, missing), file=sys.stderr)
