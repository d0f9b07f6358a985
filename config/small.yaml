# A run of seconds, for tests and for trying a cluster. Its figures mean nothing.
# Snakemake lays it over config.yaml:  snakemake --cores 2 --configfile config/small.yaml
replicates: 4
hiv:
  drugs: [ATV]
simulation:
  rho: [0, 0.7]
  sizes: [[80, 40]]
  signals: 10
  training_rows: 2000
extensions:
  size: [80, 40]
  theorem_sizes: [[60, 30, 8], [120, 60, 12]]
  ols_sizes: [[100, 30]]
  coupling_sizes: [[100, 20], [1600, 20]]
  sensitivity_sizes: [[80, 40]]
  drugs: [ATV, TDF]
  discover_replicates: 2
