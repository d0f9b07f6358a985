# From raw files to each study's data set and truth.


rule get_data:
    """Copy or download one drug class's HIVDB files, and check their SHA-256."""
    output:
        data=paths.RAW_DATA,
        tsm=paths.RAW_TSM,
    log:
        "results/logs/get_data/{cohort}.log",
    wildcard_constraints:
        cohort="PI|NRTI|NNRTI",
    localrule: True  # compute nodes often have no network
    resources:
        **needs.SMALL,
    params:
        **wiring.step("get_data", jobs.get_data, context=wiring.data_source),
    shell:
        COMMAND


rule make_synthetic_cohort:
    """Make up a cohort with planted mutations, in the layout of the HIVDB files."""
    output:
        data=paths.RAW_DATA,
        tsm=paths.RAW_TSM,
    log:
        "results/logs/make_synthetic_cohort/{cohort}.log",
    wildcard_constraints:
        cohort="synthetic",
    localrule: True
    resources:
        **needs.SMALL,
    params:
        **wiring.step("make_synthetic_cohort", jobs.make_synthetic_cohort),
    shell:
        COMMAND


rule parse_cohort:
    """Turn a cohort's raw file into isolates by mutations, without invalid isolates."""
    input:
        data=paths.RAW_DATA,
    output:
        parsed=paths.PARSED,
        dropped=paths.DROPPED_ISOLATES,
    log:
        "results/logs/parse_cohort/{cohort}.log",
    localrule: True
    resources:
        **needs.SMALL,
    params:
        **wiring.step("parse_cohort", jobs.parse_cohort),
    shell:
        COMMAND


rule drop_missing_response:
    """Keep the isolates that were measured for one drug."""
    input:
        parsed=lambda w: paths.PARSED.format(cohort=plan.datasets[w.dataset]["cohort"]),
    output:
        dataset=paths.OBSERVED,
        dropped=paths.DROPPED_ROWS,
    log:
        "results/logs/drop_missing_response/{dataset}.log",
    localrule: True
    resources:
        **needs.SMALL,
    params:
        **wiring.step("drop_missing_response", jobs.drop_missing_response),
    shell:
        COMMAND


rule filter_mutations:
    """Drop a drug's rare and duplicate mutations."""
    input:
        dataset=paths.OBSERVED,
    output:
        dataset=paths.DATASET,
        dropped=paths.DROPPED_COLUMNS,
    log:
        "results/logs/filter_mutations/{dataset}.log",
    wildcard_constraints:
        dataset=r"(?!user-)[\w.-]+",
    localrule: True
    resources:
        **needs.SMALL,
    params:
        **wiring.step("filter_mutations", jobs.filter_mutations),
    shell:
        COMMAND


rule tsm_truth:
    """Read the treatment-selected mutations, which stand for the truth."""
    input:
        tsm=paths.RAW_TSM,
    output:
        truth=paths.COHORT_TRUTH,
    log:
        "results/logs/tsm_truth/{cohort}.log",
    localrule: True
    resources:
        **needs.SMALL,
    params:
        **wiring.step("tsm_truth"),
    shell:
        COMMAND


# A user's files are no inputs: they enter the settings, by their SHA-256.
rule read_user_file:
    """Read the files of one of your studies, as `momentknock select` does."""
    output:
        dataset=paths.DATASET,
        dropped=paths.DROPPED,
        notes=paths.NOTES,
    log:
        "results/logs/read_user_file/{dataset}.log",
    wildcard_constraints:
        dataset=r"user-[\w-]+",
    resources:
        **needs.READING,
    params:
        **wiring.step("read_user_file", jobs.read_user_file),
    shell:
        COMMAND


rule read_user_truth:
    """Read the list of true features of one of your studies."""
    input:
        dataset=paths.DATASET,
        dropped=paths.DROPPED,
    output:
        truth=paths.DATASET_TRUTH,
    log:
        "results/logs/read_user_truth/{dataset}.log",
    localrule: True
    resources:
        **needs.SMALL,
    params:
        **wiring.step("read_user_truth", jobs.read_user_truth),
    shell:
        COMMAND
