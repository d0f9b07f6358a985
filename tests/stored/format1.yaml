# The configuration of the synthetic run in format1/, whose target was results/tables/table2.csv.
replicates: 3
simulation:
  rho: [0.3]
  sizes: [[40, 12]]
  signals: 6
  training_rows: 500
