# The paper. Every key is explained in config/README.md.
seed: 2025
fdr: 0.2
replicates: 100
offset: 1
batch_size: 100

hivdb_dir: null
download:
  enabled: true
  timeout: 5
  hivdb:
    - https://hivdb.stanford.edu/_wrapper/pages/published_analysis/genophenoPNAS2006/
    - https://hivdb.stanford.edu/pages/published_analysis/genophenoPNAS2006/
  mirror:
    - https://raw.githubusercontent.com/svteichman/prelim/c78bfb84d55f468cfe042c470840be07adf37ae1/genetic_application/

hiv:
  drugs: [APV, ATV, IDV, LPV, NFV, RTV, SQV]
  valid_cell: '^(\.|-|[A-Zid]+)$'
  log_response: true
  min_count: 3
  duplicates: drop-all
  subsample: 200
  moments: schafer-strimmer
  moments_from: whole-sample
  s_method: sdp
  score_by: position
  statistics:
    mc: { form: printed, centre: whole-sample }
    dl: { lambda0: cv, folds: 10, nodewise_lambda: 1, scale: original }
    dc: { bias_corrected: true }

simulation:
  rho: [0, 0.3, 0.7]
  sizes: [[150, 300], [300, 300], [300, 600], [600, 600]]
  signals: 40
  amplitude: 3
  bandwidth: 5
  omega: precision
  unit_variance: false
  response_from: raw
  redraw_beta: true
  moments: training
  training_rows: 100000
  s_method: sdp
  statistics:
    mc: { form: pearson }
    dl: { lambda0: 1.5, folds: 10, nodewise_lambda: 1, scale: original }

extensions:
  size: [300, 300]
  rho: 0.3
  theorem_sizes: [[100, 50, 11], [200, 100, 17], [400, 200, 27], [800, 400, 43], [1600, 800, 68]]
  ols_sizes: [[250, 100], [600, 200], [1200, 200]]
  coupling_sizes: [[250, 100], [500, 100], [1000, 100], [2000, 100], [4000, 100]]
  sensitivity_sizes: [[150, 300], [300, 300]]
  drugs: [APV, ATV, IDV, LPV, NFV, RTV, SQV, 3TC, ABC, AZT, D4T, DDI, TDF, DLV, EFV, NVP]
  discover_replicates: 5
  planted: { count: 20, amplitude: 1.5, min_frequency: 0.04 }

studies: {}
