# Estimators of the between-study variance and of the overall effect, and their intervals.
replicates: 10_000
sampler: pooled
tests: []
estimators:
  - tau2_dl
  - tau2_pm
  - tau2_reml
  - tau2_ssc
  - tau2_qp
  - tau2_pl
  - delta_dl
  - delta_reml
  - delta_reml_hksj
  - delta_ssw
  - prediction_reml
grid:
  I: [5, 10, 30]
  N: [20, 100]
  delta: 0.5
  tau2: {from: 0, to: 2, step: 0.25}
