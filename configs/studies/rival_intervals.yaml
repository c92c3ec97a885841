# tau2_exact beside the published intervals for τ².
replicates: 10_000
sampler: pooled
tests: []
estimators: [tau2_qp, tau2_pl, tau2_exact, tau2_bj, tau2_jackson, tau2_ssq]
grid:
  I: [3, 6, 30]
  N: [10, 40, [10, 10, 100], [20, 20, 400]]
  delta: [0, 1]
  tau2: [0.1, 0.4, 1]
