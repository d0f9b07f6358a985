# The report, and the manifest that covers it and all that it was made from.


rule report:
    input:
        results=lambda _: wiring.targets.deliverables(),
        funnel=lambda _: wiring.targets.funnel_files(),
    output:
        html=paths.REPORT,
    log:
        "results/logs/report.log",
    localrule: True
    params:
        **wiring.step("report", wiring.report_settings),
    shell:
        COMMAND


rule manifest:
    input:
        report=paths.REPORT,
    output:
        manifest=paths.MANIFEST,
    log:
        "results/logs/manifest.log",
    localrule: True
    params:
        **wiring.step("manifest", jobs.manifest),
    shell:
        COMMAND
