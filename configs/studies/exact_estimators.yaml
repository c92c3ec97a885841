# tau2_exact beside the usual estimators, and the intervals for the overall effect.
replicates: 100_000
sampler: pooled
tests: []
estimators:
  - tau2_pm
  - tau2_reml
  - tau2_qp
  - tau2_pl
  - tau2_exact
  - delta_reml_hksj
  - delta_exact_hksj
  - delta_ssw
  - prediction_reml
  - prediction_exact
grid:
  I: [2, 6, 20, 50]
  N: [6, 10, 20, 40, [10, 100]]
  delta: [0, 1, 2]
  tau2: [0, 0.5, 1, 1.5, 2]
