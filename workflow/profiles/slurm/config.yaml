# snakemake --profile workflow/profiles/slurm
# No account or partition is named; docs/cluster.md says how to add yours.
executor: slurm
jobs: 100
cores: 1 # for each cluster job: one statistic takes most of a batch's time, so more would idle
retries: 3
rerun-incomplete: true
latency-wait: 60

# One cluster job takes a batch from its replicates to its W. Small steps are local rules.
groups:
  replicates: batch
  replicates_temporary: batch
  knockoffs: batch
  knockoffs_temporary: batch
  statistic_mc: batch
  statistic_ols: batch
  statistic_dl: batch
  statistic_dc: batch
  statistic_lasso: batch
  statistic_weighted: batch
  coupling_distance: batch

# Megabytes and minutes, doubled on each retry. docs/cluster.md has the measurements behind them.
default-resources:
  mem_mb: 500 * 2 ** (attempt - 1)
  runtime: 2 * 2 ** (attempt - 1)

set-resources:
  model: &sized_by_input
    mem_mb: (1000 + 20 * input.size_mb) * 2 ** (attempt - 1)
    runtime: 5 * 2 ** (attempt - 1)
  calibrate:
    <<: *sized_by_input
    runtime: 20 * 2 ** (attempt - 1)
  read_user_file:
    mem_mb: 2000 * 2 ** (attempt - 1)
    runtime: 5 * 2 ** (attempt - 1)
  replicates: &drawing
    mem_mb: 600 * 2 ** (attempt - 1)
    runtime: 2 * 2 ** (attempt - 1)
  replicates_temporary: *drawing
  knockoffs: *drawing
  knockoffs_temporary: *drawing
  statistic_mc: *drawing
  statistic_ols: *drawing
  coupling_distance: *drawing
  statistic_dl: &compiled
    mem_mb: 800 * 2 ** (attempt - 1)
    runtime: 5 * 2 ** (attempt - 1)
  statistic_dc: *compiled
  statistic_lasso: *compiled
  statistic_weighted: *compiled

# Batches run side by side instead, and one thread keeps results independent of the cores.
set-threads:
  model: 1
  calibrate: 1
  read_user_file: 1
  replicates: 1
  replicates_temporary: 1
  knockoffs: 1
  knockoffs_temporary: 1
  statistic_mc: 1
  statistic_ols: 1
  statistic_dl: 1
  statistic_dc: 1
  statistic_lasso: 1
  statistic_weighted: 1
  coupling_distance: 1
