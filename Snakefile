from snakemake.utils import min_version

from momentknock.plan import paths
from momentknock.execution.wiring import COMMAND, Wiring

min_version("9.27")


configfile: Path(workflow.basedir, "config", "config.yaml")


report: "workflow/report/workflow.rst"


wiring = Wiring(config, workflow)  # refuses a bad configuration before anything runs
plan = wiring.plan


rule all:
    input:
        paths.MANIFEST,


include: "workflow/rules/common.smk"
include: "workflow/rules/data.smk"
include: "workflow/rules/studies.smk"
include: "workflow/rules/tables.smk"
include: "workflow/rules/extensions.smk"
include: "workflow/rules/audit.smk"


for target in ("table1", "table2", "table3", "synthetic_cohort"):

    rule:
        name:
            target
        input:
            wiring.targets.table(target),


rule studies:
    input:
        wiring.targets.user_studies(),


rule extensions:
    input:
        paths.MANIFEST,
        lambda _: wiring.targets.extension_files(),


onstart:
    wiring.start()


onsuccess:
    wiring.finish()
