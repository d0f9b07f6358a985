# A study with `method: discover`: the command of that name, with its batches as jobs.


rule read_study:
    """Read a study's files as `momentknock discover` does, with its outcome and covariates."""
    output:
        data=paths.DISCOVERY_DATA,
        reading=paths.DISCOVERY_READING,
    log:
        "results/logs/read_study/{discovery}.log",
    resources:
        **needs.READING,
    params:
        **wiring.step("read_study", discovery_jobs.read_study),
    shell:
        COMMAND


rule discover_fit:
    """Group a study's features, and fit the model that their knockoffs are drawn from."""
    input:
        data=paths.DISCOVERY_DATA,
    output:
        analysis=paths.DISCOVERY_ANALYSIS,
    log:
        "results/logs/discover_fit/{discovery}.log",
    resources:
        **needs.DISCOVERY,
    params:
        **wiring.step("discover_fit", discovery_jobs.method),
    shell:
        COMMAND


rule discover_draws:
    """Draw a batch of knockoffs, and score each group against them on the real response."""
    input:
        data=paths.DISCOVERY_DATA,
        analysis=paths.DISCOVERY_ANALYSIS,
    output:
        batch=paths.DISCOVERY_DRAWS,
    log:
        "results/logs/discover_draws/{discovery}/{number}.log",
    resources:
        **needs.DISCOVERY,
    params:
        **wiring.step("discover_draws", discovery_jobs.batch),
    shell:
        COMMAND


rule discover_check:
    """Plant signals on a study's matrix, and measure FDR and power on a batch of them."""
    input:
        data=paths.DISCOVERY_DATA,
        analysis=paths.DISCOVERY_ANALYSIS,
    output:
        batch=paths.DISCOVERY_CHECKS,
    log:
        "results/logs/discover_check/{discovery}/{number}.log",
    resources:
        **needs.DISCOVERY,
    params:
        **wiring.step("discover_check", discovery_jobs.batch),
    shell:
        COMMAND


rule discover_conclude:
    """Pool the draws into a selection, refit its effects, and write its table and page."""
    input:
        unpack(lambda w: plan.discoveries[w.discovery].batch_files()),
        data=paths.DISCOVERY_DATA,
        reading=paths.DISCOVERY_READING,
        analysis=paths.DISCOVERY_ANALYSIS,
    output:
        table=f"{paths.DISCOVERY}/selection.csv",
        details=f"{paths.DISCOVERY}/selection-details.csv",
        check=f"{paths.DISCOVERY}/selection-check.csv",
        dropped=f"{paths.DISCOVERY}/selection-dropped.csv",
        settings=f"{paths.DISCOVERY}/selection-settings.json",
        figure=paths.DISCOVERY_FIGURE,
        page=report(
            paths.DISCOVERY_PAGE,
            caption="../report/discovery.rst",
            category="Discoveries",
            labels={"study": "{discovery}"},
        ),
        summary=paths.DISCOVERY_SUMMARY,
    log:
        "results/logs/discover_conclude/{discovery}.log",
    resources:
        **needs.DISCOVERY,
    params:
        **wiring.step("discover_conclude", discovery_jobs.conclusion),
    shell:
        COMMAND
