# The log odds ratio, with rare and common events and sizes that vary.
effect: log_or
replicates: 10_000
alpha: 0.05
estimators: [tau2_qp, delta_reml_hksj]
grid:
  I: 10
  N: [40, 200]
  size_spread: 0.5
  p_control: [0.05, 0.2, 0.5]
  delta: 0.5
