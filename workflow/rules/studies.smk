# The road that every study takes: model, replicates, knockoffs, statistics, selection.
# Later stages have priority, so that temporary matrices are used up before more are made.


rule model:
    input:
        dataset=lambda w: dataset_file(plan.models[w.model]["dataset"]),
    output:
        model=paths.MODEL,
    log:
        "results/logs/model/{model}.log",
    params:
        **wiring.step("model", jobs.model),
    shell:
        COMMAND


# The matrices of Table 1 and of users' studies are kept. The others would fill gigabytes, and
# `momentknock replay` brings any of them back.
for suffix, studies, bulky in (
    ("", r"(hiv|synthetic|user)-[\w.-]+", str),
    ("_temporary", r"(?!hiv-|synthetic-|user-)[\w.-]+", temp),
):

    rule:
        name:
            f"replicates{suffix}"
        input:
            dataset=lambda w: dataset_file(plan.studies[w.study].dataset),
        output:
            replicates=paths.REPLICATES,
            X=bulky(paths.X),
        log:
            "results/logs/replicates/{study}/{batch}.log",
        wildcard_constraints:
            study=studies,
        params:
            **wiring.step("replicates", jobs.replicates, suffix=suffix),
        shell:
            COMMAND

    rule:
        name:
            f"knockoffs{suffix}"
        input:
            X=paths.X,
            model=lambda w: model_file(plan.studies[w.study].model),
        output:
            knockoffs=bulky(paths.KNOCKOFFS),
        log:
            "results/logs/knockoffs/{study}/{batch}.log",
        wildcard_constraints:
            study=studies,
        priority: 1
        params:
            **wiring.step("knockoffs", jobs.knockoffs, suffix=suffix),
        shell:
            COMMAND


for statistic in wiring.statistics:

    rule:
        name:
            f"statistic_{statistic}"
        input:
            replicates=paths.REPLICATES,
            X=paths.X,
            knockoffs=paths.KNOCKOFFS,
            model=(
                (lambda w: model_file(plan.studies[w.study].model))
                if statistic == "weighted"
                else []
            ),
        output:
            W=paths.w(statistic),
        log:
            f"results/logs/statistic_{statistic}/{{study}}/{{batch}}.log",
        priority: 2
        params:
            **wiring.statistic_step(statistic),
        shell:
            COMMAND


rule select_and_score:
    input:
        unpack(lambda w: plan.w_files(w.study)),
        replicates=lambda w: plan.batch_files(paths.REPLICATES, w.study),
        truth=lambda w: plan.studies[w.study].truth or [],
    output:
        selections=paths.SELECTIONS,
        scores=paths.SCORES,
    log:
        "results/logs/select_and_score/{study}.log",
    localrule: True
    params:
        **wiring.step("select_and_score", jobs.select_and_score),
    shell:
        COMMAND


rule calibrate:
    input:
        dataset=paths.DATASET,
    output:
        csv=f"{paths.CALIBRATION}/calibration.csv",
        png=f"{paths.CALIBRATION}/calibration.png",
        verdicts=f"{paths.CALIBRATION}/verdicts.json",
        html=report(
            f"{paths.CALIBRATION}/calibration.html",
            caption="../report/calibration.rst",
            category="Calibration",
            labels={"data": "{dataset}"},
        ),
    log:
        "results/logs/calibrate/{dataset}.log",
    params:
        **wiring.step("calibrate", jobs.calibrate),
    shell:
        COMMAND
